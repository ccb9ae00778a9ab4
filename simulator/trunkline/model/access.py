"""Finds a server for a customer, within the limits, where each fibre pays for its own metres."""

from array import array
from math import ceil

import numpy as np

from trunkline.graph.graph import Point
from trunkline.graph.nearest import Nearby, NearestServers
from trunkline.model.customers import Customer, Customers
from trunkline.model.problem import Problem
from trunkline.model.routes import AccessRoutes, exits_of, shortest_routes
from trunkline.support.arrays import Floats, Ints
from trunkline.support.units import FAR, UNITS_PER_M

FEW_PORTS = 4

Connection = tuple[int, int, int]  # server, distance, true length
_NOBODY: tuple[Customer | None, Connection | None] = None, None


class Access:
    """The open servers, by number, and their free ports. The nearest one is the cheapest."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.node: list[int] = []
        self.free_ports: list[int] = []
        self.taken = array("q")  # by connection: the server, and how many of its ports
        self.server_at = np.full(problem.graph.nodes, -1, np.int64)
        self._field = NearestServers(problem.search)
        # With few ports, a new server may fill at once. It joins the field only if it does not,
        # since to add and remove it could search most of the map.
        self._newest: int | None = None
        self._found = _NOBODY  # what `nearest` last found, until a server opens or is used
        self._fills_fast = not problem.has_trenches and (problem.ports or FAR) <= FEW_PORTS
        self.reach = FAR if problem.reach is None else problem.reach
        graph = problem.graph
        stretch = (graph.weight / np.maximum(graph.length, 1)).max(initial=0.0)
        # No path within reach is longer than this in the metric, whatever its terrain.
        self.radius = min(FAR, int(self.reach * stretch * (1 + 1e-9)) + 2)

    @property
    def field(self) -> NearestServers:
        """The servers that have a free port."""
        self._join_newest()
        return self._field

    def _join_newest(self) -> None:
        if self._newest is not None:
            self._field.add(self.node[self._newest], self._newest)
            self._newest = None

    def add(self, node: int, ports: int) -> None:
        server, self._found = len(self.node), _NOBODY
        if self.server_at[node] < 0:
            self.server_at[node] = server
        self.node.append(node)
        self.free_ports.append(ports)
        self._join_newest()
        if self._fills_fast and 0 < ports <= FEW_PORTS:
            self._newest = server
        elif ports:
            self._field.add(node, server)

    def within_reach(self, point: Point, radius: int = FAR) -> Nearby:
        around = self._field.around(point, min(radius, self.radius))
        return Nearby(*(column[around.length <= self.reach] for column in around))

    def cheapest(self, customer: Customer) -> Connection | None:
        return self._found[1] if self._found[0] is customer else self.nearest(customer)

    def nearest(self, customer: Customer) -> Connection | None:
        """The nearest open server that is within reach and has ports enough."""
        edge, offset = customer
        nearest: Connection = self._field.nearest_to(edge, offset)
        if self._newest is not None:
            nearest = self._or_newest(customer, self._newest, nearest)
        server, distance, length = nearest
        ports = ceil(customer.weight)
        if server < 0 or (length > self.reach and self.problem.is_flat):
            return None
        if length <= self.reach and self.free_ports[server] >= ports:
            self._found = customer, nearest
            return nearest
        # On terrain, a server that is farther in the metric may still be nearer in true metres.
        radius, farthest = distance, min(self.radius, self.problem.extent)
        while True:
            radius = 2 * radius + UNITS_PER_M
            node, distances, lengths = self.within_reach(customer, radius)
            at = self.server_at[node]
            found = zip(
                *(column[at >= 0].tolist() for column in (distances, at, lengths)), strict=True
            )
            if fit := [option for option in found if self.free_ports[option[1]] >= max(ports, 1)]:
                distance, server, length = min(fit)
                return server, distance, length
            if radius > farthest:
                return None

    def _or_newest(self, customer: Customer, newest: int, nearest: Connection) -> Connection:
        """The newest server instead, if it is nearer than the field's."""
        radius, farthest = 100 * UNITS_PER_M, min(nearest[1], self.problem.extent)
        while True:
            node, distance, length = self._field.around(customer, min(radius, farthest))
            if len(at := np.flatnonzero(node == self.node[newest])):
                return newest, distance.item(at[0]), length.item(at[0])
            if radius >= farthest:
                return nearest
            radius *= 3

    def cost(self, customer: Customer, connection: Connection) -> float:
        """What the connection that `cheapest` has just found would add."""
        return self.problem.prices.access(float(connection[1]), customer.weight)

    def costs_from(self, customer: Customer, nodes: Nearby) -> Floats:
        """What a connection to a new server at each of some nodes would add, at most."""
        return self.problem.prices.access(nodes.distance.astype(float), customer.weight)

    def take(self, customer: Customer, arrival: int, connection: Connection) -> None:
        """Make the connection that `cheapest` has just found."""
        server, ports, self._found = connection[0], ceil(customer.weight), _NOBODY
        self.free_ports[server] -= ports
        self.taken.extend((server, ports))
        if ports and not self.free_ports[server]:
            self._fill(server)
        if self._newest is not None:
            self._join_newest()

    def note_dug(self, edges: Ints) -> None:
        """Some edges were dug for other than access. Here no route depends on that."""

    def _fill(self, server: int) -> None:
        if server == self._newest:
            self._newest = None
        else:
            self._field.remove(self.node[server], server)

    def routes(self, customers: Customers, server: Ints, distance: Ints) -> AccessRoutes:
        exits = exits_of(self.problem.graph, customers.edge, customers.offset)
        return shortest_routes(self.problem.search, np.array(self.node), exits, server, distance)[0]
