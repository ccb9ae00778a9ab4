"""`sample-augment` in Python, with incremental bids and bounded searches, on NetworkX or SciPy."""

from collections import defaultdict
from collections.abc import Sequence
from heapq import heappop, heappush
from math import inf
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import dijkstra


class OnNetworkX:
    def __init__(self, graph: nx.Graph, price: int) -> None:
        self.graph, self.price = graph, price
        self.adjacent = dict(graph.adjacency())
        self.bids: dict[int, int] = defaultdict(int)

    def field(self) -> tuple[Any, Any]:
        return dict.fromkeys(self.graph, inf), {}

    def add_source(self, field: tuple[Any, Any], source: int) -> list[int]:
        """A Dijkstra that stops where it no longer improves; NetworkX has none of its own."""
        (distance, owner), won = field, []
        heap = [(0, source)] if distance[source] else []
        distance[source] = 0
        while heap:
            here, node = heappop(heap)
            if here == distance[node]:
                owner[node] = source
                won.append(node)
                for head, data in self.adjacent[node].items():
                    if (offer := here + data["weight"]) < distance[head]:
                        distance[head] = offer
                        heappush(heap, (offer, head))
        return won

    def rebid(self, node: int, old: int, new: int, count: int) -> int | None:
        """Change the radius of some customers' bids; return the site that they now pay for."""
        bids, best = self.bids, None
        ball = nx.single_source_dijkstra_path_length(self.graph, node, cutoff=max(old, new))
        for site, gap in ball.items():
            bids[site] += count * (max(0, new - gap) - max(0, old - gap))
            if bids[site] > self.price and (
                best is None or (bids[site], best) > (bids[best], site)
            ):
                best = site
        return best


class OnSciPy:
    def __init__(self, matrix: Any, price: int) -> None:
        self.matrix, self.price = matrix, price
        self.bids = np.zeros(matrix.shape[0])

    def field(self) -> tuple[Any, Any]:
        return np.full(len(self.bids), inf), np.zeros(len(self.bids), int)

    def add_source(self, field: tuple[Any, Any], source: int) -> list[int]:
        """Double the limit until no road out of the nodes won could win another."""
        distance, owner = field
        limit = 2 * distance[source]
        while True:
            found = dijkstra(self.matrix, indices=source, limit=limit)
            won = np.flatnonzero(found < distance)
            out = self.matrix[won].tocoo()
            best = np.minimum(found[out.col], distance[out.col])
            if not (found[won[out.row]] + out.data < best).any():
                distance[won], owner[won] = found[won], source
                return won.tolist()
            limit *= 2

    def rebid(self, node: int, old: int, new: int, count: int) -> int | None:
        found = dijkstra(self.matrix, indices=node, limit=max(old, new))
        ball = np.flatnonzero(found < inf)
        gap = found[ball]
        self.bids[ball] += count * (np.maximum(0, new - gap) - np.maximum(0, old - gap))
        best = int(ball[self.bids[ball].argmax()])
        return best if self.bids[best] > self.price else None


def sample_augment(
    tools: OnNetworkX | OnSciPy, root: int, customers: Sequence[int], sampled: Sequence[bool]
) -> tuple[int, int, int]:
    virtual, real, tree = tools.field(), tools.field(), tools.field()
    for field in (virtual, real, tree):
        tools.add_source(field, root)
    bidders: dict[int, tuple[int, int]] = {}  # by node: their radius and their count
    servers, access, backbone = {root}, 0, 0
    for node, coin in zip(customers, sampled, strict=True):
        radius = virtual[0][node]
        bidders[node] = radius, bidders.get(node, (0, 0))[1] + 1
        if (site := tools.rebid(node, 0, radius, 1)) is not None:
            for other in tools.add_source(virtual, site):
                if other in bidders:
                    old, count = bidders[other]
                    tools.rebid(other, old, virtual[0][other], count)
                    bidders[other] = virtual[0][other], count
        site = int(virtual[1][node])
        if coin and site not in servers:
            servers.add(site)
            tools.add_source(real, site)
            if tree[0][site]:
                backbone += int(tree[0][node] + virtual[0][node])
                tools.add_source(tree, node)
                tools.add_source(tree, site)
        access += int(real[0][node])
    return len(servers) - 1, access, backbone
