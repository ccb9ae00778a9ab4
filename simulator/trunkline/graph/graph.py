"""The road graph as the engine and the offline solver see it: arrays, and nothing else."""

from typing import NamedTuple

import numpy as np

from trunkline.support.arrays import Flags, Ints
from trunkline.support.compiled import bare_kernel, inline_kernel

# A place on the roads: an edge, and the true length along it. Node k is (k, 0).
Point = tuple[int, int]


class Graph(NamedTuple):
    """An undirected graph. Parallel edges, loops and edges of no length are all allowed.

    With n nodes, edges 0 to n-1 are not streets: edge k is a loop of no length at node k, with no
    arcs. So every point is an (edge, offset) pair, and node k is (k, 0). An offset is the true
    length from `edge_u`. Lengths are in micrometres.
    """

    first: Ints  # int32; the arcs that leave node k are first[k] to first[k + 1]
    head: Ints  # int32, by arc
    arc_edge: Ints  # int32, by arc
    edge_u: Ints  # int32, by edge
    edge_v: Ints  # int32, by edge
    length: Ints  # int64, by edge: true length, for reach and for reports
    weight: Ints  # int64, by edge: length times its terrain factor; this is the metric
    existing: Flags  # by edge: backbone is there already, so it is free as backbone, not as access

    @property
    def nodes(self) -> int:
        return len(self.first) - 1


class Arcs(NamedTuple):
    """As in `Graph`, with edges counted from 0. A node's arcs as `u` come before those as `v`."""

    first: Ints
    head: Ints
    edge: Ints


def arcs_of(nodes: int, u: Ints, v: Ints) -> Arcs:
    tail = np.concatenate([u, v], dtype=np.int32, casting="unsafe")
    head = np.roll(tail, len(u))
    first = np.zeros(nodes + 1, np.int32)
    np.cumsum(np.bincount(tail, minlength=nodes), out=first[1:])
    arcs = Arcs(first, np.empty_like(head), np.empty_like(head))
    _sort_arcs(tail, head, first.copy(), arcs)
    return arcs


@bare_kernel
def _sort_arcs(tail: Ints, head: Ints, place: Ints, arcs: Arcs) -> None:
    edges = len(tail) // 2
    for k in range(len(tail)):
        arcs.head[place[tail[k]]], arcs.edge[place[tail[k]]] = head[k], k - edges * (k >= edges)
        place[tail[k]] += 1


def build_graph(
    nodes: int,
    u: Ints,
    v: Ints,
    length: Ints,
    weight: Ints | None = None,
    existing: Flags | None = None,
) -> Graph:
    """Street k of the arguments becomes edge `nodes + k`."""
    arcs = arcs_of(nodes, u, v)
    loops, nothing = np.arange(nodes), np.zeros(nodes, np.int64)
    laid = np.zeros(len(u), np.bool_) if existing is None else existing
    return Graph(
        first=arcs.first,
        head=arcs.head,
        arc_edge=arcs.edge + np.int32(nodes),
        edge_u=np.concatenate([loops, u], dtype=np.int32, casting="unsafe"),
        edge_v=np.concatenate([loops, v], dtype=np.int32, casting="unsafe"),
        length=np.concatenate([nothing, length]).astype(np.int64, copy=False),
        weight=np.concatenate([nothing, length if weight is None else weight]).astype(
            np.int64, copy=False
        ),
        existing=np.concatenate([np.zeros(nodes, np.bool_), laid]),
    )


def nearer_end(graph: Graph, edge: Ints, offset: Ints) -> Ints:
    return np.where(2 * offset <= graph.length[edge], graph.edge_u[edge], graph.edge_v[edge])


@inline_kernel
def weighted_offset(graph: Graph, edge: int, offset: int) -> int:
    """The weighted distance from `edge_u` to a point; the rest of the weight is to `edge_v`."""
    weight, length = graph.weight[edge], graph.length[edge]
    if weight == length or offset == 0:
        return offset
    return int(np.rint(weight * (offset / length)))
