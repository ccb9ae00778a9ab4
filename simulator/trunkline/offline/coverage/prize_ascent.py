"""Dual ascent for a Steiner tree whose terminals each pay no more than a prize.

A tree enters every set of nodes that holds one of its terminals but not the root. A terminal pays
an amount for such a set, and each arc that enters the set is charged it. If no arc is charged more
than it costs, a tree for any of the terminals costs at least what those have paid.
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
_MOST_WORK = 300_000_000  # nodes searched in one ascent
_LEEWAY = 1.25  # how much wider than the narrowest a cut may be, and still be charged
_GROWTH = 1.1  # of a set in one turn, at least, so that finding the set again is worth the time


class Payments(NamedTuple):
    paid: Floats  # by node
    slack: Floats  # by arc: what is left of its cost


class _Ascent(NamedTuple):
    payments: Payments
    prize: Floats
    active: Flags  # by node: it is paying, or the root reaches it without slack
    first_idle: Ints  # by node: one of those that reach it without slack and wait for it to stop
    next_idle: Ints
    queue: Frontier  # those that are paying, by the width that their cuts last had
    moat: Frontier


@bare_kernel
def _queue(ascent: _Ascent, terminal: int, width: float) -> None:
    ascent.active[terminal], ascent.queue.distance[terminal] = True, width + 1
    offer(ascent.queue, terminal, width, NONE)


@bare_kernel
def _raise(graph: Adjacency, ascent: _Ascent, terminal: int, widest: float) -> None:
    """Pay for the cuts round a terminal until they get too wide, or meet an active node."""
    (paid, slack), prize, active, first_idle, next_idle, queue, moat = ascent
    clear(moat)
    offer(moat, terminal, 0.0, NONE)
    rise, cut, size, enough, most = 0.0, 0.0, 0, np.inf, prize[terminal] - paid[terminal]
    while True:
        node = take(moat) if moat.size[QUEUED] else NONE
        here = moat.distance[node] if node >= 0 else np.inf
        if here > rise:
            if rise == 0:
                enough = 0.0 if cut > _LEEWAY * queue.distance[terminal] else _GROWTH * size
            if cut > widest and size >= enough:
                _queue(ascent, terminal, cut)
                break
            rise = min(here, most)
        if here > most:  # Its prize is spent, so those that waited for it go on.
            active[terminal], idle = False, first_idle[terminal]
            while idle >= 0:
                _queue(ascent, idle, cut)
                idle = next_idle[idle]
            break
        if active[node] and node != terminal:
            active[terminal] = False
            next_idle[terminal], first_idle[node] = first_idle[node], terminal
            break
        size += 1
        for slot in range(graph.first[node], graph.first[node + 1]):
            tail, outward = graph.head[slot], graph.arc[slot]
            if moat.distance[tail] <= here and moat.place[tail] < 0:
                cut -= 1
            else:
                cut += 1
                offer(moat, tail, here + slack[outward ^ 1], NONE)
    for node in moat.seen[: moat.size[SEEN] if rise > 0 else 0]:
        here = moat.distance[node]
        for slot in range(graph.first[node], graph.first[node + 1] if here < rise else 0):
            inward, there = graph.arc[slot] ^ 1, min(rise, moat.distance[graph.head[slot]])
            if there >= here + slack[inward]:
                slack[inward] = 0.0
            elif there > here:
                slack[inward] -= there - here
    paid[terminal] += rise


@bare_kernel
def _raise_narrowest(graph: Adjacency, ascent: _Ascent) -> None:
    """Do one slice of work. A narrow cut uses up the least slack."""
    queue, stop = ascent.queue, ascent.moat.size[WORK] + _SLICE
    while queue.size[QUEUED] and ascent.moat.size[WORK] < stop:
        terminal = take(queue)
        rival = queue.distance[queue.heap[0]] if queue.size[QUEUED] else np.inf
        _raise(graph, ascent, terminal, _LEEWAY * rival)


def ascend_to_prizes(graph: Adjacency, root: int, prize: Floats, deadline: Deadline) -> Payments:
    """Payments, each of its node's finite `prize` at most. They hold whenever it stops."""
    nodes, payments = len(prize), Payments(np.zeros(len(prize)), np.repeat(graph.length, 2))
    active = prize > 0
    active[root] = False
    queue = new_queue(nodes, np.flatnonzero(active))
    active[root] = True
    first_idle, next_idle = np.full((2, nodes), -1)
    moat = new_frontier(nodes)
    ascent = _Ascent(payments, prize, active, first_idle, next_idle, queue, moat)
    while queue.size[QUEUED] and moat.size[WORK] < _MOST_WORK and not deadline.expired:
        _raise_narrowest(graph, ascent)
    return payments
