"""Keeps the ball that each customer bid in, so that it is searched for only once.

A customer's radius only ever falls. So the nodes that it must withdraw bids from, and those that a
later customer at the same point bids for, are all in the ball that it found when it arrived. A
ball that finds no room in the cache is searched for again.
"""

from typing import NamedTuple

import numpy as np

from trunkline.online.customers_by_edge import CustomersByEdge
from trunkline.support.arrays import Ints
from trunkline.support.compiled import bare_kernel, inline_kernel, prefetch

# A member's further columns: where its ball lies in the cache. A size of 0 is for none.
START, SIZE = 4, 5
COLUMNS = 6

# 256 MB at most, of which only the part in use is ever touched.
MOST_ENTRIES = 2**25
ENTRIES_PER_NODE = 512

END, LIVE = range(2)


class SearchCache(NamedTuple):
    entries: Ints  # each is a distance, shifted left by `bits`, plus a node
    bits: int
    tally: Ints  # the END of the part in use, and how many entries in it are LIVE


def new_search_cache(nodes: int) -> SearchCache:
    entries = np.empty(min(MOST_ENTRIES, ENTRIES_PER_NODE * nodes), np.int64)
    return SearchCache(entries, nodes.bit_length(), np.zeros(2, np.int64))


@inline_kernel
def fetch(cache: SearchCache, start: int, size: int) -> None:
    """Ask memory for the first cache lines of a ball all at once, before a scan."""
    for k in range(start, start + min(size, 256), 8):
        prefetch(cache.entries, k)


@bare_kernel
def _close_gaps(cache: SearchCache, customers: CustomersByEdge) -> None:
    """Balls lie in the order of their members, so each can slide left."""
    members, end = customers.members, 0
    for row in range(customers.size[0]):
        start, size = members[row, START], members[row, SIZE]
        for k in range(size):
            cache.entries[np.uint64(end + k)] = cache.entries[np.uint64(start + k)]
        members[row, START] = end
        end += size
    cache.tally[END] = end


@inline_kernel
def reserve(
    cache: SearchCache, customers: CustomersByEdge, row: int, size: int, radius: int
) -> int:
    """Make room for the ball of the newest member; return where it starts, or -1."""
    if row != customers.size[0] - 1 or radius >> (63 - cache.bits):
        return -1
    end, live, room = cache.tally[END], cache.tally[LIVE], len(cache.entries)
    # Gaps are closed only once they are large enough to pay for the pass over every member.
    if end - live > max(row, min(live // 2 + 2**18, room // 4)):
        _close_gaps(cache, customers)
        end = live
    if end + size > room:
        return -1
    customers.members[row, START], customers.members[row, SIZE] = end, size
    cache.tally[END], cache.tally[LIVE] = end + size, live + size
    return int(end)
