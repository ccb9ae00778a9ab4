"""Read all that an output folder built and inherited, as one table."""

import csv
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel, ValidationError

from trunkline.roads import text
from trunkline.roads.earlier.record import (
    NUMBER_COLUMNS,
    SEGMENT_ITEMS,
    TEXT_COLUMNS,
    Record,
    Rows,
    rows_of,
)
from trunkline.scenario.schema import ExistingTable
from trunkline.support.arrays import Flags
from trunkline.support.arrow import string
from trunkline.support.errors import InputError
from trunkline.support.fields import Amount, Count
from trunkline.support.fingerprint import file_digest
from trunkline.support.limits import MAX_PRICE
from trunkline.support.notices import warn
from trunkline.tables.cells import Cells, Column
from trunkline.tables.formats import read_cells
from trunkline.tables.labels import require_filled, unguarded, with_nulls
from trunkline.tables.numerals import Numerals
from trunkline.tables.options import FileTable
from trunkline.tables.problems import Problems

_NEEDED = {
    "root": ("id", "node"),
    "server": ("id", "node"),
    "customer": ("id", "node", "server", "access_m", "drop_m"),
    **dict.fromkeys(SEGMENT_ITEMS, ("u", "v", "length_m")),
}
_NEWEST_FORMAT = 1


class _Found(BaseModel):
    root_node: str
    root_lat: float | None = None
    root_lon: float | None = None
    road_km: Amount | None = None


class _Limits(BaseModel):
    ports: Count | None = None


class _Scenario(BaseModel):
    limits: _Limits = _Limits()
    customers: dict[str, Any] = {}
    existing: dict[str, Any] = {}


class _Manifest(BaseModel):
    format: int
    files: list[str]
    scenario: _Scenario
    found: _Found
    inputs: dict[str, str] = {}
    plant: Record | None = None


@dataclass(frozen=True)
class PlanFolder:
    source: str  # how a message names it
    found: _Found
    record: Record
    rows: Rows  # the first is its root
    untrenched: Flags  # by row: a customer whose access lies in no listed trench
    # Of format 1, which lists nothing that it inherited: by key, a file that still holds it.
    files: dict[str, ExistingTable] = field(default_factory=dict)


def read_plan(folder: Path, existing: ExistingTable) -> PlanFolder:
    """Read a folder. `existing` is the present scenario's, which may name what the folder lacks."""
    manifest, source = _manifest(folder), folder.name
    record = manifest.plant or Record(own_ids=manifest.scenario.customers.get("from") != "roads")
    if "customers.csv" not in manifest.files:
        raise InputError(
            f"existing.plan: {folder} holds no tables, so it does not say what was built. Write"
            " that plan again with tables among the parts of --write."
        )

    def listed(name: str, item: str | None = None, **given: Any) -> Rows:
        if name not in manifest.files and name in ("trenches.csv", "inherited.csv"):
            return rows_of(0)
        if not (folder / name).is_file():
            raise InputError(f"existing.plan: {folder} lacks its {name}. Write that plan again.")
        cells = read_cells(folder / name, FileTable(), "points", ())
        return _rows(cells, f"{source}/{name}", item, given)

    inherited = listed("inherited.csv") + _from_lines(record.inherited, f"{source}/run.json")
    if not inherited.are("root")[:1].any():
        inherited = rows_of(1, item="root", id="root", node=manifest.found.root_node) + inherited
    ports = manifest.scenario.limits.ports or np.nan
    servers = listed("servers.csv", "server", ports=ports, opened=1)
    backbone, trenches = listed("backbone.csv", "backbone"), listed("trenches.csv", "trench")
    served = listed("customers.csv", "customer", own_id=record.own_ids)
    _check_totals(folder, len(servers), len(served), backbone.numbers("length_m").sum())
    earlier = _keys(inherited.where(inherited.are("customer")))
    new = served.where(~text.flags(pc.is_in(_keys(served), value_set=earlier)))
    # A plan that priced no trenches dug them all the same, under its cables.
    under = {name: backbone.text(name) for name in ("u", "v", "road")}
    under_backbone = rows_of(
        len(backbone), item="trench", length_m=backbone.numbers("length_m"), **under
    )
    has_trenches = "trenches.csv" in manifest.files
    rows = inherited + servers + backbone + (trenches if has_trenches else under_backbone) + new
    untrenched = (np.arange(len(rows)) >= len(rows) - len(new)) & (not has_trenches)
    files = {} if manifest.plant else _files_inherited(folder, manifest, existing)
    return PlanFolder(source, manifest.found, record, rows, untrenched, files)


