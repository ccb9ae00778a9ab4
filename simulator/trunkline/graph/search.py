"""Bounded, incremental shortest-path searches.

There is no heap. A search works in passes over its frontier, and each pass scans the nodes that are
no farther than the frontier's mean (Bertsekas's "large label last"). A few nodes are scanned twice,
but the loop has hardly a branch that the processor cannot predict, which on road graphs is several
times faster than Dijkstra's order. The distances are the same, exactly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trunkline.graph.graph import Graph, weighted_offset
from trunkline.support.arrays import Ints
from trunkline.support.compiled import bare_kernel, i64, inline_kernel, prefetch
from trunkline.support.units import FAR

# Nearly every junction joins four streets or fewer, so a node's arcs are held in a fixed row.
# Each slot is a weight, shifted left, plus a head. A spare slot is a loop of weight 0. A node whose
# arcs do not fit has only loops of weight 1 there, which sends the search to the graph's own lists.
SLOTS = 4

# A frontier this small is scanned whole: choosing among its nodes would cost more than it saves.
SMALL_FRONTIER = 24

# Neighbours have near numbers, so a search soon needs the distances about this far to either side.
AHEAD = 32

_QUEUED, _SEEN = 1, 2


class Search(NamedTuple):
    """A graph laid out for searching, and the scratch space of one search at a time.

    Distances by node have one spare entry at the end, always FAR, which is node -1.
    """

    graph: Graph
    slots: Ints
    bits: int  # the shift of a slot's weight
    state: NDArray[np.uint8]
    frontier: NDArray[np.uint32]
    scanning: NDArray[np.uint32]
    touched: NDArray[np.uint32]  # the nodes that the last search improved
    ball: Ints  # distances of the last ball; FAR everywhere between searches


class Labels(NamedTuple):
    """By node, the nearest source: least distance, then lowest owner, then least true length."""

    distance: Ints
    owner: Ints
    length: Ints
    parent: Ints  # the edge that leads towards the source, or -1


def new_search(graph: Graph) -> Search:
    nodes, bits = graph.nodes, graph.nodes.bit_length()
    spare = np.empty(nodes * SLOTS + 8, np.int64)
    skip = -spare.ctypes.data % 64 // 8  # so that no row straddles two cache lines
    slots = spare[skip : skip + nodes * SLOTS]
    _fill_slots(graph, slots, bits, np.arange(nodes))
    frontier, scanning, touched = (np.zeros(nodes + 2, np.uint32) for _ in range(3))
    state = np.zeros(nodes, np.uint8)
    return Search(graph, slots, bits, state, frontier, scanning, touched, new_distances(graph))


def set_weights(search: Search, edges: Ints, weight: Ints) -> Ints:
    """Change the weights of some edges, and return their ends."""
    graph = search.graph
    graph.weight[edges] = weight
    ends = np.append(graph.edge_u[edges], graph.edge_v[edges]).astype(np.int64)
    _fill_slots(graph, search.slots, search.bits, ends)
    return ends


@bare_kernel
def _fill_slots(graph: Graph, slots: Ints, bits: int, nodes: Ints) -> None:
    for node in nodes:
        start, degree = graph.first[node], graph.first[node + 1] - graph.first[node]
        fits = degree <= SLOTS
        for k in range(min(degree, SLOTS)):
            weight = graph.weight[graph.arc_edge[start + k]]
            fits &= weight >> (63 - bits) == 0
            slots[node * SLOTS + k] = (weight << bits) + graph.head[start + k]
        for k in range(degree if fits else 0, SLOTS):
            slots[node * SLOTS + k] = node if fits else (1 << bits) + node


def new_distances(graph: Graph) -> Ints:
    return np.full(graph.nodes + 1, FAR, np.int64)


def new_labels(graph: Graph) -> Labels:
    owner, parent = (np.full(graph.nodes + 1, -1, np.int64) for _ in range(2))
    return Labels(new_distances(graph), owner, np.zeros(graph.nodes + 1, np.int64), parent)


@inline_kernel
def _ends(graph: Graph, edge: int) -> tuple[int, int]:
    """Every point that a policy hands in passes here, so a made-up one cannot stray in memory."""
    if not 0 <= edge < len(graph.edge_u):
        raise ValueError("That is not a customer.")
    return graph.edge_u[edge], graph.edge_v[edge]


@inline_kernel
def enqueue(search: Search, node: int, waiting: int) -> int:
    """Put a node on the frontier, once; return the frontier's new size."""
    if search.state[node] & _QUEUED:
        return waiting
    search.state[node] |= _QUEUED
    search.frontier[waiting] = node
    return waiting + 1


