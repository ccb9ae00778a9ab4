"""Put the root, the sites, the terrain and the existing plant on a network."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from trunkline.roads import text
from trunkline.roads.earlier.plan import EarlierCustomers, EarlierPlan, with_its_crossings
from trunkline.roads.earth import spoken
from trunkline.roads.extend import with_straight_roads
from trunkline.roads.joins import find_crossings, gap_advice, with_plant_on_them
from trunkline.roads.kinds import CROSSING, ROAD_KINDS
from trunkline.roads.links import Linked, with_links
from trunkline.roads.network import Network
from trunkline.roads.pieces import Pieces, RoadConditions, covering, cut
from trunkline.roads.plane import Layer
from trunkline.roads.plant import Matched, in_no_dig_m, match_plant, no_dig_warning
from trunkline.roads.roots import default_root
from trunkline.roads.servers import Roots, fragment_warnings, listed_servers, place_roots
from trunkline.roads.sites import (
    Sites,
    default_positions,
    default_sites,
    listed_sites,
    sites_at_premises,
)
from trunkline.roads.snap import Snapper
from trunkline.roads.streets import Streets
from trunkline.roads.terrain import barred_lines, terrain_factors
from trunkline.scenario import schema
from trunkline.support.arrays import Flags, Ints
from trunkline.support.notices import warn
from trunkline.support.units import UNITS_PER_M
from trunkline.tables.records import Edges, Points

if TYPE_CHECKING:
    from trunkline.roads.earlier.folder import PlanFolder

# Every extract has some loose ends; more than this share of the roads is worth a warning.
CUT_OFF_SHARE = 0.05


class Inherited(NamedTuple):
    """`existing.plan`, with the existing plant that a folder of format 1 only names."""

    folder: "PlanFolder"
    servers: Points | None = None
    backbone: Edges | Layer | None = None


def build_streets(
    network: Network,
    *,
    root: schema.RootTable,
    sites: Points | None = None,
    spacing_m: float = 250.0,
    snap_m: float = 250.0,
    premises: Points | None = None,
    own_sites: Sequence[Points] = (),
    links: Layer | None = None,
    join_m: float | None = None,
    terrain: schema.TerrainTable | None = None,
    zones: Layer | None = None,
    no_dig: Layer | None = None,
    servers: Points | None = None,
    backbone: Edges | Layer | None = None,
    ducts: Edges | Layer | None = None,
    plan: Inherited | None = None,
) -> Streets:
    """Make the engine's graph. The arguments are a scenario's keys, with its files already read.

    `premises` only place the default root. `own_sites` are premises that each get a site at their
    own road point, in place of all other sites.
    """
    roads, terrain = network, terrain or schema.TerrainTable()
    offered = default_positions(roads, spacing_m) if sites is None else sites
    linked = Linked(roads) if links is None else with_links(roads, links, snap_m)
    network = linked.network if plan is None else with_its_crossings(linked.network, plan.folder)
    earlier = None if plan is None else EarlierPlan(network, plan.folder)

    def placed_on(pieces: Pieces) -> Roots:
        anywhere = Snapper(pieces, np.ones(len(pieces.part), np.bool_))
        inherited = [] if earlier is None else [*earlier.servers]
        if plan is not None:
            unlisted = listed_servers(anywhere, plan.servers, snap_m).servers
            inherited += [replace(server, ports=np.nan) for server in unlisted]
        default = partial(default_root, anywhere, offered, premises, snap_m)
        return place_roots(anywhere, root, servers, snap_m, default, inherited)

    factor, terrain_warnings = terrain_factors(network, terrain, zones, no_dig, linked.factor)
    roots = None
    if join_m is not None:
        network.need_coordinates("roads.join_m is set", "Add the missing roads to that file.")
        pieces = cut(network, RoadConditions(factor))
        roots = placed_on(pieces)
        barred = None if no_dig is None else barred_lines(no_dig, network.meridian)
        ends = find_crossings(pieces, _connected(pieces, roots.at), join_m, barred)
        drawn = [plant for plant in (backbone, ducts) if isinstance(plant, Layer)]
        if drawn and len(roots.at) > 1:
            # A part with an existing server needs no crossing, but may have had cable laid on one.
            every = find_crossings(pieces, _connected(pieces, roots.at[:1]), join_m, barred)
            laid = with_plant_on_them(pieces, every, drawn)
            ends = tuple(np.unique(np.concatenate([ends, laid], axis=1), axis=1))
        network = with_straight_roads(network, *ends, CROSSING)
        factor, terrain_warnings = terrain_factors(network, terrain, zones, no_dig, linked.factor)
    cable = match_plant(network, backbone, factor, "cable")
    if own_sites:  # A server and its customer must be at one point, so they share one rounding.
        cable = cable._replace(start=network.rounded(cable.start), end=network.rounded(cable.end))
    duct = match_plant(network, ducts, factor, "duct")
    conditions = RoadConditions(factor, covering(*cable[:2]), covering(*duct[:2]))
    pieces = cut(network, conditions)
    roots, customers = roots or placed_on(pieces), None
    if plan is not None and earlier is not None:
        conditions, customers = _with_plan(network, conditions, earlier, plan.backbone, roots)
        pieces = cut(network, conditions)

    rooted = Snapper(pieces, _connected(pieces, roots.at))
    chosen = _sites(rooted, offered, own_sites, roots, snap_m)
    warnings = [
        *roads.warnings,
        *linked.warnings,
        *terrain_warnings,
        *cable.warnings,
        *duct.warnings,
    ]
    warnings += fragment_warnings(pieces, roots.servers) + roots.warnings
    warnings += chosen.warnings + _shared_ids(roots, chosen) + _cut_off(rooted)
    if sites is None and not roads.chained and spacing_m != schema.SitesTable().spacing_m:
        warnings.append("sites.spacing_m has no effect on a graph or table: every node is a site.")
    if terrain.crossing != 1 and join_m is None and network is linked.network:
        warnings.append("terrain.crossing has no effect without roads.join_m.")

    marks = np.concatenate([roots.at, chosen.at])
    if pieces.locate(marks)[1].any():
        pieces = cut(network, conditions, marks)
    reaches_root = _connected(pieces, roots.at)
    facts = _facts(roads, pieces, reaches_root, chosen, roots, cable)
    if ducts is not None:
        facts |= {
            "duct_m": round(duct.matched_m, 3),
            "duct_unmatched_m": round(duct.unmatched_m, 3),
        }
    if customers is not None:
        dug_m = pieces.graph.length[pieces.covered(conditions.dug)].sum() / UNITS_PER_M
        facts |= {"earlier_customers": len(customers.at), "earlier_dug_m": round(float(dug_m), 3)}
    return Streets(
        **{field.name: getattr(pieces, field.name) for field in fields(Pieces)},
        reaches_root=reaches_root,
        conditions=conditions,
        root_node=pieces.locate(roots.at)[0],
        roots=tuple(roots.servers),
        earlier=customers,
        site_node=pieces.locate(chosen.at)[0],
        site_cost=chosen.cost,
        site_id=chosen.id,
        site_name=chosen.name,
        facts=facts,
        warnings=tuple(warnings),
    )


def _with_plan(
    network: Network,
    conditions: RoadConditions,
    earlier: EarlierPlan,
    unlisted: Edges | Layer | None,
    roots: Roots,
) -> tuple[RoadConditions, EarlierCustomers]:
    """The conditions with an earlier plan's cable, ducts and trenches; and its customers."""
    factor, known = conditions.factor, earlier.stretches
    customers = earlier.customers(roots)
    start, end, untraced = earlier.trace_access(network, customers, roots.at, factor)
    older = match_plant(network, unlisted, factor, "cable")
    cable = [conditions.cable.intervals(), known["backbone"], older[:2]]
    parts = cable, [conditions.duct.intervals(), known["duct"]], [known["trench"], (start, end)]
    steps = [covering(*np.concatenate(part, axis=1)) for part in parts]
    if barred_m := in_no_dig_m(network, covering(*known["backbone"]), factor):
        warn("%s", no_dig_warning(customers.source, barred_m, "cable"))
    return RoadConditions(factor, *steps), replace(customers, untraced=untraced)


