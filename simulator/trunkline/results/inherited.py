"""What a folder holds beside its own work, so that a later plan can build on all of it."""

import csv
import io
from typing import Any

import numpy as np

from trunkline.roads import text
from trunkline.roads.earlier.record import Record, Rows, rows_of
from trunkline.roads.kinds import CROSSING, ROAD_KINDS
from trunkline.roads.segments import parallel_lengths
from trunkline.scenario.schema import Scenario
from trunkline.simulation.outcome import Outcome
from trunkline.support.arrays import Ints
from trunkline.support.ragged import distinct, last_not_after
from trunkline.support.units import UNITS_PER_M


def lists_inherited(scenario: Scenario) -> bool:
    """Whether a result has `inherited.csv`. Otherwise `run.json` holds any such rows."""
    return bool(scenario.existing.plan or scenario.existing.ducts)


def inherited_rows(outcome: Outcome) -> Rows:
    """The roots, the cable, ducts and trenches that were there, and an earlier plan's customers."""
    streets, roots = outcome.streets, outcome.streets.roots
    network, ids = streets.network, text.strings(streets.root_id)
    nodes, each = network.labels(np.array([root.at for root in roots])), np.arange(len(roots))
    names = text.strings(root.name or "" for root in roots)
    rows = rows_of(
        len(roots),
        item=text.take(text.strings(["root", "server"]), np.minimum(each, 1)),
        id=ids,
        name=text.take(names, each, np.array([root.name is not None for root in roots])),
        node=nodes,
        ports=streets.ports_in_all(outcome.scenario.limits.ports),
        opened=[root.is_opened for root in roots],
    )
    for item, (start, end) in _stretches(outcome).items():
        _, start, end = network.split(start, end)
        rows += rows_of(
            len(start),
            item=item,
            u=network.labels(start),
            v=network.labels(end),
            road=text.take(text.strings(ROAD_KINDS), network.road_kinds(start)),
            length_m=network.true_length(start, end) / UNITS_PER_M,
        )
    if (earlier := streets.earlier) is None:
        return rows
    return rows + rows_of(
        len(earlier.at),
        item="customer",
        id=earlier.id,
        name=earlier.name,
        node=earlier.node,
        server=text.take(ids, earlier.root),
        server_node=text.take(nodes, earlier.root),
        weight=earlier.weight,
        access_m=earlier.access_m,
        drop_m=earlier.drop_m,
        own_id=earlier.is_own_id,
    )


def _stretches(outcome: Outcome) -> dict[str, tuple[Ints, Ints]]:
    _, cable, duct, dug = outcome.streets.conditions
    return {"backbone": cable.intervals(), "duct": duct.intervals(), "trench": dug.intervals()}


def plant_record(outcome: Outcome) -> dict[str, Any]:
    """The `plant` of `run.json`."""
    streets, built, orders = outcome.streets, outcome.built, outcome.customers
    network, pieces, trenches = streets.network, built.pieces, built.trenches
    inherited = [at for pair in _stretches(outcome).values() for at in pair]
    used = streets.edge_start[np.concatenate([pieces.edge, trenches.edge, built.routes.step_edge])]
    road = distinct(last_not_after(network.road_start, np.concatenate([used, *inherited])))
    road = road[network.kind_at(network.road_start[road]) & CROSSING > 0]
    ends = network.road_start[road], network.road_end[road]
    named = [
        *(streets.position(pieces.edge, offset) for offset in (pieces.start, pieces.end)),
        *(streets.position(trenches.edge, offset) for offset in (trenches.start, trenches.end)),
        streets.edge_start[built.servers.node],
        orders.at,
        *([] if streets.earlier is None else [streets.earlier.at]),
        *inherited,
        *ends,
    ]
    existing = outcome.scenario.existing
    has_lines = (existing.servers or existing.backbone) and not lists_inherited(outcome.scenario)
    return Record(
        own_ids=orders.premises is not None and orders.premises.points.id is not None,
        crossings=list(zip(*(network.labels(at).to_pylist() for at in ends), strict=True)),
        parallel_m=parallel_lengths(network, *named),
        inherited=_lines(inherited_rows(outcome).table) if has_lines else [],
    ).model_dump(mode="json")


def _lines(table: Any) -> list[str]:
    table = table.select(
        [name for name in table.column_names if table[name].null_count < len(table)]
    )
    lines = []
    for row in (table.column_names, *zip(*table.to_pydict().values(), strict=True)):
        csv.writer(line := io.StringIO()).writerow(row)
        lines.append(line.getvalue().removesuffix("\r\n"))
    return lines
