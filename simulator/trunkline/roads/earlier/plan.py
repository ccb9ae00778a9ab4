"""An earlier plan on the present roads: its plant, and the customers that it serves."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow.compute as pc

from trunkline.graph.search import new_search
from trunkline.model.routes import exits_of, shortest_routes
from trunkline.roads import text
from trunkline.roads.earlier.record import SEGMENT_ITEMS, Rows
from trunkline.roads.earth import distance_m, spoken
from trunkline.roads.extend import with_straight_roads
from trunkline.roads.kinds import CROSSING, ROAD_KINDS
from trunkline.roads.network import Network
from trunkline.roads.pieces import RoadConditions, Steps, cut
from trunkline.roads.segments import LabelReader
from trunkline.roads.servers import Roots, Server
from trunkline.support.arrays import Flags, Floats, Ints
from trunkline.support.errors import InputError
from trunkline.support.notices import warn
from trunkline.support.units import UNITS_PER_M

if TYPE_CHECKING:
    from trunkline.roads.earlier.folder import PlanFolder

# A newer map of the same place may have redrawn this share of a plan's streets.
REDRAWN_SHARE = 0.05
_ROOT_MOVED_M = 25.0
_SAME_ROUTE_M = 0.01


@dataclass(frozen=True)
class EarlierCustomers:
    """Those that an earlier plan serves. They hold their ports, listed again or not."""

    source: str
    id: Any  # Arrow strings, as are the next two
    name: Any
    node: Any  # the label of its road point
    is_own_id: Flags  # and not a row number
    at: Ints  # -1 if the roads no longer have that point
    root: Ints  # its server, among the roots
    weight: Floats
    access_m: Floats
    drop_m: Floats
    untraced: int = 0  # how many have access whose streets could not be found again


def with_its_crossings(network: Network, folder: "PlanFolder") -> Network:
    """The roads with the crossings that a plan built on, whatever `roads.join_m` now is."""
    if not folder.record.crossings or not network.has_coordinates:
        return network
    labels = LabelReader(network, folder.record.parallel_m)
    start, end = (
        labels.points(text.strings(ends)) for ends in zip(*folder.record.crossings, strict=True)
    )
    known = (start >= 0) & (end >= 0)
    return with_straight_roads(network, start[known], end[known], CROSSING)


class EarlierPlan:
    """A folder's rows as positions. Raises InputError if it was made on another map.

    Attributes:
        servers: Its root, and then every other server.
        stretches: For "backbone", "duct" and "trench", the starts and the ends.
    """

    def __init__(self, network: Network, folder: "PlanFolder") -> None:
        self.network, self.folder = network, folder
        rows, self._labels = folder.rows, LabelReader(network, folder.record.parallel_m)
        self.stretches = self._find_segments(rows.where(rows.are(*SEGMENT_ITEMS)))
        self.servers = self._find_servers(rows.where(rows.are("root", "server")))
        self._customers = rows.where(rows.are("customer"))
        self._at = self._labels.points(self._customers.text("node"))
        if (self._at < 0).sum() > REDRAWN_SHARE * len(self._at):
            lost = self._customers.where(self._at < 0)
            first = lost.text("id")[0].as_py(), lost.text("node")[0].as_py()
            raise self._another_map(
                f"{len(lost):,} of its customers are not on them, such as {first[0]!r} at"
                f" {first[1]}"
            )

    def _another_map(self, why: str) -> InputError:
        return InputError(
            f"existing.plan: {self.folder.source} was made on another map than the roads of"
            f" {self.network.source}: {why}. Use the same [roads] and terrain.ferry as it did; or"
            " name its plan.gpkg in existing.servers and existing.backbone."
        )

    def _find_segments(self, rows: Rows) -> dict[str, tuple[Ints, Ints]]:
        u, v, length_m = rows.text("u"), rows.text("v"), rows.numbers("length_m")
        kind = text.numbers(pc.index_in(rows.text("road"), value_set=text.strings(ROAD_KINDS)))
        start, end = self._labels.segments(u, v, length_m, np.maximum(kind, 0))
        if len(lost := np.flatnonzero(start < 0)):
            first = int(lost[np.argmax(kind[lost])])
            noun = ROAD_KINDS[max(kind[first], 0)]
            why = (
                f"they lack {len(lost):,} of its {len(rows):,} segments, such as the {noun} of"
                f" {spoken(length_m[first])} from {u[first].as_py()} to {v[first].as_py()}"
            )
            if kind[first] > 0 or length_m[lost].sum() > REDRAWN_SHARE * length_m.sum():
                raise self._another_map(why)
            warn("%s: the roads have changed, and %s. Those are not used.", self.folder.source, why)
        chosen = {item: rows.are(item) & (start >= 0) for item in SEGMENT_ITEMS}
        return {item: (start[which], end[which]) for item, which in chosen.items()}

    def _find_servers(self, rows: Rows) -> list[Server]:
        at, ids = self._labels.points(rows.text("node")), rows.text("id").to_pylist()
        if (at < 0).any():
            first = int(np.argmin(at))
            node = rows.text("node")[first].as_py()
            raise self._another_map(f"its server {ids[first]!r}, at {node}, is not on them")
        found = self.folder.found
        if found.root_lon is not None and found.root_lat is not None:
            place = np.array([[found.root_lon], [found.root_lat]])
            moved_m = distance_m(*self.network.coordinates(at[:1]), place[0], place[1])[0]
            if moved_m > _ROOT_MOVED_M:
                raise self._another_map(f"there its root's node is {spoken(moved_m)} away")
        names, opened = rows.text("name").to_pylist(), (rows.numbers("opened") > 0).tolist()
        columns = zip(ids, at.tolist(), names, rows.numbers("ports").tolist(), opened, strict=True)
        return [Server(*values) for values in columns]

    def customers(self, roots: Roots) -> EarlierCustomers:
        """Its customers, each with its server among the roots, which include the plan's own."""
        rows = self._customers
        at = self._labels.points(rows.text("server_node"))
        # An id means one of the plan's own servers; failing that, one that it inherited.
        own, others = (
            {server.id: server.at for server in s} for s in (self.servers, roots.servers)
        )
        places = others | own
        shared = {server.id for server in self.servers if own[server.id] != server.at}
        code, ids = text.coded(rows.text("server"))
        for k in np.unique(code[at < 0]).tolist():
            if ids[k] in shared or ids[k] not in places:
                why, mend = "is in no file", "Name the file that has it in existing.servers"
                if ids[k] in shared:
                    why, mend = "is the id of several", "Give them different ids, and plan again"
                raise InputError(
                    f"existing.plan: {self.folder.source} has customers at the server {ids[k]!r},"
                    f" which {why}. {mend}."
                )
        by_id = np.array([places.get(name, -1) for name in ids], np.int64)
        at, order = np.where(at < 0, by_id[code], at), np.argsort(roots.at)
        root = order[np.searchsorted(roots.at[order], at).clip(max=len(order) - 1)]
        if (roots.at[root] != at).any():
            raise InputError(f"existing.plan: {self.folder.source} lacks a server that it uses.")
        return EarlierCustomers(
            source=self.folder.source,
            id=rows.text("id"),
            name=rows.text("name"),
            node=rows.text("node"),
            is_own_id=rows.numbers("own_id") > 0,
            at=self._at,
            root=root,
            weight=np.nan_to_num(rows.numbers("weight"), nan=1.0),
            access_m=rows.numbers("access_m"),
            drop_m=rows.numbers("drop_m"),
        )

    def trace_access(
        self, network: Network, customers: EarlierCustomers, roots: Ints, factor: Steps
    ) -> tuple[Ints, Ints, int]:
        """The stretches under access that no table lists, and how many routes were not found.

        Without trenches a route is the shortest to its server. One of another length is not it.
        `network` is the one that `factor` is for, which may have further crossings.
        """
        wanted = self.folder.untrenched[self.folder.rows.are("customer")] & (customers.access_m > 0)
        if not wanted.any():
            return np.zeros(0, np.int64), np.zeros(0, np.int64), 0
        pieces = cut(network, RoadConditions(factor), roots)
        edge, offset = pieces.locate(np.maximum(customers.at, 0))
        usable = np.flatnonzero(wanted & (customers.at >= 0) & (edge >= 0))
        edge, offset, access_m = edge[usable], offset[usable], customers.access_m[usable]
        routes, _, length = shortest_routes(
            new_search(pieces.graph),
            pieces.locate(roots)[0],
            exits_of(pieces.graph, edge, offset),
            customers.root[usable],
            (access_m * UNITS_PER_M).astype(np.int64),
        )
        found = np.abs(length / UNITS_PER_M - access_m) <= _SAME_ROUTE_M
        lost = int(wanted.sum() - found.sum())
        road_km = self.network.road_length.sum() / UNITS_PER_M / 1000
        is_redrawn = abs((self.folder.found.road_km or road_km) - road_km) > 1e-5
        # Without coordinates, lengths are all that tells two maps with the same ids apart.
        if lost > found.sum() and is_redrawn and not self.network.has_coordinates:
            raise self._another_map(f"{lost:,} of its access routes have other lengths on them")
        load, _ = routes.by_edge(len(pieces.part), found.astype(np.int64), np.zeros(len(found)))
        own = found & (edge >= pieces.graph.nodes)
        edge, by_u, at = edge[own], routes.leaves_by_u[own], customers.at[usable][own]
        start = np.append(pieces.edge_start[load > 0], np.where(by_u, pieces.edge_start[edge], at))
        end = np.append(pieces.edge_end[load > 0], np.where(by_u, at, pieces.edge_end[edge]))
        return start, end, lost
