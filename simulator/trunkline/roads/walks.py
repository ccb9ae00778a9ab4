"""The two walks over a graph that whole-array steps cannot do."""

import numpy as np

from trunkline.graph.graph import Arcs, arcs_of
from trunkline.support.arrays import Flags, Ints
from trunkline.support.compiled import bare_kernel

# Nodes that are numbered together; their rows of an array then share a few pages of memory.
_CLUSTER = 256


def trace_chains(nodes: int, u: Ints, v: Ints) -> tuple[Ints, Ints]:
    """Join segments into chains that end where other than two segments meet.

    Gives the chains' nodes, one chain after another, and the segment that leaves each node, or -1
    at a chain's end. A ring with no junction starts and ends at its lowest node.
    """
    node, segment = np.empty(2 * len(u), np.int64), np.empty(2 * len(u), np.int64)
    count = _trace(arcs_of(nodes, u, v), np.zeros(len(u), np.bool_), node, segment)
    return node[:count], segment[:count]


@bare_kernel
def _trace(arcs: Arcs, used: Flags, out_node: Ints, out_segment: Ints) -> int:
    first, count = arcs.first, 0
    for rings in range(2):
        for start in range(len(first) - 1):
            if rings == 0 and first[start + 1] - first[start] == 2:
                continue
            for leaving in range(first[start], first[start + 1]):
                if used[arcs.edge[leaving]]:
                    continue
                node, arc = start, leaving
                while True:
                    used[arcs.edge[arc]] = True
                    out_node[count], out_segment[count] = node, arcs.edge[arc]
                    count += 1
                    node = arcs.head[arc]
                    if node == start or first[node + 1] - first[node] != 2:
                        break
                    arc = first[node] + used[arcs.edge[first[node]]]
                out_node[count], out_segment[count] = node, -1
                count += 1
    return count


def explore(nodes: int, u: Ints, v: Ints) -> tuple[Ints, Ints]:
    """A new number for each node, close to its neighbours' numbers, and its connected part."""
    number, part = np.full(nodes, -1), np.full(nodes, -1)
    _explore(arcs_of(nodes, u, v), number, part, np.empty_like(part), np.empty_like(part))
    return number, part


@bare_kernel
def _explore(arcs: Arcs, number: Ints, part: Ints, order: Ints, seeds: Ints) -> None:
    """Grow one small cluster after another, breadth first, each from the rim of an earlier one."""
    numbered = parts = 0
    for start in range(len(number)):
        if part[start] >= 0:
            continue
        part[start], seeds[0], taken, waiting = parts, start, 0, 1
        while taken < waiting:
            seed = seeds[taken]
            taken += 1
            if number[seed] >= 0:
                continue
            scanned, full = numbered, numbered + _CLUSTER
            number[seed], order[numbered] = numbered, seed
            numbered += 1
            while scanned < numbered:
                node = order[scanned]
                scanned += 1
                for arc in range(arcs.first[node], arcs.first[node + 1]):
                    other = arcs.head[arc]
                    if number[other] < 0 and numbered < full:
                        number[other], order[numbered] = numbered, other
                        numbered += 1
                    elif part[other] < 0:
                        seeds[waiting] = other
                        waiting += 1
                    part[other] = parts
        parts += 1
