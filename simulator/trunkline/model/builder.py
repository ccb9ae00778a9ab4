"""The irrevocable record of a plan. A policy decides; the builder finds paths and keeps limits."""

from array import array
from dataclasses import replace
from math import ceil
from struct import Struct

import numpy as np

from trunkline.graph.graph import Point, nearer_end
from trunkline.graph.routes import EDGE, END, START, WEIGHT, Route
from trunkline.graph.tree import RootedTree
from trunkline.model.access import Access, Connection
from trunkline.model.backbone import NO_LINK, Backbone
from trunkline.model.budget import Budget, too_dear_to_protect
from trunkline.model.customers import Customer, Customers
from trunkline.model.digging import dig_all, new_digging
from trunkline.model.network import (
    NO_FREE_PORT,
    OUT_OF_REACH,
    OVER_BUDGET,
    WAITING,
    BuiltNetwork,
    Connections,
    LinkPieces,
    Links,
    Servers,
    Trenches,
)
from trunkline.model.problem import Problem
from trunkline.model.rings import Rings, exposed_servers
from trunkline.model.routes import AccessRoutes
from trunkline.model.trench_access import TrenchAccess
from trunkline.model.trenches import each_dug_once, no_trenches, under_access, under_links
from trunkline.support.arrays import Floats, Ints
from trunkline.support.errors import InputError
from trunkline.support.units import FAR, UNITS_PER_M

_FIRST_RADIUS = 250 * UNITS_PER_M  # of the search for a site; any value gives the same one
_AS_BYTES = Struct("3q").pack  # An array takes these sooner than it takes three numbers.


