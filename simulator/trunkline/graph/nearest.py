"""Which open server is nearest to a point, and what else lies within reach of it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from trunkline.graph.graph import Point
from trunkline.graph.search import (
    Labels,
    Search,
    add_source,
    enqueue,
    label_at,
    label_from_point,
    new_labels,
    spread_labels,
)
from trunkline.support.arrays import Ints
from trunkline.support.compiled import KernelArgs, bare_kernel, entry, i64, kernel_args, unpack
from trunkline.support.units import FAR


class Catchments(NamedTuple):
    search: Search
    labels: Labels


class Nearby(NamedTuple):
    """Some nodes, each with its distance and its true length from one point."""

    node: Ints
    distance: Ints
    length: Ints


@bare_kernel
def _nearest(args: KernelArgs[Catchments], edge: int, offset: int) -> tuple[int, int, int]:
    search, labels = unpack(args)
    distance, server, length, _ = label_at(search.graph, labels, edge, offset)
    return server, distance, length


@bare_kernel
def _nearest_to_each(args: KernelArgs[Catchments], rows: Ints) -> None:
    for k in range(len(rows)):
        rows[k, 0], rows[k, 1], rows[k, 2] = _nearest(args, rows[k, 0], rows[k, 1])


@bare_kernel
def _add(args: KernelArgs[Catchments], edge: int, offset: int, server: int, radius: int) -> int:
    search, labels = unpack(args)
    return label_from_point(search, labels, (edge, offset), server, radius)


@bare_kernel
def _add_newest(args: KernelArgs[Catchments], node: int, server: int) -> int:
    """Quicker, when there is no terrain: the newest server loses every tie, so distance decides."""
    search, labels = unpack(args)
    count = add_source(search, labels.distance, labels.owner, node, server)
    for k in range(count):
        labels.length[search.touched[k]] = labels.distance[search.touched[k]]
    return count


@bare_kernel
def _remove(args: KernelArgs[Catchments], node: int, server: int) -> None:
    """Empty a server's catchment, which is connected, and refill it from its borders."""
    search, labels = unpack(args)
    graph, cell = search.graph, search.touched
    if labels.owner[node] != server:
        return
    cell[0], labels.owner[node], labels.distance[node] = node, -1, FAR
    done, size, waiting = 0, 1, i64(0)
    while done < size:
        for arc in range(graph.first[cell[done]], graph.first[cell[done] + 1]):
            head = i64(graph.head[arc])
            if labels.owner[head] == server:
                cell[size], labels.owner[head], labels.distance[head] = head, -1, FAR
                size += 1
            elif labels.owner[head] >= 0:
                waiting = enqueue(search, head, waiting)
        done += 1
    spread_labels(search, labels, waiting, i64(FAR))


class NearestServers:
    """The field of servers that can take a customer. Of two as near, the older one wins."""

    def __init__(self, search: Search, keeps_paths: bool = False) -> None:
        graph, self._search = search.graph, search
        self._flat = not keeps_paths and bool((graph.weight == graph.length).all())
        self.labels, self._scratch = new_labels(graph), new_labels(graph)
        self._field = kernel_args(Catchments(self._search, self.labels))
        self._ball = kernel_args(Catchments(self._search, self._scratch))
        # `nearest` for an edge and an offset, with no call in Python on the way.
        self.nearest_to = partial(entry(_nearest, self._field, 0, 0), self._field)
        # Servers that an older one, no distance away, keeps from owning even their own node.
        self._hidden: dict[int, int] = {}

    def nearest(self, point: Point) -> tuple[int, int, int]:
        """The server's number (-1 if there is none), the distance, and that path's true length."""
        edge, offset = point
        return self.nearest_to(edge, offset)  # type: ignore[no-any-return]

    def nearest_to_each(self, rows: Ints) -> None:
        """Replace each row of three int64 (edge, offset, anything) by that point's `nearest`."""
        _nearest_to_each(self._field, rows)

    def add(self, node: int, server: int) -> None:
        """Add the newest server."""
        field = self._field
        if not (
            _add_newest(field, node, server) if self._flat else _add(field, node, 0, server, FAR)
        ):
            self._hidden[server] = node

    def remove(self, node: int, server: int) -> None:
        _remove(self._field, node, server)
        hidden, self._hidden = self._hidden, {}
        for other, place in hidden.items():
            if other != server and not _add(self._field, place, 0, other, FAR):
                self._hidden[other] = place

    def clear(self) -> None:
        self.labels.distance[:], self.labels.owner[:], self._hidden = FAR, -1, {}

    def around(self, point: Point, radius: int) -> Nearby:
        """Every node nearer to the point than `radius`."""
        node = self._search.touched[: _add(self._ball, *point, 0, radius)].astype(np.int64)
        found = Nearby(node, self._scratch.distance[node], self._scratch.length[node])
        self._scratch.distance[node] = FAR
        return found
