"""A lower bound for a Steiner tree, by Wong's dual ascent (1984).

Direct the tree away from its root. It then enters every set of nodes that holds a terminal but not
the root. Charge an amount to each arc that enters such a set: if no arc is charged more than it
costs, a tree costs at least the sum of the amounts, plus what is left on its own arcs.
"""

from typing import NamedTuple

import numpy as np

from trunkline.graph.dijkstra import (
    NONE,
    QUEUED,
    SEEN,
    WORK,
    Adjacency,
    Frontier,
    clear,
    new_frontier,
    new_queue,
    offer,
    take,
)
from trunkline.offline.deadline import Deadline
from trunkline.support.arrays import Flags, Floats, Ints
from trunkline.support.compiled import bare_kernel

_SLICE = 1_000_000  # nodes searched between two checks of the deadline
_LEEWAY = 1.25  # how much wider than the narrowest a cut may be, and still be charged
_GROWTH = 1.1  # of a set in one turn, at least, so that finding the set again is worth the time


class SteinerDual(NamedTuple):
    bound: float
    slack: Floats  # by arc: what is left of its cost


class _CutAscent(NamedTuple):
    slack: Floats
    width: Floats  # by arc: what it adds to the width of a cut
    active: Flags  # by node: the root, or a terminal that no other reaches without slack
    waiting: Frontier  # the active terminals, by the width that their cuts last had
    moat: Frontier


@bare_kernel
def _raise(graph: Adjacency, ascent: _CutAscent, terminal: int, widest: float) -> float:
    """Charge the cuts round a terminal until they get too wide, or meet an active node."""
    slack, width, active, waiting, moat = ascent
    clear(moat)
    offer(moat, terminal, 0.0, NONE)
    rise, cut, size, enough = 0.0, 0.0, 0, np.inf
    while True:
        node = take(moat)
        here = moat.distance[node]
        if here > rise:
            if rise == 0:
                enough = 0.0 if cut > _LEEWAY * waiting.distance[terminal] else _GROWTH * size
            if cut > widest and size >= enough:
                waiting.distance[terminal] = cut + 1  # So that the offer is taken.
                offer(waiting, terminal, cut, NONE)
                break
            rise = here
        if active[node] and node != terminal:
            active[terminal] = False
            break
        size += 1
        for slot in range(graph.first[node], graph.first[node + 1]):
            tail, outward = graph.head[slot], graph.arc[slot]
            if moat.distance[tail] <= here and moat.place[tail] < 0:
                cut -= width[outward]
            else:
                cut += width[outward ^ 1]
                offer(moat, tail, here + slack[outward ^ 1], NONE)
    for node in moat.seen[: moat.size[SEEN] if rise > 0 else 0]:
        here = moat.distance[node]
        for slot in range(graph.first[node], graph.first[node + 1] if here < rise else 0):
            inward, there = graph.arc[slot] ^ 1, min(rise, moat.distance[graph.head[slot]])
            if there >= here + slack[inward]:
                slack[inward] = 0.0
            elif there > here:
                slack[inward] -= there - here
    return rise


@bare_kernel
def _raise_narrowest(graph: Adjacency, ascent: _CutAscent) -> float:
    """A narrow cut uses up the least slack. Return what one slice of work adds to the bound."""
    waiting, gain = ascent.waiting, 0.0
    stop = ascent.moat.size[WORK] + _SLICE
    while waiting.size[QUEUED] and ascent.moat.size[WORK] < stop:
        terminal = take(waiting)
        rival = waiting.distance[waiting.heap[0]] if waiting.size[QUEUED] else np.inf
        gain += _raise(graph, ascent, terminal, _LEEWAY * rival)
    return gain


def no_dual(graph: Adjacency) -> SteinerDual:
    return SteinerDual(0.0, np.repeat(graph.length, 2))


def ascend_cuts(
    graph: Adjacency,
    root: int,
    terminals: Ints,
    start: SteinerDual,
    width: Floats,
    deadline: Deadline,
) -> SteinerDual:
    """Raise a dual, narrowest cut first. It is feasible whenever the deadline stops it.

    The terminals are distinct, exclude the root, and are joined to it by some path.
    """
    nodes = len(graph.first) - 1
    active, waiting = np.zeros(nodes, np.bool_), new_queue(nodes, terminals)
    active[terminals] = active[root] = True
    ascent = _CutAscent(start.slack.copy(), width, active, waiting, new_frontier(nodes))
    bound = start.bound
    while waiting.size[QUEUED] and not deadline.expired:
        bound += _raise_narrowest(graph, ascent)
    return SteinerDual(bound, ascent.slack)


def scaled(graph: Adjacency, dual: SteinerDual, share: float) -> SteinerDual:
    """A share of every charge, which leaves slack for a new ascent to use better."""
    cost = np.repeat(graph.length, 2)
    return SteinerDual(share * dual.bound, cost - share * (cost - dual.slack))
