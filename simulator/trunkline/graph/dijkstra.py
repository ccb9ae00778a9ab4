"""The adjacency arrays and the Dijkstra frontier that every search here is written on."""

from typing import NamedTuple, cast

import numpy as np

from trunkline.support.arrays import Floats, Ints
from trunkline.support.compiled import bare_kernel, i64


class Adjacency(NamedTuple):
    """An undirected graph. Edge e is arcs 2e and 2e + 1, so `arc ^ 1` is the way back.

    Lengths are whole micrometres held as floats, whose sums are exact up to nine million km.
    """

    first: Ints  # the slots of node k are first[k] to first[k + 1]; loops have none
    head: Ints  # by slot
    arc: Ints  # by slot
    step: Floats  # by slot: the length
    tail: Ints  # by arc
    length: Floats  # by edge


def build_adjacency(nodes: int, u: Ints, v: Ints, length: Ints | Floats) -> Adjacency:
    tail = np.column_stack([u, v]).ravel().astype(np.int64)
    arc = np.flatnonzero(np.repeat(u != v, 2))
    arc = arc[np.argsort(tail[arc], kind="stable")].astype(np.int64)
    first = np.zeros(nodes + 1, np.int64)
    np.cumsum(np.bincount(tail[arc], minlength=nodes), out=first[1:])
    lengths = length.astype(np.float64)
    return Adjacency(first, tail[arc ^ 1], arc, lengths[arc >> 1], tail, lengths)


class Frontier(NamedTuple):
    """One search: a heap, and labels that are cleared in time proportional to their number."""

    distance: Floats  # by node; infinite until it is seen
    via: Ints  # by node: whatever the search said it came by
    place: Ints  # by node: its place in the heap, or -1
    heap: Ints
    key: Floats  # by place in the heap: that node's distance, so that sifting reads no label
    seen: Ints
    size: Ints  # of the heap, of `seen`, and of all earlier searches together


QUEUED, SEEN, WORK = 0, 1, 2

# Numba compiles a kernel once for each integer type and each literal that it is called with. So
# every index array here is int64, and "no node" is not the literal -1.
NONE = cast(int, np.int64(-1))


def new_frontier(nodes: int) -> Frontier:
    via, place, heap, seen = (np.full(nodes, -1, np.int64) for _ in range(4))
    distance, key = np.full(nodes, np.inf), np.zeros(nodes)
    return Frontier(distance, via, place, heap, key, seen, np.zeros(3, np.int64))


def new_queue(nodes: int, queued: Ints) -> Frontier:
    """A frontier that serves as a queue alone, with some distinct nodes in it at 0."""
    queue, count = new_frontier(nodes), len(queued)
    queue.heap[:count], queue.place[queued] = queued, np.arange(count)
    queue.distance[queued], queue.size[QUEUED] = 0.0, count
    return queue


@bare_kernel
def offer(frontier: Frontier, node: int, distance: float, via: int) -> None:
    """Queue a node, if this is the shortest way to it so far."""
    labels, _, place, heap, key, seen, size = frontier
    if distance >= labels[node]:
        return
    if labels[node] == np.inf:
        seen[size[SEEN]] = node
        size[SEEN] += 1
    labels[node] = distance
    frontier.via[node] = via
    at = place[node]
    if at < 0:
        at = size[QUEUED]
        size[QUEUED] += 1
    while at > 0:
        above = np.uint64((at - 1) >> 1)
        if key[above] <= distance:
            break
        heap[at], key[at], place[np.uint64(heap[above])] = heap[above], key[above], at
        at = i64(above)
    heap[at], key[at], place[node] = node, distance, at


@bare_kernel
def take(frontier: Frontier) -> int:
    """Remove and return the nearest queued node."""
    _, _, place, heap, key, _, size = frontier
    size[QUEUED] -= 1
    # Unsigned indices spare Numba's test for negative ones.
    count, one = np.uint64(size[QUEUED]), np.uint64(1)
    nearest, last, distance = heap[0], heap[count], key[count]
    at, child = np.uint64(0), one
    while child < count:
        # heap[count] still holds `last`, so the second child can be read unchecked.
        child += np.uint64(key[child + one] < key[child])
        if key[child] >= distance:
            break
        heap[at], key[at], place[np.uint64(heap[child])] = heap[child], key[child], at
        at, child = child, child + child + one
    heap[at], key[at], place[last] = last, distance, at
    place[nearest] = -1
    return int(nearest)


@bare_kernel
def clear(frontier: Frontier) -> None:
    for k in range(frontier.size[SEEN]):
        node = frontier.seen[k]
        frontier.distance[node] = np.inf
        frontier.place[node] = -1
    frontier.size[WORK] += frontier.size[SEEN] + 1
    frontier.size[QUEUED] = frontier.size[SEEN] = 0


@bare_kernel
def spread(net: Adjacency, cost: Floats, frontier: Frontier, start: Floats, limit: float) -> None:
    """Label every node within `limit`, from a start label by node and a cost by arc."""
    clear(frontier)
    for node in range(len(start)):
        if start[node] <= limit:
            offer(frontier, node, start[node], NONE)
    while frontier.size[QUEUED]:
        node = take(frontier)
        for slot in range(net.first[node], net.first[node + 1]):
            distance = frontier.distance[node] + cost[net.arc[slot]]
            if distance <= limit:
                offer(frontier, net.head[slot], distance, net.arc[slot])


def distances(net: Adjacency, sources: Ints) -> Frontier:
    """The distance from every node to the nearest source, and the arc that it is reached by."""
    start = np.full(len(net.first) - 1, np.inf)
    start[sources] = 0
    frontier = new_frontier(len(start))
    spread(net, np.repeat(net.length, 2), frontier, start, np.inf)
    return frontier


def origins(net: Adjacency, frontier: Frontier) -> Ints:
    """The source that each node was reached from; itself, if it was not reached."""
    origin = np.arange(len(frontier.via), dtype=np.int64)
    reached = (frontier.via >= 0) & np.isfinite(frontier.distance)
    origin[reached] = net.tail[frontier.via[reached]]
    while not np.array_equal(further := origin[origin], origin):
        origin = further
    return origin
