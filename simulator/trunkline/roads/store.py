"""Arrays kept on disk under a hash of all that they were made from."""

import hashlib
import json
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np
import pyarrow as pa

from trunkline.roads import text

Record = TypeVar("Record")


@cache
def _code_version() -> str:
    """A hash of the readers' source, so that no change to them can meet a stale entry."""
    digest = hashlib.sha256()
    for package in ("trunkline.roads", "trunkline.scenario"):
        spec = find_spec(package)
        assert spec is not None and spec.origin is not None
        for path in sorted(Path(spec.origin).parent.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def key_of(path: Path, options: object) -> str:
    """A hash of a file's contents, the options for reading it, and the code that reads it."""
    digest = hashlib.sha256(json.dumps([_code_version(), options], default=str).encode())
    parts = [path]
    if path.is_dir():
        parts = sorted(part for part in path.iterdir() if part.is_file())
    elif path.suffix.lower() in (".shp", ".gpkg", ".tab", ".mif"):
        # These keep attributes, their CRS or their latest edits in files beside them.
        parts = sorted(p for p in path.parent.iterdir() if p.stem == path.stem and p.is_file())
    for part in parts:
        with part.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:32]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch name that becomes `path` in one step, so no reader ever sees half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f"{uuid4().hex}.part")
    try:
        yield scratch
        os.replace(scratch, path)  # noqa: PTH105
    finally:
        scratch.unlink(missing_ok=True)


def cached(path: Path, record: type[Record], make: Callable[[], Record]) -> Record:
    """The dataclass kept at `path`. If that is absent or damaged, make it and try to keep it."""
    # Each array in the archive has a checksum; damage shows as any of these.
    damage = (OSError, EOFError, ValueError, KeyError, TypeError, RuntimeError, zipfile.BadZipFile)
    with suppress(*damage):
        return _load(path, record)
    made = make()
    with suppress(OSError), replacing(path) as scratch:
        _save(scratch, made)
    return made


def _save(path: Path, record: Any) -> None:
    arrays: dict[str, Any] = {}
    plain = {}
    for field in fields(record):
        value = getattr(record, field.name)
        if isinstance(value, np.ndarray):
            arrays[field.name] = value
        elif isinstance(value, pa.Array):
            arrays[f"{field.name}.first"], arrays[f"{field.name}.text"] = text.to_bytes(value)
        else:
            plain[field.name] = value
    arrays["plain"] = np.frombuffer(json.dumps(plain).encode(), np.uint8)
    with path.open("wb") as file:
        np.savez(file, **arrays)


def _load(path: Path, record: Any) -> Any:
    from io import BytesIO

    with zipfile.ZipFile(path) as archive:

        def read(name: str) -> Any:
            # Reading the member whole checks its checksum before NumPy trusts its header.
            return np.load(BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)

        plain = json.loads(read("plain").tobytes())
        values = {
            k: tuple(value) if isinstance(value, list) else value for k, value in plain.items()
        }
        for name in (field.name for field in fields(record) if field.name not in plain):
            if f"{name}.text.npy" in archive.namelist():
                values[name] = text.from_bytes(read(f"{name}.first"), read(f"{name}.text"))
            else:
                values[name] = read(name)
    return record(**values)
