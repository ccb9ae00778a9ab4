"""Customers' points, held by edge, so that they never grow the graph."""

from typing import NamedTuple

import numpy as np

from trunkline.arrays import Ints
from trunkline.compiled import bare_kernel
from trunkline.engine.graph import Graph

# The columns of a member. `VALUE` is the owner's to use: a radius, or a class.
NEXT, OFFSET, COUNT, VALUE = range(4)


class Crowd(NamedTuple):
    """A linked list of members for each edge. A member is one or more customers at one point."""

    last: Ints  # by edge: its newest member, or -1
    members: Ints  # a row a member, so that a visit reads one cache line
    size: Ints  # one entry: the rows in use


def new_crowd(graph: Graph) -> Crowd:
    last = np.full(len(graph.edge_u), -1, np.int64)
    return Crowd(last, np.zeros((1024, 4), np.int64), np.zeros(1, np.int64))


def with_room(crowd: Crowd) -> tuple[Crowd, int]:
    """The same crowd with at least half of its rows free, and how many those are."""
    used = int(crowd.size[0])
    if 2 * used > len(crowd.members):
        members = np.zeros((2 * len(crowd.members), 4), np.int64)
        members[:used] = crowd.members[:used]
        crowd = crowd._replace(members=members)
    return crowd, len(crowd.members) - used


@bare_kernel
def join(crowd: Crowd, edge: int, offset: int, value: int) -> None:
    """Add a customer. One that repeats its edge's newest member shares that member's searches."""
    members, last = crowd.members, crowd.last[edge]
    if last >= 0 and members[last, OFFSET] == offset and members[last, VALUE] == value:
        members[last, COUNT] += 1
        return
    row = crowd.size[0]
    members[row, NEXT], members[row, OFFSET] = last, offset
    members[row, COUNT], members[row, VALUE] = 1, value
    crowd.last[edge] = row
    crowd.size[0] = row + 1
