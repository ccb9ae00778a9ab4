"""The primal-dual virtual solution (Fotakis 2007; Nagarajan and Williamson 2008).

A customer of weight w at distance r from the virtual servers bids w (r - d) for each site at a
distance d < r. The sum of bids is kept for every site: an arrival adds its own, and an opening
withdraws only from the customers whose r fell. After an opening no site's bids exceed its price
(Fotakis's invariant), so only a site that the newcomer bids for can be the next to open.

Sums are floats that hold whole micrometres, so with whole weights they are exact up to a price of
nine million km of access.
"""

from typing import NamedTuple

import numpy as np

from trunkline.graph.graph import weighted_offset
from trunkline.graph.search import Search, add_source, nearest_owner, new_distances, within_radius
from trunkline.model.customers import Customer
from trunkline.model.problem import Problem
from trunkline.online.customers_by_edge import (
    NEXT,
    OFFSET,
    VALUE,
    WEIGHT,
    CustomersByEdge,
    join,
    new_customers_by_edge,
    with_room,
)
from trunkline.online.siting.deferred_bids import DeferredBids
from trunkline.online.siting.search_cache import (
    COLUMNS,
    LIVE,
    SIZE,
    START,
    SearchCache,
    fetch,
    new_search_cache,
    reserve,
)
from trunkline.support.arrays import Floats, Ints
from trunkline.support.compiled import (
    KernelArgs,
    bare_kernel,
    entry,
    i64,
    inline_kernel,
    kernel_args,
    unpack,
)
from trunkline.support.units import FAR, UNITS_PER_M


class Bids(NamedTuple):
    search: Search
    customers: CustomersByEdge  # a member's value is its distance to the virtual servers
    cache: SearchCache
    distance: Ints  # by node: to the nearest virtual server
    owner: Ints  # by node: that server's place in `opened`
    slack: Floats  # by node: price less bids, in lengths of access
    site_at: Ints
    opened: Ints  # the virtual servers' nodes, in opening order
    size: Ints  # one entry: how many those are
    won: Ints  # scratch: the nodes that the newest server won


@inline_kernel
def _withdraw(bids: Bids, edge: int, row: int, new: int) -> None:
    """Cut one member's bids down to a smaller radius."""
    search, cache, slack = bids.search, bids.cache, bids.slack
    members = bids.customers.members
    old, size = members[row, VALUE], members[row, SIZE]
    weight = bids.customers.as_floats[row, WEIGHT]
    members[row, VALUE] = new
    if size == 0:
        for k in range(within_radius(search, edge, members[row, OFFSET], old, i64(-1))):
            node = search.touched[k]
            slack[node] += weight * (old - max(new, search.ball[node]))
            search.ball[node] = FAR
        return
    fetch(cache, members[row, START], size)
    start = end = np.uint64(members[row, START])
    for k in range(size):
        packed = cache.entries[start + np.uint64(k)]
        gap = packed >> cache.bits
        slack[np.uint64(packed - (gap << cache.bits))] += weight * (old - max(new, gap))
        cache.entries[end] = packed
        end += np.uint64(gap < new)
    members[row, SIZE] = i64(end - start)
    cache.tally[LIVE] -= size - members[row, SIZE]


@bare_kernel
def _open(args: KernelArgs[Bids], site: int) -> None:
    bids = unpack(args)
    graph, name = bids.search.graph, bids.size[0]
    count = add_source(bids.search, bids.distance, bids.owner, site, name)
    if count == 0:
        return
    bids.opened[name] = site
    bids.size[0] = name + 1
    for k in range(count):
        bids.won[k] = bids.search.touched[k]
    members = bids.customers.members
    for k in range(count if bids.customers.size[0] else 0):
        node = bids.won[k]
        # The node's own customers come first, then those along each of its streets.
        for arc in range(graph.first[node] - 1, graph.first[node + 1]):
            edge = node if arc < graph.first[node] else i64(graph.arc_edge[arc])
            row = bids.customers.last[edge]
            while row >= 0:
                offset = members[row, OFFSET]
                _, new = nearest_owner(graph, bids.distance, bids.owner, edge, offset)
                if new < members[row, VALUE]:
                    _withdraw(bids, edge, row, new)
                row = members[row, NEXT]


@inline_kernel
def _bid(bids: Bids, node: int, amount: float, best: int) -> int:
    """Add one bid; return the site whose bids now exceed its price the most, or -1."""
    slack, site_at = bids.slack, bids.site_at
    left = slack[np.uint64(node)] - amount
    slack[np.uint64(node)] = left
    if left >= 0 or site_at[node] < 0:
        return best
    if best < 0 or left < slack[best] or (left == slack[best] and site_at[node] < site_at[best]):
        return node
    return best


