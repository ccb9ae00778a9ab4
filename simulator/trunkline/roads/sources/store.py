"""Arrays kept on disk under a hash of all that they were made from."""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from io import BytesIO
from pathlib import Path
from typing import Any, TypeVar, cast
from uuid import uuid4

import numpy as np
import pyarrow as pa

from trunkline.roads import text
from trunkline.support.cache import mark_used, trim_cache
from trunkline.support.fingerprint import code_fingerprint, file_digest
from trunkline.support.notices import held_warnings, warn
from trunkline.tables import sidecars
from trunkline.tables.roles import note_roles, recorded_roles

Record = TypeVar("Record")


def key_of(path: Path, options: object, within: object = None) -> str:
    """A hash of a file's contents, the options for reading it, and the code that reads it.

    `within` is the area that is read: a box, or another file.
    """
    area = _digests(within) if isinstance(within, Path) else within
    code = code_fingerprint("trunkline.roads.sources.landmarks")  # It imports every reader.
    described = json.dumps([code, options, area, _digests(path)], default=str)
    return hashlib.sha256(described.encode()).hexdigest()[:32]


def _digests(path: Path) -> list[str]:
    if path.suffix.lower() == ".shp":
        parts = list(sidecars.shapefile_parts(path).values())
    else:
        # A GeoPackage that is open in QGIS has its latest edits in a log beside it.
        parts = [path, path.with_name(f"{path.name}-wal")]
    return [file_digest(part) for part in parts if part.is_file()]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch name that becomes `path` in one step, so no reader ever sees half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f"{uuid4().hex}.part")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def cached(path: Path, record: type[Record], make: Callable[[], Record]) -> Record:
    """The dataclass kept at `path`. If that is absent or damaged, make it and try to keep it.

    What `make` warns of, and notes of the columns that it reads, is kept and repeated too.
    """
    # Each array in the archive has a checksum; damage shows as any of these.
    damage = (
        OSError,
        EOFError,
        ValueError,
        KeyError,
        TypeError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    )
    with suppress(*damage):
        made, said, roles = _load(path, record)
        mark_used(path)
        return _told(cast(Record, made), said, roles)
    with held_warnings() as said, recorded_roles() as roles:
        made = make()
    with suppress(OSError), replacing(path) as scratch:
        _save(scratch, made, [said, roles])
    trim_cache(path.parents[1])
    return _told(made, said, roles)


def _told(made: Record, said: list[str], roles: dict[str, dict[str, str]]) -> Record:
    for warning in said:
        warn("%s", warning)
    for source, taken in roles.items():
        note_roles(source, taken)
    return made


def _save(path: Path, record: Any, notes: list[Any]) -> None:
    arrays: dict[str, Any] = {}
    plain = {}
    for field in fields(record):
        value = getattr(record, field.name)
        if isinstance(value, np.ndarray):
            arrays[field.name] = value
        elif isinstance(value, pa.Array):
            arrays[f"{field.name}.first"], arrays[f"{field.name}.text"] = text.to_bytes(value)
            if value.null_count:
                arrays[f"{field.name}.valid"] = text.flags(value.is_valid())
        else:
            plain[field.name] = value
    arrays["plain"] = np.frombuffer(json.dumps([plain, *notes]).encode(), np.uint8)
    with path.open("wb") as file:
        np.savez(file, **arrays)


def _load(path: Path, record: Any) -> Any:
    with zipfile.ZipFile(path) as archive:

        def read(name: str) -> Any:
            # Reading the member whole checks its checksum before NumPy trusts its header.
            file = BytesIO(data := archive.read(f"{name}.npy"))
            np.lib.format.read_magic(file)
            shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
            flat = np.frombuffer(data, dtype, offset=file.tell()).copy()  # `np.load` copies twice
            return flat.reshape(shape, order="F" if is_fortran else "C")

        plain, said, roles = json.loads(read("plain").tobytes())
        values = {
            k: tuple(value) if isinstance(value, list) else value for k, value in plain.items()
        }
        for name in (field.name for field in fields(record) if field.name not in plain):
            if f"{name}.text.npy" in archive.namelist():
                values[name] = text.from_bytes(read(f"{name}.first"), read(f"{name}.text"))
                if f"{name}.valid.npy" in archive.namelist():
                    valid = read(f"{name}.valid")
                    values[name] = text.take(values[name], np.arange(len(valid)), valid)
            else:
                values[name] = read(name)
    return record(**values), said, roles
