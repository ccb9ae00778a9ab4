"""The engine as a plain Numba heap Dijkstra for each arrival and each withdrawn bid.

As a script it is a whole rival command: ROADS.csv ORDERS.csv ROOT PRICE_M COINS.npy. It imports
nothing of Trunkline.
"""

import sys
from typing import Any

import numpy as np
from numba import njit

FAR = 2**61


@njit(cache=True)
def search(graph: Any, work: Any, distance: Any, sources: Any, radius: int) -> int:
    """Lower `distance` from the sources, below `radius`; return how many nodes were settled."""
    first, head, length = graph
    keys, nodes, settled, parent = work
    size = count = 0
    for source in sources:
        if distance[source] > 0 and radius > 0:
            distance[source], parent[source] = 0, -1
            keys[size], nodes[size] = 0, source
            size += 1
    while size:
        here, node = keys[0], nodes[0]
        size -= 1
        hole = 0
        while 2 * hole + 1 < size:
            left = 2 * hole + 1
            child = left + 1 if left + 1 < size and keys[left + 1] < keys[left] else left
            if keys[child] >= keys[size]:
                break
            keys[hole], nodes[hole] = keys[child], nodes[child]
            hole = child
        keys[hole], nodes[hole] = keys[size], nodes[size]
        if here > distance[node]:
            continue
        settled[count] = node
        count += 1
        for arc in range(first[node], first[node + 1]):
            offer, other = here + length[arc], head[arc]
            if offer < radius and offer < distance[other]:
                distance[other], parent[other] = offer, node
                hole = size
                size += 1
                while hole and keys[(hole - 1) // 2] > offer:
                    keys[hole], nodes[hole] = keys[(hole - 1) // 2], nodes[(hole - 1) // 2]
                    hole = (hole - 1) // 2
                keys[hole], nodes[hole] = offer, other
    return count


@njit(cache=True)
def run(graph: Any, root: int, price: int, customers: Any, sampled: Any, direct: bool) -> Any:
    """`sample-augment`; or `open-all`, when every customer is sampled and links are `direct`."""
    n, room = len(graph[0]) - 1, len(graph[0]) + len(graph[1])
    settled, one = np.empty(n, np.int64), np.empty(1, np.int64)
    work = (np.empty(room, np.int64), np.empty(room, np.int64), settled, np.empty(n, np.int64))
    tree_work = (work[0], work[1], settled, np.empty(n, np.int64))
    virtual, real, tree, ball = np.full(n, FAR), np.full(n, FAR), np.full(n, FAR), np.full(n, FAR)
    owner, bids, is_open = np.full(n, root), np.zeros(n, np.int64), np.zeros(n, np.bool_)
    last, before, radius = np.full(n, -1), np.empty_like(customers), np.empty_like(customers)
    one[0], is_open[root] = root, True
    search(graph, work, virtual, one, FAR)
    search(graph, work, real, one, FAR)
    search(graph, tree_work, tree, one, FAR)
    access = backbone = 0
    for j, node in enumerate(customers):
        before[j], last[node], radius[j], one[0], best = last[node], j, virtual[node], node, -1
        for site in settled[: search(graph, work, ball, one, radius[j])]:
            bids[site] += radius[j] - ball[site]
            ball[site] = FAR
            if bids[site] > price and (best < 0 or (bids[site], best) > (bids[best], site)):
                best = site
        if best >= 0:
            one[0] = best
            for won in settled[: search(graph, work, virtual, one, FAR)].copy():
                owner[won], k, one[0] = best, last[won], won
                while k >= 0:
                    for site in settled[: search(graph, work, ball, one, radius[k])]:
                        bids[site] -= radius[k] - max(virtual[won], ball[site])
                        ball[site] = FAR
                    radius[k], k = virtual[won], before[k]
        site = owner[node]
        if sampled[j] and not is_open[site]:
            is_open[site], one[0] = True, site
            search(graph, work, real, one, FAR)
            if direct:
                backbone += tree[site]
                path = [site]
                while tree[path[-1]]:
                    path.append(tree_work[3][path[-1]])
                search(graph, tree_work, tree, np.array(path), FAR)
            elif tree[site]:
                backbone += tree[node] + virtual[node]
                search(graph, tree_work, tree, np.array([node, site]), FAR)
        access += real[node]
    return is_open.sum() - 1, access, backbone


def adjacency(nodes: int, u: Any, v: Any, length: Any) -> Any:
    tail = np.concatenate([u, v])
    order = np.argsort(tail, kind="stable")
    first = np.concatenate([[0], np.bincount(tail, minlength=nodes).cumsum()])
    return first, np.concatenate([v, u])[order].astype(np.int64), np.tile(length, 2)[order]


def main(roads: str, orders: str, root: str, price_m: str, coins: str) -> None:
    import pandas as pd

    edges, customers = pd.read_csv(roads), pd.read_csv(orders).node.to_numpy(copy=True)
    u, v = edges.u.to_numpy(), edges.v.to_numpy()
    length = np.rint(edges.length.to_numpy() * 1e6).astype(np.int64)
    graph = adjacency(max(u.max(), v.max()) + 1, u, v, length)
    print(*run(graph, int(root), int(float(price_m) * 1e6), customers, np.load(coins), False))


if __name__ == "__main__":
    main(*sys.argv[1:])
