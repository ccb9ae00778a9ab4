"""The backbone as laid, and the shortest links to it.

Links are measured in a metric of their own, in which existing cable has no length. So a link may
pass along a stretch that touches no root, and from then on that stretch is part of the tree.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from trunkline.arrays import FAR, Ints
from trunkline.compiled import bare_kernel, kernel
from trunkline.engine.box import Box, box
from trunkline.engine.graph import weighted_offset
from trunkline.engine.ground import Ground, Point
from trunkline.engine.search import (
    Search,
    clear_ball,
    enqueue,
    new_distances,
    new_search,
    spread,
    within_radius,
)

# What a root, or plant that was linked from the start, depends on.
NO_LINK = -1


class Piece(NamedTuple):
    """Part or all of one edge, between two offsets, in the direction of travel."""

    edge: int
    start: int
    end: int
    weight: int


class Route(NamedTuple):
    pieces: list[Piece]
    nodes: list[int]  # those that it passes
    end: Point
    joins: int  # the link that made its end part of the tree


class Tracer(NamedTuple):
    search: Search
    distance: Ints  # by node: to the nearest source
    seed: Ints  # by node: to the nearest source on one of its own edges
    came_by: Ints  # scratch, -1 between traces
    path: Ints  # the edges of the last trace, from its source back to its start


@kernel
def _grow(boxed: Box[Tracer], nodes: Ints) -> None:
    tracer = boxed.content
    waiting = np.int64(0)
    for node in nodes:
        if tracer.seed[node] < tracer.distance[node]:
            tracer.distance[node] = tracer.seed[node]
            waiting = enqueue(tracer.search, node, waiting)
    spread(tracer.search, tracer.distance, waiting, np.int64(FAR), np.int64(-1))


@bare_kernel
def _trace(tracer: Tracer, start: int) -> int:
    """Find the shortest path to a source that has the fewest edges; return how many."""
    graph, distance, came_by = tracer.search.graph, tracer.distance, tracer.came_by
    queue = tracer.search.scanning
    queue[0], came_by[start] = start, start
    done, size, node = 0, 1, start
    while distance[node] != tracer.seed[node]:
        for arc in range(graph.first[node], graph.first[node + 1]):
            head, edge = graph.head[arc], graph.arc_edge[arc]
            if came_by[head] < 0 and distance[head] + graph.weight[edge] == distance[node]:
                queue[size], came_by[head] = head, edge
                size += 1
        done += 1
        node = np.int64(queue[done])
    count = 0
    while node != start:
        edge = came_by[node]
        tracer.path[count] = edge
        count += 1
        node = graph.edge_u[edge] + np.int64(graph.edge_v[edge]) - node
    for k in range(size):
        came_by[queue[k]] = -1
    return count


@kernel
def _trace_field(boxed: Box[Tracer], start: int) -> int:
    return _trace(boxed.content, start)


@kernel
def _trace_to_point(boxed: Box[Tracer], start: int, edge: int, offset: int) -> int:
    """Here `distance` is the search's own ball, so only the point's surroundings are searched."""
    tracer = boxed.content
    graph, seed = tracer.search.graph, tracer.seed
    u, v, to_u = graph.edge_u[edge], graph.edge_v[edge], weighted_offset(graph, edge, offset)
    count = within_radius(tracer.search, edge, offset, np.int64(FAR), start)
    seed[u] = to_u
    seed[v] = min(seed[v], graph.weight[edge] - to_u)
    edges = _trace(tracer, start)
    seed[u] = seed[v] = FAR
    clear_ball(tracer.search, count)
    return edges


class Streetwise:
    """Turns edges and points into pieces, in the links' metric."""

    def __init__(self, ground: Ground) -> None:
        graph = ground.graph
        self.search = ground.search
        if graph.existing.any():
            self.search = new_search(graph._replace(weight=graph.weight * ~graph.existing))
        self.graph = self.search.graph
        self._came_by = np.full(graph.nodes, -1, np.int64)
        self._path = np.zeros(graph.nodes, np.int64)
        self._local = self.tracer(self.search.ball, new_distances(graph))

    def tracer(self, distance: Ints, seed: Ints) -> Box[Tracer]:
        return box(Tracer(self.search, distance, seed, self._came_by, self._path))

    def traced(self, count: int) -> list[int]:
        return self._path[:count][::-1].tolist()  # type: ignore[no-any-return]

    def piece(self, edge: int, start: int, end: int) -> Piece:
        weight = self.graph.weight.item(edge)
        length = self.graph.length.item(edge)
        if weight == length:
            return Piece(edge, start, end, abs(end - start))
        low, high = (weighted_offset(self.graph, edge, offset) for offset in sorted((start, end)))
        return Piece(edge, start, end, high - low)

    def exits(self, point: Point) -> list[tuple[int, list[Piece]]]:
        """The nodes next to a point, each with the way there."""
        edge, offset = point
        if edge < self.graph.nodes:
            return [(edge, [])]
        return [
            (self.graph.edge_u.item(edge), [self.piece(edge, offset, 0)]),
            (
                self.graph.edge_v.item(edge),
                [self.piece(edge, offset, self.graph.length.item(edge))],
            ),
        ]

    def walk(self, node: int, edges: Iterable[int]) -> tuple[list[Piece], list[int]]:
        """The pieces and the nodes of a path of whole edges."""
        graph, pieces, nodes = self.graph, [], [node]
        for edge in edges:
            u, v, length = graph.edge_u.item(edge), graph.edge_v.item(edge), graph.length.item(edge)
            if edge < graph.nodes or node not in (u, v):
                raise ValueError("A route must be a path of streets that starts at its site.")
            start, end, node = (0, length, v) if node == u else (length, 0, u)
            pieces.append(Piece(edge, start, end, graph.weight.item(edge)))
            nodes.append(node)
        return pieces, nodes

    def finish(self, pieces: list[Piece], nodes: list[int], end: Point, joins: int) -> Route:
        """Complete a path that has reached a node next to `end`."""
        last = min((way for node, way in self.exits(end) if node == nodes[-1]), key=weight_of)
        pieces += [Piece(edge, stop, start, weight) for edge, start, stop, weight in last]
        return Route(pieces, nodes, end, joins)

    def between(self, site: int, point: Point, joins: int) -> Route:
        """A shortest path from a node to a point."""
        edges = self.traced(_trace_to_point(self._local, site, *point))
        return self.finish(*self.walk(site, edges), point, joins)