def _manifest(folder: Path) -> _Manifest:
    if not folder.is_dir():
        why = "is a file. Name the folder" if folder.exists() else "does not exist. Name a folder"
        raise InputError(f"existing.plan: {folder} {why} that `run` or `solve` wrote with --out.")
    try:
        manifest = _Manifest.model_validate_json((folder / "run.json").read_bytes())
    except (OSError, ValidationError) as error:
        why = "has no run.json" if isinstance(error, OSError) else "has another kind of run.json"
        raise InputError(
            f"existing.plan: {folder} {why}. Name a folder that `run` or `solve` wrote with --out."
        ) from None
    if manifest.format > _NEWEST_FORMAT:
        raise InputError(
            f"existing.plan: {folder} is of format {manifest.format}, which a later Trunkline"
            " wrote. Use that one."
        )
    return manifest


def _keys(customers: Rows) -> Any:
    return pc.binary_join_element_wise(customers.text("id"), customers.text("node"), string("\0"))


def _from_lines(lines: list[str], source: str) -> Rows:
    if not lines:
        return rows_of(0)
    try:
        header, *rows = csv.reader(lines)
        by_column = zip(header, *rows, strict=True)
        columns = [Column(name, text.strings(cells)) for name, *cells in by_column]
    except (csv.Error, ValueError):
        raise InputError(f"{source}: what it inherited is damaged. Write it again.") from None
    return _rows(Cells(source, np.arange(len(rows)) + 2, columns, delimiter=","), source, None, {})


def _rows(cells: Cells, source: str, item: str | None, given: dict[str, Any]) -> Rows:
    """A table of one kind of item, or of all kinds. Of customers, only those that are served."""
    columns = {column.header.strip().lower(): column for column in cells.columns}
    problems = Problems(source, cells.row)
    needed = ("item",) if item is None else (*_NEEDED[item], *["status"] * (item == "customer"))
    if missing := [name for name in needed if name not in columns]:
        raise InputError(f"{source} has no column {missing[0]}. Write that plan again.")
    numerals = Numerals(cells, "." if cells.delimiter == "," else None, problems)
    found: dict[str, Any] = {}
    for name, column in columns.items():
        if name in TEXT_COLUMNS:
            found[name] = unguarded(with_nulls(column))
        elif name in NUMBER_COLUMNS:
            found[name] = numerals.within(column, "measure", MAX_PRICE)
    rows = rows_of(len(cells), **found | given | ({"item": item} if item else {}))
    kept = np.ones(len(cells), np.bool_)
    if item == "customer":
        require_filled(columns["status"], problems)
        kept = text.flags(pc.equal(pc.utf8_lower(columns["status"].text), string("served")))
    problems.add_where(~rows.are(*_NEEDED), lambda at: "it holds an unknown item.")
    for name in sorted({name for names in _NEEDED.values() for name in names}):
        needs = kept & rows.are(*(kind for kind, names in _NEEDED.items() if name in names))
        if needs.any():
            column = columns.get(name) or Column(name, pa.repeat(string(""), len(cells)))
            require_filled(column, problems, needs)
    problems.raise_any()
    return rows.where(kept)


def _check_totals(folder: Path, servers: int, served: int, backbone_m: float) -> None:
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        stated = summary["servers"], summary["customers"]["served"], summary["length_m"]["backbone"]
        agrees = np.allclose(stated, (servers, served, backbone_m), rtol=1e-6, atol=0.01)
    except (OSError, ValueError, KeyError, TypeError):
        return
    if not agrees:
        warn(
            "%s: its tables no longer add up to its summary.json. They are used as they stand:"
            " %s servers, %s customers served and %s m of backbone.",
            *(folder.name, f"{servers:,}", f"{served:,}", f"{backbone_m:,.0f}"),
        )


def _files_inherited(
    folder: Path, manifest: _Manifest, existing: ExistingTable
) -> dict[str, ExistingTable]:
    """Where to find the existing plant of a folder that only names the files it came from."""
    files = {}
    for key in ("servers", "backbone"):
        if not isinstance(name := manifest.scenario.existing.get(key), str):
            continue
        digest, given = manifest.inputs.get(name), getattr(existing, key)
        if given is not None and f"sha256:{file_digest(given)}" == digest:
            continue
        try:
            if Path(name).is_file() and f"sha256:{file_digest(Path(name))}" == digest:
                files[key] = ExistingTable.model_validate(manifest.scenario.existing)
                continue
        except (OSError, ValueError):
            pass
        if key == "servers" and (folder / "plan.gpkg").is_file():
            files[key] = ExistingTable(servers=folder / "plan.gpkg")
        elif given is None:
            warn(
                "%s was planned with the existing %s of %s, which has moved or changed, and the"
                " folder does not hold it. To keep it, name that file in existing.%s.",
                *(folder.name, key, Path(name).name, key),
            )
    return files
