"""What a map of a plan shows, whichever library draws it.

Longitudes are unwrapped around the network's own meridian, so a map across 180 is in one piece.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from trunkline.report import style
from trunkline.report.background import MAX_LABELS, Label
from trunkline.report.layout import Diagram
from trunkline.report.place_names import site_names
from trunkline.results.places import customer_coordinates
from trunkline.results.routes import Stretches, each_once, fibre_runs
from trunkline.results.tables import Tables
from trunkline.roads.earth import unwrap
from trunkline.roads.kinds import CLASS_SHIFT, OFF_ROAD
from trunkline.roads.network import Network
from trunkline.simulation.jobs import LINK, TRENCH
from trunkline.simulation.outcome import STATUSES, Outcome
from trunkline.support.arrays import Flags, Floats, Ints
from trunkline.support.arrow import from_numpy
from trunkline.support.ragged import last_not_after

_PATHS = ("footway", "path", "cycleway", "steps", "track", "bridleway", "corridor", "service")
_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
# The choice of colours takes time by the square of this; later servers take them in turn.
_COLOURED_WITH_CARE = 3000
_LARGE_PLACES = 8  # whose names are bold
_LEAST_SPAN = 0.002  # degrees, about 200 m: the view of a plan that is a single point


class Extent(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    def holds(self, lon: Floats, lat: Floats) -> Flags:
        return (self.west <= lon) & (lon <= self.east) & (self.south <= lat) & (lat <= self.north)

    def widened(self, share: float) -> "Extent":
        east = max((self.east - self.west) * share, (_LEAST_SPAN - self.east + self.west) / 2)
        north = max((self.north - self.south) * share, (_LEAST_SPAN - self.north + self.south) / 2)
        return Extent(self.west - east, self.south - north, self.east + east, self.north + north)


def box_around(lon: Floats, lat: Floats) -> Extent:
    return Extent(float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max()))


def places(network: Network, at: Ints) -> tuple[Floats, Floats]:
    lon, lat = network.coordinates(at)
    return unwrap(lon, network.meridian), lat


def street_stretches(network: Network) -> tuple[Ints, Ints, Ints]:
    """The start and end of each road that is a street, and its index into `style.STREETS`."""
    ranks = [
        2 if name.startswith(_MAIN_ROADS) else 0 if name in _PATHS else 1
        for name in network.classes
    ]
    cuts = network.off_road_ends
    road = last_not_after(network.road_start, cuts)
    cuts = cuts[(network.road_start[road] < cuts) & (cuts < network.road_end[road])]
    start, end = (np.sort(np.append(each, cuts)) for each in (network.road_start, network.road_end))
    kind = network.kind_at(start)
    street = kind & OFF_ROAD == 0
    return start[street], end[street], np.take([*ranks, 1], kind[street] >> CLASS_SHIFT)


def _only(stretches: Stretches, chosen: Flags) -> Stretches:
    start, end, fibres, day = stretches.start, stretches.end, stretches.fibres, stretches.day
    return Stretches(start[chosen], end[chosen], fibres[chosen], day[chosen])


@dataclass(frozen=True)
class Drawing:
    """A stretch's day is the first on which it is in use."""

    tables: Tables
    network: Network  # the outcome's own, or a diagram of it

    @property
    def outcome(self) -> Outcome:
        return self.tables.outcome

    def on_plane(self, at: Ints) -> Any:
        """Complex points, true enough to tell near from far."""
        lon, lat = places(self.network, at)
        return (lon - self.network.meridian) * np.cos(np.radians(lat)) + 1j * lat

    @cached_property
    def customers(self) -> tuple[Floats, Floats]:
        if isinstance(self.network, Diagram):
            return places(self.network, self.outcome.customers.at)
        lon, lat = customer_coordinates(self.outcome)
        return unwrap(lon, self.network.meridian), lat

    def customer_names(self, chosen: Ints) -> list[str]:
        orders, index = self.outcome.customers, from_numpy(chosen)
        ids = [str(label) for label in orders.id.take(index).to_pylist()]
        given = None if orders.name is None else orders.name.take(index).to_pylist()
        return site_names(self.network, orders.at[chosen], ids, given)

    @cached_property
    def server_names(self) -> list[str]:
        tables, given = self.tables, self.tables.server_names
        ids = tables.server_ids.to_pylist()
        names = None if given is None else given.to_pylist()
        return site_names(self.network, tables.server_at, ids, names)

    def labels(self) -> list[Label]:
        """The customers that are places with names, the heaviest first."""
        orders, (lon, lat) = self.outcome.customers, self.customers
        if orders.name is None or not self.outcome.scenario.customers.lists_names:
            return []
        top = np.argsort(-orders.weights, kind="stable")[:MAX_LABELS]
        names = orders.name.take(from_numpy(top)).to_pylist()
        usual = orders.weights[top[: _LARGE_PLACES + 1]].min(initial=np.inf)
        return [
            Label(name, float(lon[k]), float(lat[k]), 2 if orders.weights[k] > usual else 1)
            for k, name in zip(top, names, strict=True)
            if name and np.isfinite(lon[k])
        ]

    @cached_property
    def servers(self) -> tuple[Floats, Floats]:
        outcome = self.outcome
        return places(self.network, outcome.streets.edge_start[outcome.built.servers.node])

    @cached_property
    def server_colour(self) -> Ints:
        """Each server in turn takes the colour whose nearest use is farthest away."""
        point = self.on_plane(self.tables.server_at[:_COLOURED_WITH_CARE])
        colours = len(style.SERVER_COLOURS) if len(self.access.start) else 1
        colour = np.arange(len(self.tables.server_at)) % colours
        nearest = np.full((colours, len(point)), np.inf)
        for server in range(len(point)):
            colour[server] = chosen = nearest[:, server].argmax()
            np.minimum(nearest[chosen], np.abs(point - point[server]), out=nearest[chosen])
        return colour

    @cached_property
    def access(self) -> Stretches:
        return each_once(fibre_runs(self.outcome, self.outcome.live_day))

    @cached_property
    def fibres(self) -> Ints:
        """The least count of fibres in each class. Heavy customers get classes to match."""
        ports = self.outcome.built.customers.ports
        usual = 10 ** int(np.log10(max(1, np.median(ports)))) if len(ports) else 1
        return np.array([1, *(usual * least for least in style.FIBRES[1:])])

    @property
    def fibre_labels(self) -> list[str]:
        pairs = zip(self.fibres, self.fibres[1:], strict=False)
        return [*(f"{a:,}\N{EN DASH}{b - 1:,}" for a, b in pairs), f"{self.fibres[-1]:,}+"]

    def backbone(self, job_day: Floats) -> Stretches:
        """Dated by when each job is ordered, or by when it is live."""
        pieces = self.outcome.built.pieces
        origin = self.outcome.streets.edge_start[pieces.edge]
        start, end = np.minimum(pieces.start, pieces.end), np.maximum(pieces.start, pieces.end)
        day = self.outcome.by_item(LINK, job_day)[pieces.link]
        return each_once(Stretches(origin + start, origin + end, np.ones_like(start), day))

    @cached_property
    def trenches(self) -> Stretches:
        """Those that the plan digs."""
        outcome, trenches = self.outcome, self.outcome.built.trenches
        origin = outcome.streets.edge_start[trenches.edge]
        day = outcome.by_item(TRENCH, outcome.schedule.live)
        dug = Stretches(origin + trenches.start, origin + trenches.end, np.ones_like(origin), day)
        return _only(dug, ~outcome.problem.has_duct[trenches.edge]) if len(day) else dug

    @cached_property
    def crossings(self) -> Stretches:
        """New cable on a ferry route, a link or a crossing."""
        both = self.backbone(self.outcome.schedule.live), self.access
        parts = [_only(each, self.network.kind_at(each.start) & OFF_ROAD > 0) for each in both]
        columns = ([getattr(part, field.name) for part in parts] for field in fields(Stretches))
        return each_once(Stretches(*map(np.concatenate, columns)))

    @cached_property
    def losses(self) -> list[Stretches]:
        """By class of `style.LOSSES`, the backbone whose cut loses that much; or no classes."""
        if self.outcome.scenario.protection is None:
            return []
        exposed = self.tables.exposure
        share = exposed.customers / (
            self.outcome.customers.weights[self.outcome.status == 0].sum() or 1
        )
        loss = np.searchsorted([least for least, *_ in style.LOSSES], share, side="right") - 1
        day = np.maximum(exposed.live_day, -1)
        every = Stretches(exposed.u, exposed.v, exposed.servers, day)
        return [_only(every, loss == k) for k in range(len(style.LOSSES))]

    def _whole(self, edges: Flags) -> tuple[Ints, Ints]:
        streets = self.outcome.streets
        edges = edges & (streets.graph.length > 0)
        return streets.edge_start[edges], streets.edge_end[edges]

    @cached_property
    def existing(self) -> tuple[Ints, Ints]:
        return self._whole(self.outcome.streets.graph.existing)

    @cached_property
    def ducts(self) -> tuple[Ints, Ints]:
        """Those that were there before, and an earlier plan's trenches."""
        streets = self.outcome.streets
        return self._whole((streets.duct | streets.dug) & ~streets.graph.existing)

    @cached_property
    def marks(self) -> set[str]:
        """What the map has any of, so that its legend names nothing else."""
        outcome, servers = self.outcome, self.outcome.built.servers
        waits = outcome.live_day > outcome.customers.day
        found = {
            "servers": len(servers.node) - servers.roots,
            "existing servers": servers.roots - 1,
            "backbone": len(outcome.built.links.server),
            "existing": len(self.existing[0]),
            "ducts": len(self.ducts[0]),
            "trenches": len(self.trenches.start),
            "crossings": len(self.crossings.start),
            "access": len(self.access.start),
            "customers": (outcome.status == 0).any(),
            "earlier": len(outcome.served_earlier),
            "waiting": waits.any() or (outcome.status == STATUSES.index("gave up waiting")).any(),
        }
        return {name for name, count in found.items() if count}

    @cached_property
    def box(self) -> Extent:
        """Around the plan. An unserved customer far off the roads does not stretch it."""
        network, streets = self.network, self.outcome.streets
        lon, lat = self.customers
        roads = box_around(unwrap(network.lon, network.meridian), network.lat)
        near = (self.outcome.status == 0) | roads.widened(0.25).holds(lon, lat)
        at = streets.edge_start[self.outcome.built.pieces.edge]
        if not near.any():
            at = streets.edge_start[streets.reaches_root]
        parts = [(lon[near], lat[near]), self.servers, places(network, at)]
        parts += [places(network, each.start) for each in (self.access, self.trenches)]
        if isinstance(network, Diagram):
            parts.append(places(network, streets.edge_start[streets.reaches_root]))
        return box_around(*np.concatenate(parts, axis=1)).widened(0.05)
