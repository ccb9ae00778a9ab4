"""Join points to the roads, by node id or by coordinates."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trunkline.roads import text
from trunkline.roads.earth import distance_m, spoken, unwrap
from trunkline.roads.kinds import OFF_ROAD, TUNNEL
from trunkline.roads.nearest import build_tree, find_nearest
from trunkline.roads.network import UNITS_PER_MM, Network
from trunkline.roads.pieces import Pieces
from trunkline.support.arrays import Flags, Floats, Ints
from trunkline.support.errors import InputError
from trunkline.support.notices import warn
from trunkline.support.ragged import distinct, last_not_after
from trunkline.tables.records import Points

STATUSES = ("served", "too far from a road", "no road to a root", "in a no-dig area")
FINE, TOO_FAR, NO_ROOT, NO_DIG = range(4)

# A file with no point this near to a road is about some other place.
NEAR_MAP_M = 25_000.0
# Nearer than this, a point that fits with lat and lon exchanged may do so by chance.
_EXCHANGE_M = 1000.0
_ANYWHERE_M = 1e9
_APART_M = 250.0  # a node and coordinates that are nearer than this agree
_SAMPLE = 2000  # rows that are enough to tell what is wrong with a whole file


class Attached(NamedTuple):
    at: Ints  # -1 where the point joins no road
    drop_m: Floats  # from the point to the road; 0 for a node and for a failure
    status: NDArray[np.uint8]  # an index into STATUSES
    passed_over: int  # points that joined a road though one that reaches no root was nearer


class Frontage:
    """The segments of some edges that a point may join: the streets, less their tunnels."""

    def __init__(self, pieces: Pieces, edges: Flags) -> None:
        self.network = network = pieces.network
        graph = pieces.graph
        edges = edges & ((graph.length > 0) | (graph.edge_u != graph.edge_v))  # A node is no road.
        at = distinct(network.vertex_at, pieces.stop_at)
        edge = pieces.stop_edge[last_not_after(pieces.stop_at, at)]
        chosen = np.flatnonzero((edge >= 0) & edges[edge])
        chosen = chosen[network.kind_at(at[chosen]) & (TUNNEL | OFF_ROAD) == 0]
        self.start, self.end, self.edge = at[chosen], at[chosen + 1], edge[chosen]
        (x0, y0), (x1, y1) = network.coordinates(self.start), network.coordinates(self.end)
        x0 = unwrap(x0, network.meridian)
        self.ends = x0, y0, unwrap(x1, x0), y1
        self.tree = build_tree(*self.ends)

    def nearest(
        self, lon: Floats, lat: Floats, within_m: Floats | float = _ANYWHERE_M
    ) -> tuple[Ints, Floats]:
        """The nearest position to each point and its distance; -1 and infinity if out of range."""
        # The search measures in a plane, so it gets some slack; the true distance decides.
        slack_m = within_m * 1.05 + 0.001
        segment, share = find_nearest(self.tree, unwrap(lon, self.network.meridian), lat, slack_m)
        at, gap_m = np.full(len(lon), -1), np.full(len(lon), np.inf)
        found = np.flatnonzero(segment >= 0)
        segment, share = segment[found], share[found]
        x0, y0, x1, y1 = (column[segment] for column in self.ends)
        x, y = x0 + share * (x1 - x0), y0 + share * (y1 - y0)
        gap_m[found] = np.round(distance_m(lon[found], lat[found], x, y), 6)
        at[found] = self.position(segment, share)
        beyond = gap_m > within_m + 0.001
        at[beyond], gap_m[beyond] = -1, np.inf
        return at, gap_m

    def position(self, segment: Ints, share: Floats) -> Ints:
        """The points some way along segments, each where a label states it exactly."""
        start = self.start[segment]
        span = self.end[segment] - start
        along = np.rint(share * span).astype(np.int64)
        # Within a millimetre of a node is on it, whatever rounding the coordinates went through.
        on_end = np.flatnonzero(np.minimum(along, span - along) < UNITS_PER_MM)
        at: Ints = self.network.rounded(start + along).clip(start, start + span)
        end = start[on_end] + np.where(share[on_end] > 0.5, span[on_end], 0)
        at[on_end] = self.network.canonical(end)
        return at


class Snapper:
    """Joins points to the `live` edges, and knows the other edges to say why a point failed."""

    def __init__(self, pieces: Pieces, live: Flags) -> None:
        self.pieces, self.live = pieces, live

    @cached_property
    def near(self) -> Frontage:
        return Frontage(self.pieces, self.live)

    @cached_property
    def cut_off(self) -> Frontage:
        return Frontage(self.pieces, ~self.live)

    def attach(self, points: Points, snap_m: float, *, check: bool = True) -> Attached:
        network = self.pieces.network
        at, drop_m = np.full(len(points), -1), np.zeros(len(points))
        status, passed_over = np.zeros(len(points), np.uint8), 0
        by_node = has_node(points)
        if by_node.any():
            named = np.flatnonzero(by_node)
            at[named] = find_known(network, points.source, points.row, points.node, named)
            edge = self.pieces.locate(at[named])[0]
            status[named] = np.where(edge < 0, NO_DIG, np.where(self.live[edge], FINE, NO_ROOT))
            at[status != FINE] = -1
        if not by_node.all():
            placed = np.flatnonzero(~by_node)
            if not network.has_coordinates:  # Listing the rows takes long.
                rows = text.rows(points.source, points.row[placed])
                network.need_coordinates(
                    f"{rows}: a point is given by lat and lon",
                    "Name its `node` instead, or use roads with coordinates.",
                )
            lon, lat = coordinates_of(points)[:, placed]
            found, gap_m = self.near.nearest(lon, lat, snap_m)
            other_m = np.full(len(placed), np.inf)
            if not self.live.all():
                other_m = self.cut_off.nearest(lon, lat, np.minimum(gap_m, snap_m))[1]
            joined = found >= 0
            at[placed], drop_m[placed] = found, np.where(joined, gap_m, 0)
            status[placed] = np.where(joined, FINE, np.where(other_m < np.inf, NO_ROOT, TOO_FAR))
            passed_over = int(np.count_nonzero(joined & (other_m < gap_m)))
            far = np.flatnonzero(status == TOO_FAR)
            if check and 2 * len(far) > len(points):
                self._check_place(points, far, snap_m)
        return Attached(at, drop_m, status, passed_over)

    def distance_m(self, lon: Floats, lat: Floats, within_m: float = _ANYWHERE_M) -> Floats:
        """To the nearest road, whether or not it is live."""
        gaps_m = [side.nearest(lon, lat, within_m)[1] for side in (self.near, self.cut_off)]
        return np.minimum(gaps_m[0], gaps_m[1])

    def _check_place(self, points: Points, far: Ints, snap_m: float) -> None:
        """Most rows miss the roads: refuse the file if it is mirrored, or about another place."""
        sample = far[:: -(-len(far) // _SAMPLE)]
        lon, lat = coordinates_of(points)[:, sample]
        gap_m = self.distance_m(lon, lat)
        exchanged_m = np.where(np.abs(lon) <= 90, self.distance_m(lat, lon.clip(-90, 90)), np.inf)
        fits = (exchanged_m <= max(snap_m, _EXCHANGE_M)) & (
            gap_m > np.maximum(exchanged_m, _EXCHANGE_M) * 2
        )

        def said(k: np.intp) -> str:
            where = text.rows(points.source, points.row[sample[k : k + 1]])
            return (
                f"{where}: lat {lat[k]:.7g}, lon {lon[k]:.7g} is {spoken(gap_m[k])} from the roads."
            )

        if not np.isfinite(gap_m).any():
            raise InputError(
                f"{points.source}: no point can join the roads in {self.pieces.network.source}, "
                "because all of them are tunnels. Check their `tunnel` values."
            )
        if 2 * fits.mean() * len(far) > len(points):
            who = "It fits" if len(points) == 1 else "Most rows fit"
            if fits.all() and len(far) == len(points) > 1:
                who = "Every row fits"
            raise InputError(
                f"{said(np.argmax(fits))} {who} with lat and lon exchanged; swap those two."
            )
        if len(far) == len(points) and gap_m.min() > NEAR_MAP_M:
            every_lon, every_lat = coordinates_of(points)
            if self.distance_m(every_lon, every_lat, NEAR_MAP_M).min() > NEAR_MAP_M:
                raise InputError(
                    f"{said(np.argmin(gap_m))} No point is near the map, "
                    f"{extent(self.pieces.network)}. Check that both cover the same place, and "
                    "the coordinates' signs and `crs`."
                )


def with_nodes_checked(points: Points, network: Network, snap_m: float) -> Points:
    """Settle the rows that have both a node and coordinates.

    If some of those nodes are not on the roads, the column holds ids of another kind, and the
    coordinates count. Otherwise the node does, with a warning where the two are far apart.
    """
    if points.node_lon is None or points.node_lat is None or not network.has_coordinates:
        return points
    both = np.flatnonzero(has_node(points) & ~np.isnan(points.node_lon + points.node_lat))
    at = network.find_nodes(text.take(text.whole(points.node), both))
    apart_m = distance_m(*network.coordinates(at), points.node_lon[both], points.node_lat[both])
    if (at >= 0).all():
        if len(far := both[apart_m > max(snap_m, _APART_M)]):
            warn(
                "%s, %s: the node is up to %s from the row's coordinates, and the node is used. To"
                ' use the coordinates, set columns = { node = "" }.',
                *(points.source, points.names_of(far), spoken(apart_m.max())),
            )
        return points
    warn(
        "%s, %s: the roads in %s have no such node, so the file's coordinates are used.",
        *(points.source, points.names_of(both[at < 0]), network.source),
    )
    lon, lat = coordinates_of(points)
    lon[both], lat[both] = points.node_lon[both], points.node_lat[both]
    rows = np.arange(len(points))
    node = text.take(text.whole(points.node), rows, ~np.isin(rows, both))
    return replace(points, node=node, lon=lon, lat=lat, node_lon=None, node_lat=None)


def coordinates_of(points: Points) -> Floats:
    """A row of longitudes and one of latitudes; NaN where a point has none."""
    if points.lon is None or points.lat is None:
        return np.full((2, len(points)), np.nan)
    return np.stack([points.lon, points.lat])


def extent(network: Network) -> str:
    lon = unwrap(network.lon, network.meridian)
    west, east = unwrap(np.array([lon.min(), lon.max()]))
    return (
        f"which spans lat {network.lat.min():.4f} to {network.lat.max():.4f} "
        f"and lon {west:.4f} to {east:.4f}"
    )


def has_node(points: Points) -> Flags:
    """Which rows name a node; the others have coordinates."""
    if points.node is None:
        return np.zeros(len(points), np.bool_)
    return text.flags(text.whole(points.node).is_valid())


def find_known(network: Network, source: str, row: Ints, ids: object, which: Ints) -> Ints:
    """The positions of some rows' nodes, all of which must exist."""
    ids = text.take(text.whole(ids), which)
    at = network.find_nodes(ids)
    unknown = np.flatnonzero(at < 0)
    if len(unknown):
        names = text.some(map(repr, text.take(ids, unknown[:5]).to_pylist()), len(unknown))
        known = text.some(map(repr, network.names[:3].to_pylist()), len(network.names))
        mend = (
            "Use a node that lies on a kept road (see roads.highways), or give lat and lon."
            if network.chained
            else f"Theirs are {known}. Ids are compared as text, so 007 is not 7. For a graph's"
            ' labels, set roads.columns = { id = "label" }.'
        )
        raise InputError(
            f"{text.rows(source, row[which[unknown]])}: unknown node {names}; "
            f"the roads in {network.source} have no such id. {mend}"
        )
    return at