def weight_of(pieces: list[Piece]) -> int:
    return sum(piece.weight for piece in pieces)


class Anchors:
    """A growing set of points that a link may end at. Distances are updated only when asked for."""

    def __init__(self, streets: Streetwise) -> None:
        self._streets = streets
        self._distance, self._seed = new_distances(streets.graph), new_distances(streets.graph)
        self._tracer = streets.tracer(self._distance, self._seed)
        self._source: dict[int, tuple[Point, int]] = {}  # by node: what its seed stands for
        self._inside: dict[int, list[tuple[int, int]]] = {}  # by edge: (offset, link)
        self._pending: list[int] = []

    def holds(self, node: int) -> bool:
        return node in self._source and self._source[node][0] == (node, 0)

    def link_at(self, node: int) -> int:
        return self._source[node][1]

    def add_nodes(self, nodes: Iterable[int], link: int) -> None:
        new = [node for node in nodes if not self.holds(node)]
        self._source.update((node, ((node, 0), link)) for node in new)
        self._seed[new] = 0
        self._pending += new

    def add(self, point: Point, link: int) -> None:
        edge, offset = point
        if edge < self._streets.graph.nodes:
            self.add_nodes([edge], link)
            return
        self._inside.setdefault(edge, []).append((offset, link))
        for node, way in self._streets.exits(point):
            if weight_of(way) < self._seed[node]:
                self._seed[node], self._source[node] = weight_of(way), (point, link)
                self._pending.append(node)

    def distances(self) -> Ints:
        """By node, the length of the shortest link."""
        if self._pending:
            _grow(self._tracer, np.array(self._pending, np.int64))
            self._pending.clear()
        return self._distance

    def route_from(self, point: Point) -> Route:
        """A shortest path from a point to the nearest anchor."""
        streets, distance = self._streets, self.distances()
        node, way = min(streets.exits(point), key=lambda out: distance[out[0]] + weight_of(out[1]))
        edge, offset = point
        if edge in self._inside:
            stop, link = min(self._inside[edge], key=lambda anchor: abs(anchor[0] - offset))
            piece = streets.piece(edge, offset, stop)
            if piece.weight <= distance[node] + weight_of(way):
                return Route([piece] if stop != offset else [], [], (edge, stop), link)
        pieces, nodes = streets.walk(node, streets.traced(_trace_field(self._tracer, node)))
        return streets.finish(way + pieces, nodes, *self._source[nodes[-1]])


class Backbone:
    """The tree, seen two ways: by its vertices (roots, existing plant, ends of links), as the
    paper sees it, and as cable, any point of which can be tapped."""

    def __init__(self, ground: Ground) -> None:
        self.streets = Streetwise(ground)
        self.vertices, self.cable = Anchors(self.streets), Anchors(self.streets)
        graph = ground.graph
        self._unreached: dict[int, list[int]] = {}  # existing cable: a node's neighbours along it
        laid = np.flatnonzero(graph.existing)
        for u, v in zip(graph.edge_u[laid].tolist(), graph.edge_v[laid].tolist(), strict=True):
            self._unreached.setdefault(u, []).append(v)
            self._unreached.setdefault(v, []).append(u)
        for root in ground.roots.tolist():
            self.add((root, 0), Route([], [root], (root, 0), NO_LINK), NO_LINK)

    def along(self, site: int, edges: Iterable[int]) -> Route:
        """A given path from a site, as far as the first cable that it meets."""
        pieces: list[Piece] = []
        nodes, rest = [site], iter(edges)
        while not self.cable.holds(nodes[-1]):
            edge = next(rest, None)
            if edge is None:
                raise ValueError("A route must lead to the backbone.")
            step, (_, node) = self.streets.walk(nodes[-1], [edge])
            pieces += step
            nodes.append(node)
        return Route(pieces, nodes, (nodes[-1], 0), self.cable.link_at(nodes[-1]))

    def add(self, start: Point, route: Route, link: int) -> None:
        """Make a route part of the tree."""
        for anchors in (self.vertices, self.cable):
            anchors.add(route.end, route.joins)
            anchors.add(start, link)
        self.cable.add_nodes(route.nodes, link)
        reached, stack = [], [node for node in route.nodes if node in self._unreached]
        while stack:
            node = stack.pop()
            if node in self._unreached:
                reached.append(node)
                stack += self._unreached.pop(node)
        if reached:
            self.vertices.add_nodes(reached, link)
            self.cable.add_nodes(reached, link)
