"""An offline plan held on paper: each server is built only when a customer needs it."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trunkline.graph.nearest import NearestServers
from trunkline.graph.tree import RootedTree
from trunkline.model.builder import NetworkBuilder
from trunkline.model.customers import Customer, Customers, Demand
from trunkline.model.design import build
from trunkline.model.network import BuiltNetwork
from trunkline.model.problem import Problem
from trunkline.model.trench_access import TrenchAccess
from trunkline.offline.solve import quick_plan
from trunkline.online.futures import chance_of_digging
from trunkline.support.arrays import Flags
from trunkline.support.units import FAR

# A catchment's allowance of access, over what is expected there. It leaves room for chance: about
# two standard deviations, for 20 customers.
MARGIN = 1.5

# A street whose planned fibres cost this share of its trench is dug whoever comes.
TRUNK_SHARE = 0.2


def remaining(builder: NetworkBuilder, customers: Customers) -> tuple[Problem, Customers]:
    """The problem of serving some more customers, with what is built as sunk."""
    problem, node = builder.problem, np.array(builder.access.node)
    laid = problem.graph.existing.copy()
    laid[builder.links()[1].edge] = True
    problem = replace(problem, graph=problem.graph._replace(existing=laid), coverage=None)
    problem = replace(problem, earlier_servers=node[:0])  # With rings, they are protected by now.
    if builder.digging is not None:
        start, end = builder.digging.undug
        prices = problem.prices.with_undug((end - start) / np.maximum(problem.graph.length, 1))
        problem = replace(problem, prices=prices, dug=start == end)
    roots, (server, ports) = len(problem.roots), np.reshape(builder.access.taken, (-1, 2)).T
    free = None if problem.root_ports is None else np.array(builder.access.free_ports)
    if problem.ports is None or not len(customers):
        return replace(problem, roots=node, root_ports=free), customers
    # An open server becomes a free site that keeps its customers.
    price, held = problem.prices.site.copy(), server >= roots
    price[problem.site_at[node[roots:]]] = 0
    prices, free = replace(problem.prices, site=price), None if free is None else free[:roots]
    kept = Customers.at(node[server[held]], np.zeros(held.sum(), int), ports[held].astype(float))
    return replace(problem, prices=prices, root_ports=free), customers + kept


def _trunk(problem: Problem, network: BuiltNetwork) -> Flags:
    """By edge, whether it carries a plan's backbone or much of its access."""
    length, ports = problem.graph.length, network.customers.ports * network.served
    fibres, _ = network.routes.by_edge(len(length), ports, np.zeros(len(ports)))
    fibre = problem.prices.access(length.astype(float), fibres.astype(float))
    trunk = fibre > TRUNK_SHARE * problem.prices.trench(np.arange(len(length)), length)
    trunk[network.pieces.edge] = True
    return trunk


class _Catchments(NamedTuple):
    field: NearestServers  # of the servers, built or planned
    extent: list[int]  # by server: how far its expected demand lies
    left: list[float]  # by server: of its allowance of access


class Draft:
    """The further servers, and their backbone, that would suit some demand.

    Attributes:
        sites: The sites that it would open.

    Example:
        site = draft.site_for(customer)
        if site is not None and draft.foresees(customer):
            draft.build(site)
    """

    def __init__(
        self,
        builder: NetworkBuilder,
        demand: Demand,
        random: np.random.Generator,
        effort: float,
        everywhere: bool,
    ) -> None:
        given = builder.problem
        if given.on_backbone:  # Only an order at a site could be served.
            at_site = demand.edge < given.graph.nodes
            at_site[at_site] = given.site_at[demand.edge[at_site]] >= 0
            demand = demand.where(at_site)
        self._builder, self._expected, self._open = builder, demand.mean(), builder.access.node[:]
        # Limits, and which streets are dug, depend on whole customers and not on their mean.
        sampled = not everywhere and (given.is_limited or given.has_trenches or given.on_backbone)
        whole = sampled or given.has_ports
        problem, customers = remaining(builder, demand.drawn(random) if whole else self._expected)
        design = quick_plan(problem, customers, effort=effort, seed=int(random.integers(2**31)))
        self._tree = RootedTree(problem.graph, problem.roots, design.edges)
        # Shuffled, since a field that takes its sources in map order redoes most of its work.
        closed = design.servers[builder.server_at[design.servers] < 0]
        self.sites: list[int] = random.permutation(closed).tolist()
        self._unbuilt = self._field_of(self.sites)
        self._network = None
        if isinstance(builder.access, TrenchAccess):
            self._network = build(problem, customers, design)
            if sampled:
                trunk = _trunk(problem, self._network)
                builder.access.expect_dug(chance_of_digging(problem, demand, trunk, random, effort))

    def _field_of(self, servers: list[int]) -> NearestServers:
        field = NearestServers(self._builder.problem.search)
        for number, node in enumerate(servers):
            field.add(node, number)
        return field

    @cached_property
    def _catchments(self) -> _Catchments:
        servers = self._open + self.sites
        field, expected = self._field_of(servers), self._expected
        rows = np.zeros((len(expected), 3), np.int64)
        rows[:, 0], rows[:, 1] = expected.edge, expected.offset
        field.nearest_to_each(rows)
        number, distance, _ = rows.T
        extent, left = np.zeros(len(servers), np.int64), np.zeros(len(servers))
        np.maximum.at(extent, number, distance)
        np.add.at(left, number, MARGIN * expected.weight * distance)
        return _Catchments(field, extent.tolist(), left.tolist())

    def foresees(self, customer: Customer) -> bool:
        """Return whether `customer` is no farther out than the demand, give or take its street."""
        number, distance, _ = self._catchments.field.nearest(customer)
        own_street: int = self._builder.problem.graph.weight.item(customer[0])
        return distance - own_street <= self._catchments.extent[number]

    def spend(self, customer: Customer) -> bool:
        """Charge `customer`'s access to its catchment; return whether any allowance is left."""
        field, _, left = self._catchments
        number, distance, _ = field.nearest(customer)
        left[number] -= customer.weight * distance
        return left[number] > 0

    def site_for(self, customer: Customer) -> int | None:
        """Return the planned site that is nearest `customer`; or None, if a server is as near."""
        builder = self._builder
        while True:
            number, distance, length = self._unbuilt.nearest(customer)
            if number < 0 or distance >= builder.access.field.nearest(customer)[1]:
                return None
            if length > (0 if builder.problem.on_backbone else builder.problem.reach or FAR):
                return None
            if builder.server_at[site := self.sites[number]] < 0:
                return site
            self._unbuilt.remove(site, number)  # It was opened, and has filled.

    def cost(self, site: int) -> float:
        """Return what `build` would cost now: a planned `site`, and its link along the plan."""
        return self._builder.opening_cost(site, planned=self._tree)

    def build(self, site: int) -> bool:
        """Open a planned `site`, linked along the plan. Return False if a budget forbids it."""
        return self._builder.open(site, planned=self._tree)

    def build_all(self) -> None:
        """Open every planned site now, and dig every planned trench."""
        planned = set(self.sites)
        for node in self._tree.towards_root:
            if node in planned and self._builder.server_at[node] < 0:
                self.build(node)
        if self._network is not None:
            self._builder.dig_ahead(self._network.trenches)
