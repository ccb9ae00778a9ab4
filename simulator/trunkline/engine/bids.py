"""The primal-dual virtual solution (Fotakis 2007; Nagarajan and Williamson 2008).

A customer at distance r from the virtual servers bids r - d for each site at a distance d < r. The
sum of bids is kept for every site: an arrival adds its own, and an opening withdraws only from the
customers whose r fell. After an opening no site's bids exceed its price (Fotakis's invariant), so
only a site that the newcomer bids for can be the next to open.
"""

from typing import NamedTuple

import numpy as np

from trunkline.arrays import FAR, UNITS_PER_M, Ints
from trunkline.compiled import bare_kernel, kernel
from trunkline.engine.box import Box, box, entry
from trunkline.engine.crowd import COUNT, NEXT, OFFSET, VALUE, Crowd, join, new_crowd, with_room
from trunkline.engine.ground import Ground, Point
from trunkline.engine.search import (
    Search,
    add_source,
    nearest_owner,
    new_distances,
    within_radius,
)


class Auction(NamedTuple):
    search: Search
    crowd: Crowd  # a member's value is its distance to the virtual servers
    distance: Ints  # by node: to the nearest virtual server
    owner: Ints  # by node: that server's place in `opened`
    slack: Ints  # by node: price less bids, in lengths of access
    site_at: Ints
    opened: Ints  # the virtual servers' nodes, in opening order
    size: Ints  # one entry: how many those are
    won: Ints  # scratch: the nodes that the newest server won


@bare_kernel
def _withdraw(auction: Auction, edge: int) -> None:
    """Measure the bids of an edge's customers against the new set of virtual servers."""
    search, members = auction.search, auction.crowd.members
    row = auction.crowd.last[edge]
    while row >= 0:
        offset, old, count = members[row, OFFSET], members[row, VALUE], members[row, COUNT]
        _, new = nearest_owner(search.graph, auction.distance, auction.owner, edge, offset)
        if new < old:
            members[row, VALUE] = new
            for k in range(within_radius(search, edge, offset, old, np.int64(-1))):
                node = search.touched[k]
                auction.slack[node] += count * (old - max(new, search.ball[node]))
                search.ball[node] = FAR
        row = members[row, NEXT]


@kernel
def _open(boxed: Box[Auction], site: int) -> None:
    auction = boxed.content
    graph, name = auction.search.graph, auction.size[0]
    count = add_source(auction.search, auction.distance, auction.owner, site, name)
    if count == 0:
        return
    auction.opened[name] = site
    auction.size[0] = name + 1
    for k in range(count):
        auction.won[k] = auction.search.touched[k]
    for k in range(count):
        node = auction.won[k]
        _withdraw(auction, node)
        for arc in range(graph.first[node], graph.first[node + 1]):
            _withdraw(auction, np.int64(graph.arc_edge[arc]))


@kernel
def _serve(boxed: Box[Auction], edge: int, offset: int) -> int:
    auction = boxed.content
    search, slack, site_at = auction.search, auction.slack, auction.site_at
    name, radius = nearest_owner(search.graph, auction.distance, auction.owner, edge, offset)
    if radius == 0:
        return int(auction.opened[name])
    join(auction.crowd, edge, offset, radius)
    best, least = np.int64(-1), 0
    for k in range(within_radius(search, edge, offset, radius, np.int64(-1))):
        node = search.touched[k]
        left = slack[node] - (radius - search.ball[node])
        slack[node] = left
        search.ball[node] = FAR
        if left < 0 and site_at[node] >= 0:  # noqa: SIM102 (the outer test is the rare one)
            if left < least or (left == least and site_at[node] < site_at[best]):
                best, least = np.int64(node), left
    if best >= 0:
        _open(boxed, best)
        name, _ = nearest_owner(search.graph, auction.distance, auction.owner, edge, offset)
    return int(auction.opened[name])


@kernel
def _distance(boxed: Box[Auction], edge: int, offset: int) -> int:
    auction = boxed.content
    return nearest_owner(auction.search.graph, auction.distance, auction.owner, edge, offset)[1]


def prices_as_lengths(ground: Ground) -> Ints:
    """Rounded down: a whole number of units exceeds a price just when it exceeds that floor."""
    exact = ground.site_price / ground.access_per_m * UNITS_PER_M
    # The nudge undoes the division's own rounding, which makes 0.3 / 0.1 less than 3.
    lengths: Ints = np.floor(np.minimum(exact * (1 + 2.0**-50), FAR)).astype(np.int64)
    return lengths


class PrimalDual:
    """Online facility location as if the backbone were free. The roots start open."""

    def __init__(self, ground: Ground) -> None:
        graph = ground.graph
        slack = np.full(graph.nodes, FAR, np.int64)
        slack[ground.site_node] = prices_as_lengths(ground)
        owner, opened, won = (np.zeros(graph.nodes + 1, np.int64) for _ in range(3))
        self._auction = Auction(
            search=ground.search,
            crowd=new_crowd(graph),
            distance=new_distances(graph),
            owner=owner,
            slack=slack,
            site_at=ground.site_at,
            opened=opened,
            size=np.zeros(1, np.int64),
            won=won,
        )
        self._make_room()
        self._serve = entry(_serve, self._boxed, 0, 0)
        for root in ground.roots.tolist():
            self.open(root)

    def _make_room(self) -> None:
        crowd, self._room = with_room(self._auction.crowd)
        self._auction = self._auction._replace(crowd=crowd)
        self._boxed = box(self._auction)

    def serve(self, customer: Point) -> int:
        """Take the customer's bids, open what they pay for, and return its virtual server."""
        if not self._room:
            self._make_room()
        self._room -= 1
        return self._serve(self._boxed, *customer)  # type: ignore[no-any-return]

    def open(self, site: int) -> None:
        """Count a site as virtually open, whatever its bids."""
        _open(self._boxed, site)

    def distance_m(self, customer: Point) -> float:
        """The distance to the nearest virtual server."""
        return _distance(self._boxed, *customer) / UNITS_PER_M