@inline_kernel
def _take_nearer(search: Search, distance: Ints, waiting: int) -> int:
    """Move the nearer part of the frontier to `scanning`; return how many nodes moved."""
    frontier, scanning = search.frontier, search.scanning
    if waiting <= SMALL_FRONTIER:
        for k in range(waiting):
            scanning[k] = frontier[k]
        return waiting
    total, least = 0, FAR
    for k in range(waiting):
        total += distance[frontier[k]]
        least = min(least, distance[frontier[k]])
    bar = max(total // waiting, least)  # holds the least node even if the sum overflowed
    taken = kept = np.uint64(0)
    for k in range(waiting):
        node = frontier[k]
        near = np.uint64(distance[node] <= bar)
        scanning[taken] = frontier[kept] = node
        taken += near
        kept += np.uint64(1) - near
    return i64(taken)


@bare_kernel
def spread(search: Search, distance: Ints, waiting: int, radius: int, target: int) -> int:
    """Lower `distance` outwards from the frontier, wherever it gets below `radius`.

    With a `target` node (else -1), stop at its distance. Return the count of `search.touched`.
    """
    graph, state, frontier = search.graph, search.state, search.frontier
    slots, bits, unit = search.slots, search.bits, 1 << search.bits
    count = np.uint64(0)
    while waiting:
        radius = min(radius, distance[target] + 1)
        taken = _take_nearer(search, distance, waiting)
        end = np.uint64(waiting - taken)
        for k in range(taken):
            node = search.scanning[k]
            search.touched[count] = node
            count += np.uint64(state[node] < _SEEN)
            state[node] = _SEEN
            here = distance[node]
            prefetch(distance, i64(node) - AHEAD)
            prefetch(distance, i64(node) + AHEAD)
            # Unsigned indices spare Numba's test for negative ones.
            row = np.uint64(node) * np.uint64(SLOTS)
            for slot in range(SLOTS):
                packed = slots[row + np.uint64(slot)]
                if slot == SLOTS - 1 and packed == node:  # Most nodes have no fourth street.
                    break
                head, offer = np.uint64(packed & (unit - 1)), here + (packed >> bits)
                prefetch(slots, head * np.uint64(SLOTS))
                known, mark = distance[head], state[head]
                better = i64(offer < min(known, radius))
                distance[head] = known + ((offer - known) & -better)
                state[head] = mark | better
                frontier[end] = head
                end += np.uint64(better & ~i64(mark))
            if packed != unit + node:
                continue
            for arc in range(graph.first[node], graph.first[node + 1]):
                other, offer = i64(graph.head[arc]), here + graph.weight[graph.arc_edge[arc]]
                if offer < min(distance[other], radius):
                    distance[other] = offer
                    end = np.uint64(enqueue(search, other, i64(end)))
        waiting = i64(end)
    for k in range(i64(count)):
        state[search.touched[k]] = 0
    return i64(count)


@inline_kernel
def within_radius(search: Search, edge: int, offset: int, radius: int, target: int) -> int:
    """Fill `search.ball` for the nodes nearer to a point than `radius`. The caller clears it."""
    graph = search.graph
    to_u = weighted_offset(graph, edge, offset)
    waiting = i64(0)
    for node, gap in ((graph.edge_u[edge], to_u), (graph.edge_v[edge], graph.weight[edge] - to_u)):
        if gap < min(radius, search.ball[node]):
            search.ball[node] = gap
            waiting = enqueue(search, i64(node), waiting)
    return spread(search, search.ball, waiting, radius, target)


@inline_kernel
def clear_ball(search: Search, count: int) -> None:
    for k in range(count):
        search.ball[search.touched[k]] = FAR


@inline_kernel
def nearest_owner(
    graph: Graph, distance: Ints, owner: Ints, edge: int, offset: int
) -> tuple[int, int]:
    """A point's nearest source in a field, the lowest owner on a tie, and the distance to it."""
    u, v = _ends(graph, edge)
    to_u = weighted_offset(graph, edge, offset)
    by_u, by_v = distance[u] + to_u, distance[v] + graph.weight[edge] - to_u
    if by_u < by_v or (by_u == by_v and owner[u] <= owner[v]):
        return owner[u], by_u
    return owner[v], by_v


@bare_kernel
def add_source(search: Search, distance: Ints, owner: Ints, node: int, name: int) -> int:
    """Give a new source the nodes that are strictly nearer to it; return how many those are."""
    if distance[node] == 0:
        return 0
    distance[node] = 0
    count = spread(search, distance, enqueue(search, node, i64(0)), FAR, i64(-1))
    for k in range(count):
        owner[search.touched[k]] = name
    return count


@inline_kernel
def offer_label(labels: Labels, node: int, label: tuple[int, int, int], parent: int) -> bool:
    """Give a node a (distance, owner, length) label if that beats its own."""
    distance, owner, length = label
    if distance > labels.distance[node]:
        return False
    if distance == labels.distance[node] and (
        owner > labels.owner[node]
        or (owner == labels.owner[node] and length >= labels.length[node])
    ):
        return False
    labels.distance[node], labels.owner[node], labels.length[node] = distance, owner, length
    labels.parent[node] = parent
    return True


@bare_kernel
def spread_labels(search: Search, labels: Labels, waiting: int, radius: int) -> int:
    """`spread` for whole labels: slower, but it keeps owners, true lengths and the paths."""
    graph, state = search.graph, search.state
    count = 0
    while waiting:
        taken = _take_nearer(search, labels.distance, waiting)
        waiting -= taken
        for k in range(taken):
            node = search.scanning[k]
            search.touched[count] = node
            count += state[node] < _SEEN
            state[node] = _SEEN
            here, owner, length = labels.distance[node], labels.owner[node], labels.length[node]
            for arc in range(graph.first[node], graph.first[node + 1]):
                edge, head = i64(graph.arc_edge[arc]), i64(graph.head[arc])
                offer = here + graph.weight[edge]
                label = (offer, owner, length + graph.length[edge])
                if offer < radius and offer_label(labels, head, label, edge):
                    waiting = enqueue(search, head, waiting)
    for k in range(count):
        state[search.touched[k]] = 0
    return count


@bare_kernel
def label_from_point(
    search: Search, labels: Labels, point: tuple[int, int], owner: int, radius: int
) -> int:
    """Add a source at a point; return the count of `search.touched`, the nodes that it won."""
    graph = search.graph
    edge, offset = point
    to_u = weighted_offset(graph, edge, offset)
    waiting = i64(0)
    for node, gap, length in (
        (i64(graph.edge_u[edge]), to_u, offset),
        (i64(graph.edge_v[edge]), graph.weight[edge] - to_u, graph.length[edge] - offset),
    ):
        if gap < radius and offer_label(labels, node, (gap, owner, length), i64(-1)):
            waiting = enqueue(search, node, waiting)
    return spread_labels(search, labels, waiting, radius)


@inline_kernel
def label_at(graph: Graph, labels: Labels, edge: int, offset: int) -> tuple[int, int, int, bool]:
    """A point's (distance, owner, length), and whether its path leaves by `edge_u`."""
    u, v = _ends(graph, edge)
    to_u = weighted_offset(graph, edge, offset)
    by_u = (labels.distance[u] + to_u, labels.owner[u], labels.length[u] + offset)
    by_v = (
        labels.distance[v] + graph.weight[edge] - to_u,
        labels.owner[v],
        labels.length[v] + graph.length[edge] - offset,
    )
    if by_u <= by_v:
        return by_u[0], by_u[1], by_u[2], True
    return by_v[0], by_v[1], by_v[2], False