def _connected(pieces: Pieces, at: Ints) -> Flags:
    """Which edges have a path to one of the positions."""
    return np.isin(pieces.part, pieces.part[pieces.locate(at)[0]])


def _sites(
    rooted: Snapper, offered: Points | Ints, own: Sequence[Points], roots: Roots, snap_m: float
) -> Sites:
    listed = listed_sites(rooted, offered, snap_m) if isinstance(offered, Points) else None
    if own:
        taken = text.strings(server.id for server in roots.servers)
        return sites_at_premises(rooted, own, listed, taken, snap_m)
    return listed or default_sites(rooted, np.asarray(offered))


def _shared_ids(roots: Roots, sites: Sites) -> list[str]:
    ids = Counter(server.id for server in roots.servers)
    taken = text.flags(pc.is_in(sites.id, value_set=text.strings(ids)))
    same = text.take(sites.id, np.flatnonzero(taken & ~np.isin(sites.at, roots.at))).to_pylist()
    # A label that is read back as coordinates may land a fraction of a millimetre from its site.
    same = [name for name in same if not name.startswith("at:")]
    same += [name for name, count in ids.items() if count > 1]
    if not same:
        return []
    names = text.some(map(repr, same), len(same))
    return [
        f"Some sites have the same id as the root or an existing server elsewhere: {names}. "
        "The outputs cannot tell them apart; give them different ids."
    ]