@bare_kernel
def _sure_winner(args: KernelArgs[Bids], edge: int, offset: int, radius: int, weight: float) -> int:
    """The site that a newcomer's bids would open, if a short search can tell; else -1.

    The winner has the least sum of weighted distance and slack. No slack is negative, so that
    sum for a site on the newcomer's own street limits how far away the winner can be.
    """
    bids = unpack(args)
    search, slack, site_at = bids.search, bids.slack, bids.site_at
    graph, least, best = search.graph, np.inf, i64(-1)
    to_u = weighted_offset(graph, edge, offset)
    for node, gap in ((graph.edge_u[edge], to_u), (graph.edge_v[edge], graph.weight[edge] - to_u)):
        if site_at[node] >= 0:
            least = min(least, weight * gap + slack[node])
    if least >= weight * radius:
        return best
    for k in range(within_radius(search, edge, offset, i64(least / weight) + 2, i64(-1))):
        near = i64(search.touched[k])
        need, site = weight * search.ball[near] + slack[near], site_at[near]
        search.ball[near] = FAR
        if site >= 0 and (need < least or (need == least and (best < 0 or site < site_at[best]))):
            least, best = need, near
    return best


@bare_kernel
def _serve(args: KernelArgs[Bids], edge: int, offset: int, weight: float) -> int:
    bids = unpack(args)
    search, cache, customers = bids.search, bids.cache, bids.customers
    name, radius = nearest_owner(search.graph, bids.distance, bids.owner, edge, offset)
    winner = _sure_winner(args, edge, offset, radius, weight)
    if winner >= 0:
        _open(args, winner)
        name, radius = nearest_owner(search.graph, bids.distance, bids.owner, edge, offset)
    if radius == 0 or weight == 0:
        return int(bids.opened[name])
    row, best = join(customers, edge, offset, radius, weight), i64(-1)
    start, size = customers.members[row, START], customers.members[row, SIZE]
    if size:
        fetch(cache, start, size)
        for k in range(start, start + size):
            packed = cache.entries[np.uint64(k)]
            gap = packed >> cache.bits
            best = _bid(bids, packed - (gap << cache.bits), weight * (radius - gap), best)
    else:
        size = within_radius(search, edge, offset, radius, i64(-1))
        start = reserve(cache, customers, row, size, radius)
        for k in range(size):
            node = search.touched[k]
            gap = search.ball[node]
            search.ball[node] = FAR
            best = _bid(bids, i64(node), weight * (radius - gap), best)
            if start >= 0:
                cache.entries[np.uint64(start + k)] = (gap << cache.bits) + i64(node)
    if best >= 0:
        _open(args, best)
        name, _ = nearest_owner(search.graph, bids.distance, bids.owner, edge, offset)
    return int(bids.opened[name])


@bare_kernel
def _nearest(args: KernelArgs[Bids], edge: int, offset: int) -> tuple[int, int]:
    bids = unpack(args)
    name, radius = nearest_owner(bids.search.graph, bids.distance, bids.owner, edge, offset)
    return bids.opened[name], radius


class PrimalDual:
    """Online facility location as if the backbone were free. The roots start open."""

    def __init__(self, problem: Problem) -> None:
        self._problem, graph = problem, problem.graph
        slack = np.full(graph.nodes, np.inf)
        # Rounded down: a whole number of units exceeds a price just when it exceeds that floor.
        slack[problem.site_node] = np.floor(problem.prices.sites_in_access_m() * UNITS_PER_M)
        self._bidding = float(problem.prices.access_per_m > 0)  # with free access nobody bids
        owner, opened, won = (np.zeros(graph.nodes + 1, np.int64) for _ in range(3))
        self._bids = Bids(
            search=problem.search,
            customers=new_customers_by_edge(graph, COLUMNS),
            cache=new_search_cache(graph.nodes),
            distance=new_distances(graph),
            owner=owner,
            slack=slack,
            site_at=problem.site_at,
            opened=opened,
            size=np.zeros(1, np.int64),
            won=won,
        )
        self._deferred: DeferredBids | None = DeferredBids(problem, slack)
        self._make_room()
        self._serve = entry(_serve, self._args, 0, 0, 1.0)
        for root in problem.roots.tolist():
            _open(self._args, root)

    def _make_room(self) -> None:
        customers, self._room = with_room(self._bids.customers)
        self._bids = self._bids._replace(customers=customers)
        self._args = kernel_args(self._bids)

    def serve(self, customer: Customer) -> int:
        """Take the customer's bids, open what they pay for, and return its virtual server."""
        edge, offset = customer
        weight = getattr(customer, "weight", 1.0) * self._bidding  # A copy may be a bare tuple.
        if (deferred := self._deferred) is not None:
            server, radius = _nearest(self._args, edge, offset)
            if deferred.take(edge, offset, weight, radius):
                return int(server)
            self._deferred = None
            for earlier in deferred:
                self.serve(earlier)
        if not self._room:
            self._make_room()
        self._room -= 1
        return self._serve(self._args, edge, offset, weight)  # type: ignore[no-any-return]

    def open(self, site: int) -> None:
        """Count a site as virtually open, whatever its bids."""
        if site not in self._problem.roots:
            _open(self._args, self._problem.site(site))

    def distance_m(self, customer: Customer) -> float:
        """The distance to the nearest virtual server."""
        return _nearest(self._args, *customer)[1] / UNITS_PER_M
