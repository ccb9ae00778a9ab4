"""From a scenario's tables to its streets."""

from pathlib import Path
from typing import Any, Literal

from trunkline.roads.layout import Inherited, build_streets
from trunkline.roads.network import Network
from trunkline.roads.plane import Layer
from trunkline.roads.snap import with_nodes_checked
from trunkline.roads.streets import Streets
from trunkline.scenario import schema
from trunkline.scenario.schema import ExistingTable
from trunkline.support.notices import held_warnings
from trunkline.tables.options import FileTable
from trunkline.tables.records import Edges, Points


def load_streets(
    scenario: schema.Scenario,
    network: Network,
    premises: Points | None,
    forecast: Points | None = None,
) -> Streets:
    """Read the scenario's links, sites, terrain and existing plant, and put them on the network."""
    terrain, existing, snap_m = scenario.terrain, scenario.existing, scenario.limits.snap_m
    own_sites = [rows for rows in (premises, forecast) if rows is not None]

    def points(table: FileTable, key: str, role: Literal["sites", "servers"]) -> Points | None:
        if (path := getattr(table, key)) is None:
            return None
        from trunkline.tables import readers

        found = readers.read_points(path, table.for_file(key), role=role)
        return with_nodes_checked(found, network, snap_m)

    plan = None
    if existing.plan is not None:
        from trunkline.roads.earlier.folder import read_plan

        folder = read_plan(existing.plan, existing)
        servers, backbone = (
            folder.files.get(key, ExistingTable()) for key in ("servers", "backbone")
        )
        with held_warnings():  # That plan's own run gave them.
            unlisted = points(servers, "servers", "servers"), _lines_or_edges(backbone, "backbone")
        plan = Inherited(folder, *unlisted)
    return build_streets(
        network,
        root=scenario.root,
        sites=points(scenario.sites, "file", "sites"),
        spacing_m=scenario.sites.spacing_m,
        snap_m=snap_m,
        premises=premises,
        own_sites=own_sites if scenario.customers.on_backbone else (),
        servers=points(existing, "servers", "servers"),
        links=_layer(scenario.roads, "links", kind="lines", numbers=("factor",), optional=True),
        join_m=scenario.roads.join_m,
        terrain=terrain,
        zones=_layer(terrain, "zones", kind="polygons", numbers=("factor",)),
        no_dig=_layer(terrain, "no_dig", kind="polygons"),
        backbone=_lines_or_edges(existing, "backbone"),
        ducts=_lines_or_edges(existing, "ducts"),
        plan=plan,
    )


def _layer(table: FileTable, key: str, **wanted: Any) -> Layer | None:
    path: Path | None = getattr(table, key)
    if path is None:
        return None
    from trunkline.tables import readers

    return Layer(path.name, readers.read_shapes(path, table.for_file(key), **wanted))


def _lines_or_edges(table: FileTable, key: str) -> Edges | Layer | None:
    if (path := getattr(table, key)) is None:
        return None
    from trunkline.tables import readers

    options = table.for_file(key)
    if readers.holds_lines(path, options):
        return _layer(table, key, kind="lines")
    return readers.read_edges(path, options, lengths=False)