def _cut_off(rooted: Snapper) -> list[str]:
    pieces = rooted.pieces
    by_part = np.bincount(pieces.part, pieces.graph.length * ~rooted.live) / UNITS_PER_M
    all_m = pieces.part_length_m.sum()
    if by_part.sum() <= CUT_OFF_SHARE * all_m:
        return []
    advice = gap_advice(rooted, ~rooted.live, pieces.part == np.argmax(by_part))
    return [
        f"{spoken(by_part.sum())} of the {spoken(all_m)} of road reach no root, and are not used."
        + advice
    ]


def _facts(
    roads: Network, pieces: Pieces, reaches_root: Flags, sites: Sites, roots: Roots, cable: Matched
) -> dict[str, Any]:
    """What `check` and `run.json` say was found. `roads` are the map's own."""
    network, length = pieces.network, pieces.graph.length
    lon, lat = (float(axis[0]) for axis in network.coordinates(roots.at[:1]))
    facts = {
        **(network.place or {}),
        "road_nodes": len(roads.names),
        "junctions": len(roads.junction_node),
        "absent_nodes": roads.absent_nodes,
        "road_km": _km(roads.road_length.sum()),
        "no_root_km": _km(length[~reaches_root].sum()),
        "no_dig_km": _km(network.road_length.sum() - length.sum()),
        "sites": len(sites.at),
        "sites_left_out": sites.left_out,
        "existing_servers": len(roots.by_position) - 1,
        "existing_servers_left_out": roots.left_out,
        "existing_street_m": round(float(length[pieces.graph.existing].sum()) / UNITS_PER_M, 3),
        "existing_matched_m": round(cable.matched_m, 3),
        "existing_unmatched_m": round(cable.unmatched_m, 3),
        "existing_unmatched_rows": cable.unmatched_rows,
        "root_node": network.labels(roots.at[:1])[0].as_py(),
        "root_lat": round(lat, 7) if network.has_coordinates else None,
        "root_lon": round(lon, 7) if network.has_coordinates else None,
    }
    if len(network.off_road_ends):
        by_kind = np.bincount(network.road_kinds(pieces.edge_start), length, len(ROAD_KINDS))
        facts |= {f"{ROAD_KINDS[k]}_km": _km(by_kind[k]) for k in (1, 2, 3) if by_kind[k]}
    if crossings := np.count_nonzero(network.kind[network.road_first[:-1]] & CROSSING):
        facts["crossings"] = int(crossings)
    return facts


def _km(units: Any) -> float:
    return round(float(units) / UNITS_PER_M / 1000, 6)
