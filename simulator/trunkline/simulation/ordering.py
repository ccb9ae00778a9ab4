"""Turns an online run's decisions into jobs for the crews, as they are taken."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from trunkline.graph.routes import EDGE, END, WEIGHT
from trunkline.model.builder import NetworkBuilder
from trunkline.model.customers import Customers
from trunkline.model.network import Trenches
from trunkline.model.trench_access import TrenchAccess
from trunkline.model.trenches import dig, undug_at_first
from trunkline.simulation.clock import ticks
from trunkline.simulation.construction import NOTHING, Crews
from trunkline.simulation.jobs import INSTALL, LINK, SERVER, TRENCH, Jobs
from trunkline.simulation.prerequisites import Prerequisites, Stretch
from trunkline.support.arrays import Floats, Ints
from trunkline.support.units import UNITS_PER_M

LinkListener = Callable[[int, list[Stretch]], None]
Routes = dict[int, tuple[Stretch, int, Ints, Ints]]  # by customer, as `Prerequisites.route` takes


def pieces_of(builder: NetworkBuilder, link: int) -> list[Stretch]:
    return builder.laid[link][2][:, EDGE : END + 1].tolist()  # type: ignore[no-any-return]


class Ordering:
    """One arrival orders each server and then its links, then trenches for access, then installs.

    A link's trenches come just before it.
    """

    def __init__(
        self,
        builder: NetworkBuilder,
        customers: Customers,
        day: Floats,
        crews: Crews,
        on_live: LinkListener | None,
    ) -> None:
        problem = builder.problem
        self._builder, self._customers, self._crews = builder, customers, crews
        self._problem, self._prices, self._on_live = problem, problem.prices, on_live
        self._due = np.append(ticks(day), 0)  # by arrival; the last is for before the first
        self._hookup = problem.prices.hookup(customers)
        self._needs = Prerequisites(crews, problem.graph)
        self._undug = undug_at_first(problem) if problem.has_trenches else None
        self._installed: list[int] = []  # customers
        self._installs: list[int] = []  # their jobs
        self._trenches: list[int] = []  # edge, start, end and job, over and over
        # How many of each the builder held when it was last read.
        self._servers, self._arrivals = len(problem.roots), 0
        self._links = self._dug_ahead = self._waited = self._routes = self._steps = 0

    def catch_up(self) -> None:
        """Order what was decided since the last call. Call it at the start, and at each arrival."""
        builder, first, arrival = self._builder, len(self._crews.kind), self._builder.arrival
        if len(builder.access.node) > self._servers or len(builder.laid) > self._links:
            self._add_plant(len(builder.access.node) - 1)
        routes = {} if self._undug is None else self._add_trenches()
        if len(builder.settled_later) > self._waited:
            for customer in sorted({arrival, *builder.settled_later[self._waited :]}):
                self._add_install(customer, routes)
            self._waited = len(builder.settled_later)
        elif arrival >= 0:
            self._add_install(arrival, routes)
        self._order_from(first, arrival)

    def catch_up_on_batch(self) -> None:
        """The same, for many arrivals at once. None of them may wait or dig."""
        builder, crews, first = self._builder, self._crews, self._arrivals
        made, self._arrivals = builder.connections(first), builder.arrival + 1
        served = made.server >= 0
        customer = first + np.flatnonzero(served)
        weight, hookup = self._customers.weight[customer], self._hookup[customer]
        costs = (self._prices.access(made.distance[served].astype(float), weight) + hookup).tolist()
        servers, due = made.server[served].tolist(), self._due[customer].tolist()
        customers, server_job = customer.tolist(), self._needs.server_job

        def order_installs(start: int, end: int) -> int:
            needs = [server_job.get(server, NOTHING) for server in servers[start:end]]
            self._installs += crews.order_installs(costs[start:end], needs, due[start:end])
            return end

        opened, done = range(self._servers, len(builder.access.node)), 0
        for arrival, last in {builder.opened_at(server): server for server in opened}.items():
            done = order_installs(done, bisect_left(customers, arrival))
            job = len(crews.kind)
            self._add_plant(last)
            self._order_from(job, arrival)
        order_installs(done, len(customers))
        self._installed += customers

    def _order_from(self, first: int, arrival: int) -> None:
        for job in range(first, len(self._crews.kind)):
            self._crews.order(job, self._due.item(arrival))

    def _add_install(self, customer: int, routes: Routes) -> None:
        server, distance, _ = self._builder.connection_of(customer)
        if server >= 0:
            access = self._prices.access(float(distance), self._customers.weight.item(customer))
            job = self._crews.add(INSTALL, access + self._hookup.item(customer))
            self._installed.append(customer)
            self._installs.append(job)
            self._needs.install(job, server)
            if customer in routes:
                self._needs.route(job, *routes[customer])

    def _add_plant(self, newest: int) -> None:
        """The servers up to the `newest`, and their links."""
        builder = self._builder
        opened: dict[int, int] = {}  # by server, its job

        def open_up_to(last: int) -> None:
            for server in range(self._servers + len(opened), last + 1):
                site = self._problem.site_at[builder.access.node[server]]
                opened[server] = self._crews.add(SERVER, self._prices.site.item(site))

        while self._links < len(builder.laid) and builder.laid[self._links][0] <= newest:
            server, parent, route = builder.laid[self._links]
            pieces = pieces_of(builder, self._links)
            open_up_to(server)
            work = sum(abs(end - start) for _, start, end in pieces) - self._dig(pieces)
            cost = self._prices.backbone(float(sum(route[:, WEIGHT].tolist())))
            job = self._crews.add(LINK, cost, work / UNITS_PER_M)
            self._needs.link(job, self._links, parent, pieces)
            if self._on_live:
                self._crews.when_live[job] = partial(self._on_live, self._links, pieces)
            self._links += 1
        open_up_to(newest)
        for server, job in opened.items():
            self._needs.server(job, server, builder.link_of(server))
        self._servers += len(opened)

    def _add_trenches(self) -> Routes:
        """Those for no link. Return the route of each customer that was just connected."""
        for ahead in self._builder.dug_ahead[self._dug_ahead :]:
            self._dig(np.transpose([ahead.edge, ahead.start, ahead.end]).tolist())
            self._dug_ahead += 1
        access, customers, routes = self._builder.access, self._customers, {}
        if not isinstance(access, TrenchAccess):
            return {}
        steps, length = access.steps, self._problem.graph.length
        if (size := steps.size.item(0)) > self._steps:
            whole = steps.edge[self._steps : size].tolist()
            self._dig((edge, 0, length.item(edge)) for edge in whole)
            self._steps = size
        taken = access.routes_from(self._routes)
        self._routes += len(taken)
        for customer, by_u, step in sorted(taken):
            point = customers.edge.item(customer), customers.offset.item(customer)
            own = self._needs.own_stretch(point, bool(by_u))
            self._dig([own])
            routes[customer] = own, step, steps.edge, steps.next
        return routes

    def _dig(self, stretches: Iterable[Stretch]) -> int:
        """Order a job for what is new of each stretch, and return the length that crews dig."""
        undug, total = self._undug, 0
        if undug is None:
            return 0
        for edge, one, other in stretches:
            if undug.start[edge] == undug.end[edge]:
                continue
            start, end = map(int, dig(undug, edge, min(one, other), max(one, other)))
            if start < end:
                work = 0 if self._problem.has_duct[edge] else end - start
                cost = self._prices.trench(np.array([edge]), np.array([end - start])).item()
                job = self._crews.add(TRENCH, cost, work / UNITS_PER_M)
                self._needs.trench(job, (edge, start, end))
                self._trenches += edge, start, end, job
                total += work
        return total

    def numbers(self, jobs: Jobs, seen: Ints, trenches: Trenches) -> Ints:
        """By job of the finished network, the number that it had for the crews."""
        dug = np.array(self._trenches, np.int64).reshape(-1, 4).T
        listed = np.array([trenches.edge, trenches.start, trenches.end])
        mine, theirs = np.lexsort(dug[1::-1]), np.lexsort(listed[1::-1])
        if not np.array_equal(dug[:3, mine], listed[:, theirs]):
            raise RuntimeError("The crews' trenches are not those of the built network.")
        servers, links = self._needs.server_job, self._needs.link_job
        number = np.empty(len(jobs.kind), np.int64)
        for kind, items, numbers in (
            (SERVER, list(servers), list(servers.values())),
            (LINK, list(links), list(links.values())),
            (INSTALL, seen[self._installed], self._installs),
            (TRENCH, theirs, dug[3, mine]),
        ):
            number[jobs.of(kind, np.asarray(items, np.int64))] = numbers
        return number