class NetworkBuilder:
    """Everything decided so far. It can only grow."""

    def __init__(self, problem: Problem, online: bool = False) -> None:
        """`online`, routes are chosen by what is dug so far; offline they are given."""
        self.problem = problem
        self.digging = digging = new_digging(problem) if online and problem.has_trenches else None
        has_access = digging is not None and not problem.on_backbone
        self.access = TrenchAccess(problem, digging) if digging and has_access else Access(problem)
        self.backbone = Backbone(problem, digging)
        self.rings = Rings(problem, self.backbone) if problem.rings else None
        self._protecting: set[int] = set()  # links
        self.dug_ahead: list[Trenches] = []
        self.server_at = self.access.server_at
        # The cheapest way to serve a customer from a server that is open.
        self._connection = self._own_server if problem.on_backbone else self.access.cheapest
        self.arriving: Customer | None = None  # until it is connected, or left to wait
        self.weight = 1.0  # of the customer that is being decided for
        self._is_plain = not (problem.is_limited or problem.has_trenches or problem.on_backbone)
        self.budget: Budget | None = None
        if online and problem.coverage and problem.coverage.budget < np.inf:
            self.budget, self._is_plain = Budget(problem.coverage.budget, digging), False
        self._last_site: tuple[object, tuple[int, float]] = None, (0, 0.0)  # a question, its answer
        self._brownfield = bool(problem.graph.existing.any())
        self._servers: list[tuple[int, int]] = []  # customer, link
        self.laid: list[tuple[int, int, Ints]] = []  # by link: server, parent, pieces
        self._connections = array("q")  # by arrival: server, distance, length
        self._unmeasured = 0  # how many of the last rows still hold their customer's point instead
        self._waiting: dict[int, tuple[Customer, int]] = {}  # by identity, with its arrival
        self._connected_at: dict[int, int] = {}  # by the arrival of one that waited
        self.settled_later: list[int] = []  # the same arrivals, as each one's wait ended
        for root, ports in zip(problem.roots.tolist(), problem.ports_by_root.tolist(), strict=True):
            self._add_server(root, NO_LINK, ports)
        if online:
            self.protect_earlier()

    @property
    def arrival(self) -> int:
        """The latest customer's place in the order of arrival; -1 before the first."""
        return len(self._connections) // 3 - (self.arriving is None)

    def _add_server(self, node: int, link: int, ports: int) -> None:
        self._measure()
        self._servers.append((self.arrival, link))
        self.access.add(node, ports)

    def protect_earlier(self, planned: RootedTree | None = None) -> None:
        """With rings, give an earlier plan's servers second routes, as `planned` if it can."""
        if self.rings is None:
            return
        for node in exposed_servers(self.problem).tolist():
            follows = planned is not None and self.rings.can_follow(node, planned)
            for part in self.rings.links(node, planned if follows else None):
                self.lay(*part, server=self.server_at.item(node))
        self._protecting.update(range(len(self.laid)))
        if self.budget and self.budget.left() < 0:
            raise too_dear_to_protect(self.budget.total, self.budget.spent)

    def lay(self, start: Point, route: Route, server: int | None = None) -> int:
        """Lay a route, by default for the next server. Return the link that `start` depends on."""
        new, link = route.pieces, route.joins
        if self._brownfield:
            new = new[~self.problem.graph.existing[new[:, EDGE]]]
        if len(new):
            if self.digging is not None:
                new[:, WEIGHT] = abs(new[:, END] - new[:, START])  # It was a price.
                self._dig(new[:, EDGE], new[:, START], new[:, END])
            if self.budget:
                self.budget.paid += self.problem.prices.backbone(float(new[:, WEIGHT].sum()))
            link = len(self.laid)
            self.laid.append((len(self._servers) if server is None else server, route.joins, new))
        self.backbone.add(start, route, link)
        return link

    def _dig(self, *stretches: Ints) -> None:
        assert self.digging is not None
        dig_all(self.digging, *map(np.ascontiguousarray, stretches))
        self.access.note_dug(stretches[0])

    def dig_ahead(self, trenches: Trenches) -> None:
        """Dig for cables that are yet to come. Each stretch touches a node or an earlier one."""
        self._dig(trenches.edge, trenches.start, trenches.end)
        self._last_site = None, (0, 0.0)
        if self.budget and self.budget.spare < 0:
            raise InputError(
                f"coverage.budget is {self.budget.total:,.2f}, and this policy digs ahead for more"
                " than that. Raise the budget, or choose another policy."
            )
        now, no_link = (np.full(len(trenches.edge), k) for k in (self.arrival, NO_LINK))
        self.dug_ahead.append(replace(trenches, customer=now, link=no_link))

    def opening_cost(
        self, site: int, via: Point | None = None, planned: RootedTree | None = None
    ) -> float:
        """The most that `open` would add."""
        backbone, problem = self.backbone, self.problem
        price = float(problem.prices.site[problem.site_at[site]])
        if self.rings is not None:
            return price + self.rings.link_cost(site, planned)
        link = backbone.link_costs(np.array([site]))[0]
        ways = []
        if planned is not None:
            ways = [backbone.along(site, planned.route(site))]
        elif via is not None and not problem.on_backbone:
            ways = [backbone.vertices.route_from(via), backbone.router.between(site, via, NO_LINK)]
        given = backbone.cost_of(np.array([way.pieces[:, WEIGHT].sum() for way in ways], float))
        return price + float(max(link, given.sum()))

    def open(
        self, site: int, *, via: Point | None = None, planned: RootedTree | None = None
    ) -> bool:
        """As `Plan.open`; or follow a `planned` backbone, as far as the first cable on it."""
        site = self.problem.site(site)
        if self.server_at[site] >= 0:
            raise ValueError("That site is open already; nothing is bought twice.")
        if via is not None and via is not self.arriving and id(via) not in self._waiting:
            raise ValueError("A link can run only via the arriving customer.")
        if via is not None and self.digging is not None:  # Links are priced by whole edges.
            via = (int(nearer_end(self.problem.graph, *np.array(via))), 0)
        if self.budget and self.opening_cost(site, via, planned) > self.budget.spare:
            return False
        self._link_up(site, via, planned)
        return True

    def _link_up(self, site: int, via: Point | None, planned: RootedTree | None) -> None:
        backbone, start, problem = self.backbone, (site, 0), self.problem
        backbone.refresh()
        if self.budget:
            self.budget.paid += problem.prices.site[problem.site_at[site]]
        if self.rings is not None:
            links = self.rings.links(site, planned)
            link, first = self.lay(*next(links)), len(self.laid)
            for part in links:
                self.lay(*part)
            self._protecting.update(range(first, len(self.laid)))
            self._add_server(site, link, problem.ports or FAR)
            return
        if planned is not None:
            way = backbone.along(site, planned.route(site))
        elif via is None or self.problem.on_backbone:
            way = backbone.cable.route_from(start)
        elif backbone.vertices.distances()[site] == 0:
            way = backbone.vertices.route_from(start)
        else:
            joins = self.lay(via, backbone.vertices.route_from(via))
            backbone.refresh()
            way = backbone.router.between(site, via, joins)
        self._add_server(site, self.lay(start, way), self.problem.ports or FAR)

    def _own_server(self, customer: Customer) -> Connection | None:
        server = self.server_at.item(customer[0])
        fits = server >= 0 and self.access.free_ports[server] >= ceil(customer.weight)
        return (server, 0, 0) if fits else None

    def link_costs(self, nodes: Ints, others: Floats | float = 0.0) -> Floats:
        """What each node's backbone would cost now; with rings, as `Rings.link_costs` has it."""
        if self.rings is None:
            return self.backbone.link_costs(nodes)
        return self.rings.link_costs(nodes, others)

    def cheapest_site(self, customer: Customer) -> tuple[int, float]:
        """The closed site within reach that is cheapest to serve from, and what that would add.

        If there is none, the reason stands in its place.
        """
        asked = (customer, customer.weight, len(self._servers), len(self.access.taken))
        if self._last_site[0] != asked:
            self._last_site = asked, self._find_site(customer)
        return self._last_site[1]

    def _find_site(self, customer: Customer) -> tuple[int, float]:
        problem, radius = self.problem, 1 if self.problem.on_backbone else _FIRST_RADIUS
        farthest = 1 if problem.on_backbone else min(self.access.radius, problem.extent)
        a_micrometre = problem.prices.access(1.0, customer.weight)
        while True:
            site, cost = self._cheapest_within(customer, radius)
            # A site costs no less than the least price, and the fibre that reaches it.
            spare = cost * (1 + 1e-9) - problem.prices.least_site if cost < np.inf else np.inf
            needed = spare / (a_micrometre or 1e-300) + 2
            if radius >= min(needed, farthest):
                return (site, cost) if cost < np.inf else (self.why_unserved(customer), cost)
            radius = int(min(needed, farthest, 4 * radius)) + 1

    def _cheapest_within(self, customer: Customer, radius: int) -> tuple[int, float]:
        problem, nearby = self.problem, self.access.within_reach(customer, radius)
        site = problem.site_at[nearby.node]
        closed = (site >= 0) & (self.server_at[nearby.node] < 0)
        if problem.on_backbone:
            closed &= nearby.node == customer[0]
        if not closed.any():
            return -1, np.inf
        node, site = nearby.node[closed], site[closed]
        price, access = problem.prices.site[site], self.access.costs_from(customer, nearby)[closed]
        cost = price + self.link_costs(node, price + access) + access
        # Sums that are equal but for their rounding are a tie, which the earlier site wins.
        tied = cost <= cost.min() * (1 + 1e-14)
        return int(problem.site_node[site[tied].min()]), float(cost.min())

    def why_unserved(self, customer: Customer) -> int:
        node = self.access.within_reach(customer).node
        in_reach = (self.problem.site_at[node] >= 0) | (self.server_at[node] >= 0)
        return NO_FREE_PORT if in_reach.any() else OUT_OF_REACH

    def obstacle(self, customer: Customer) -> int:
        """Why no decision could serve a customer within the limits; or 0, if some can."""
        find = self._connection if self.problem.on_backbone else self.access.nearest
        return 0 if find(customer) else min(self.cheapest_site(customer)[0], 0)

    def connection_cost(self, customer: Customer) -> float:
        """What `connect` would add now, but for the customer's drop and connection prices."""
        if connection := self._connection(customer):
            return 0.0 if self.problem.on_backbone else self.access.cost(customer, connection)
        return self.cheapest_site(customer)[1]

    def connect(self, customer: Customer) -> None:
        if customer is self.arriving and self._is_plain:
            self._connections.frombytes(_AS_BYTES(customer[0], customer[1], 0))
            self._unmeasured += 1
            self.arriving = None
            return
        arrival = self.arrival_of(customer)
        prices, budget = self.problem.prices, self.budget
        if budget:
            cost = self.connection_cost(customer) + prices.hookup_of(customer)
            if budget.left(customer.required) < cost < np.inf:
                self.settle(customer, (OVER_BUDGET, 0, 0))
                return
        while not (connection := self._connection(customer)):
            site, _ = self.cheapest_site(customer)
            if site < 0:  # The ports that were free when it began to wait are gone.
                self.settle(customer, (site, 0, 0))
                return
            self._link_up(site, None, None)
        self.access.take(customer, arrival, connection)
        if budget:
            budget.paid += prices.access(float(connection[1]), customer.weight)
            budget.paid += prices.hookup_of(customer)
        self.settle(customer, connection)

    def _measure(self) -> None:
        """Find the connections that `connect` put off, all at once: that is quicker.

        Call it before the open servers change, and before any other use of the rows.
        """
        if self._unmeasured:
            rows = np.frombuffer(self._connections, np.int64).reshape(-1, 3)
            self.access.field.nearest_to_each(rows[-self._unmeasured :])
            self._unmeasured = 0

    def wait(self, customer: Customer) -> None:
        """Leave the arriving customer for a later `connect` or `settle`."""
        if customer is not self.arriving:
            raise ValueError("Only the arriving customer can be left to wait.")
        self.settle(customer, (WAITING, 0, 0))
        self._waiting[id(customer)] = customer, self.arrival

    def is_waiting(self, customer: Customer) -> bool:
        return id(customer) in self._waiting

    def waiting(self) -> list[Customer]:
        return [customer for customer, _ in self._waiting.values()]

    def arrival_of(self, customer: Customer) -> int:
        if customer is self.arriving:
            return self.arrival
        if id(customer) not in self._waiting:
            raise ValueError("Only the arriving customer can be connected, and only once.")
        return self._waiting[id(customer)][1]

    def settle(self, customer: Customer, connection: Connection) -> None:
        """Record a customer's connection or, in place of its server, why it has none."""
        self._measure()
        if customer is self.arriving:
            self._connections.frombytes(_AS_BYTES(*connection))
            self.arriving = None
            return
        arrival = self.arrival_of(customer)
        self._connections[3 * arrival : 3 * arrival + 3] = array("q", connection)
        del self._waiting[id(customer)]
        self._connected_at[arrival] = self.arrival
        self.settled_later.append(arrival)

    def connection_of(self, arrival: int) -> Connection:
        self._measure()
        server, distance, length = self._connections[3 * arrival : 3 * arrival + 3]
        return server, distance, length

    def opened_at(self, server: int) -> int:
        """The arrival at which it opened."""
        return self._servers[server][0]

    def link_of(self, server: int) -> int:
        return self._servers[server][1]

    def connections(self, first: int = 0) -> Connections:
        """Those of the customers from the `first` on."""
        self._measure()
        rows = np.frombuffer(self._connections[3 * first :], np.int64).reshape(-1, 3)
        arrival = np.arange(first, first + len(rows))
        for waited, connected in self._connected_at.items():
            if waited >= first:
                arrival[waited - first] = connected
        return Connections(rows[:, 0], rows[:, 1], rows[:, 2], arrival)

    def servers(self) -> Servers:
        node, roots = np.array(self.access.node, np.int64), len(self.problem.roots)
        site = np.append(np.full(roots, -1), self.problem.site_at[node[roots:]])
        return Servers(roots, node, site, *np.array(self._servers, np.int64).T)

    def links(self, first: int = 0) -> tuple[Links, LinkPieces]:
        """The links from the `first` on."""
        laid = self.laid[first:]
        rows = [(server, parent, len(pieces)) for server, parent, pieces in laid]
        server, parent, count = np.array(rows, np.int64).reshape(-1, 3).T
        pieces = np.concatenate([np.empty((0, 5), np.int64), *(pieces for _, _, pieces in laid)])
        edge, start, end, distance, _ = pieces.T
        sums = np.add.reduceat([distance, abs(end - start)], count.cumsum() - count, 1)
        link = np.repeat(np.arange(first, first + len(count)), count)
        protects = np.array([k in self._protecting for k in range(first, len(self.laid))], bool)
        links = Links(server, parent, sums[0], sums[1], protects)
        return links, LinkPieces(link, edge, start, end, distance)

    def finish(self, customers: Customers) -> BuiltNetwork:
        """`customers` are all that have arrived."""
        connections = self.connections()
        routes = self.access.routes(customers, connections.server, connections.distance)
        return self.with_access(customers, connections, routes)

    def with_access(
        self, customers: Customers, connections: Connections, routes: AccessRoutes
    ) -> BuiltNetwork:
        """The servers and links so far, with these connections, and the trenches that all need."""
        problem, servers, (links, pieces) = self.problem, self.servers(), self.links()
        built = BuiltNetwork(customers, connections, routes, servers, links, pieces, no_trenches())
        if not problem.has_trenches:
            return built
        trenches = each_dug_once(
            problem,
            under_links(pieces, servers.customer[links.server]),
            *self.dug_ahead,
            under_access(problem.graph, customers, connections, routes),
        )
        return replace(built, trenches=trenches)
