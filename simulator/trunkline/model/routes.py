"""The streets that each customer's access fibre runs along, and the load on each street."""

from typing import NamedTuple

import numpy as np

from trunkline.graph.graph import Graph
from trunkline.graph.search import Labels, Search, enqueue, label_from_point, new_labels, spread
from trunkline.support.arrays import Flags, Floats, Ints
from trunkline.support.compiled import bare_kernel, i64
from trunkline.support.units import FAR, UNITS_PER_M

_LABELLED = 1  # as an owner; `label_from_point` leaves 0 there


class AccessRoutes(NamedTuple):
    """A route runs along the customer's own edge to one end, and then by whole edges, its steps.

    Routes that end alike share their steps, so a million customers add few.
    """

    leaves_by_u: Flags  # by customer
    first_step: Ints  # by customer; -1 if its server is at that end, or it has none
    step_edge: Ints
    next_step: Ints  # an earlier step, or -1 at the server

    def by_step(self, fibres: Ints, day: Floats) -> tuple[Ints, Floats]:
        """Given each customer's fibres and day: each step's fibres, and the first day of any."""
        steps = len(self.step_edge) + 1  # the extra one is step -1
        load = np.bincount(self.first_step % steps, fibres, steps).astype(np.int64)
        first = np.full(steps, np.inf)
        np.fmin.at(first, self.first_step, day)
        _pass_on(self.next_step, load, first)
        return load[:-1], first[:-1]

    def by_edge(self, edges: int, fibres: Ints, day: Floats) -> tuple[Ints, Floats]:
        """The same for the fibres that run each edge's whole length; with none, day infinity."""
        load, step_day = self.by_step(fibres, day)
        first = np.full(edges, np.inf)
        np.minimum.at(first, self.step_edge, step_day)
        return np.bincount(self.step_edge, load, edges).astype(np.int64), first


@bare_kernel
def _pass_on(next_step: Ints, load: Ints, day: Floats) -> None:
    for step in range(len(next_step) - 1, -1, -1):
        load[next_step[step]] += load[step]
        day[next_step[step]] = min(day[next_step[step]], day[step])


class StepLog(NamedTuple):
    """Steps as they are gathered. There must be room for one more a node before each route."""

    edge: Ints
    next: Ints
    size: Ints  # one entry: how many there are
    latest: Ints  # by node: the last step that was made from it, or -1
    path: Ints  # scratch


def new_steps(graph: Graph) -> StepLog:
    edge, following, path = (np.empty(2 * graph.nodes + 1, np.int64) for _ in range(3))
    return StepLog(edge, following, np.zeros(1, np.int64), np.full(graph.nodes, -1), path)


def with_more_steps(steps: StepLog) -> StepLog:
    edge, following = (np.append(column, np.empty_like(column)) for column in steps[:2])
    return steps._replace(edge=edge, next=following)


@bare_kernel
def add_route(graph: Graph, parent: Ints, steps: StepLog, node: int, shared: int) -> int:
    """Record the path that `parent` edges give from a node, and return its first step.

    The steps from number `shared` on are known to follow `parent` still, which spares the walk.
    """
    size = 0
    while parent[node] >= 0 and steps.latest[node] < shared:
        steps.path[size] = node
        size += 1
        node = graph.edge_u[parent[node]] + i64(graph.edge_v[parent[node]]) - node
    step = steps.latest[node] if parent[node] >= 0 else -1
    for k in range(size - 1, -1, -1):
        node = steps.path[k]
        known = steps.latest[node]
        if (
            known < 0
            or shared < FAR
            or steps.edge[known] != parent[node]
            or steps.next[known] != step
        ):
            known = steps.latest[node] = steps.size[0]
            steps.edge[known], steps.next[known] = parent[node], step
            steps.size[0] += 1
        step = known
    return int(step)


class Exits(NamedTuple):
    """By customer: the ends of its edge, with the distance and the true length to each."""

    u: Ints
    v: Ints
    to_u: Ints  # FAR if it may not leave that way
    to_v: Ints
    length_u: Ints
    length_v: Ints


def exits_of(graph: Graph, edge: Ints, offset: Ints) -> Exits:
    weight, length = graph.weight[edge], graph.length[edge]
    # The same rounding as `weighted_offset`, so that online and offline costs agree to the unit.
    scaled = np.rint(weight * (offset / np.maximum(length, 1))).astype(np.int64)
    to_u = np.where(weight == length, offset, scaled).astype(np.int64)
    u, v = graph.edge_u[edge].astype(np.int64), graph.edge_v[edge].astype(np.int64)
    return Exits(u, v, to_u, weight - to_u, offset.astype(np.int64), length - offset)


class _Tracing(NamedTuple):
    node: Ints  # by server
    radius: Ints  # by server: a first guess at how far its search must go
    last: Ints  # by server: its last customer, or -1
    before: Ints  # by customer: the one before it at the same server
    leaves_by_u: Flags  # by customer, as are the rest: the results
    first_step: Ints
    distance: Ints
    length: Ints


@bare_kernel
def _group(server: Ints, distance: Ints, work: _Tracing) -> None:
    for k in range(len(server)):
        if server[k] >= 0:
            work.before[k], work.last[server[k]] = work.last[server[k]], k
            work.radius[server[k]] = max(work.radius[server[k]], distance[k] + 1)


@bare_kernel
def _label_path(graph: Graph, labels: Labels, path: Ints, node: int) -> bool:
    """Given distances, label the path from a node to the first that is labelled already.

    Return False if two ways are equally short.
    """
    size = 0
    while labels.owner[node] != _LABELLED:
        ways, towards = 0, node
        for arc in range(graph.first[node], graph.first[node + 1]):
            edge, head = graph.arc_edge[arc], i64(graph.head[arc])
            if labels.distance[head] + graph.weight[edge] == labels.distance[node]:
                ways, towards, labels.parent[node] = ways + 1, head, edge
        if ways != 1:
            return False
        path[size], node, size = node, towards, size + 1
    length = labels.length[node]
    for k in range(size - 1, -1, -1):
        length += graph.length[labels.parent[path[k]]]
        labels.length[path[k]], labels.owner[path[k]] = length, _LABELLED
    return True


@bare_kernel
def _label_routes(
    search: Search, labels: Labels, exits: Exits, path: Ints, work: _Tracing, server: int
) -> int:
    """Label the nodes on the routes to a server, and return the count of `search.touched`.

    A search for distances alone is several times quicker, and is enough unless a route has a tie.
    """
    node, radius, zero = work.node[server], work.radius[server], i64(0)
    distance, is_unique = labels.distance, True
    distance[node], labels.length[node] = 0, 0
    labels.owner[node], labels.parent[node] = _LABELLED, -1
    count = spread(search, distance, enqueue(search, node, zero), radius, i64(-1))
    k = work.last[server]
    while k >= 0 and is_unique:
        by_u, by_v = distance[exits.u[k]] + exits.to_u[k], distance[exits.v[k]] + exits.to_v[k]
        for end, gap in ((exits.u[k], by_u), (exits.v[k], by_v)):
            if gap == min(by_u, by_v) and gap < min(radius, FAR):
                is_unique &= _label_path(search.graph, labels, path, end)
        k = work.before[k]
    for k in range(count):
        labels.owner[search.touched[k]] = -1
        if not is_unique:
            distance[search.touched[k]] = FAR
    return count if is_unique else label_from_point(search, labels, (node, zero), zero, radius)


@bare_kernel
def _trace(search: Search, labels: Labels, exits: Exits, steps: StepLog, work: _Tracing) -> bool:
    """Search from each server in turn. Return False to ask for more room for steps."""
    for server in range(len(work.node)):
        while work.last[server] >= 0:
            if steps.size[0] + len(steps.latest) > len(steps.edge):
                return False
            radius, shared = work.radius[server], steps.size[0]
            count = _label_routes(search, labels, exits, steps.path, work, server)
            k, work.last[server] = work.last[server], -1
            while k >= 0:
                u, v, following = exits.u[k], exits.v[k], work.before[k]
                by_u = (labels.distance[u] + exits.to_u[k], labels.length[u] + exits.length_u[k])
                by_v = (labels.distance[v] + exits.to_v[k], labels.length[v] + exits.length_v[k])
                work.leaves_by_u[k] = by_u <= by_v
                work.distance[k], work.length[k] = by_u if by_u <= by_v else by_v
                if work.distance[k] < radius:
                    end = u if by_u <= by_v else v
                    work.first_step[k] = add_route(search.graph, labels.parent, steps, end, shared)
                elif radius < FAR:  # Try this one again, with a wider search.
                    work.before[k], work.last[server] = work.last[server], k
                k = following
            work.radius[server] = min(2 * radius + UNITS_PER_M, FAR)
            for k in range(count):
                labels.distance[search.touched[k]] = FAR
    return True


def shortest_routes(
    search: Search, server_node: Ints, exits: Exits, server: Ints, at_least: Ints
) -> tuple[AccessRoutes, Ints, Ints]:
    """Each customer's shortest path to its own server, with its distance and its true length.

    `at_least` is a guess at each distance, which only saves time. One that has no path gets FAR or
    more, and one whose `server` is negative gets 0.
    """
    servers, count = len(server_node), len(server)
    work = _Tracing(
        node=np.array(server_node, np.int64),
        radius=np.zeros(servers, np.int64),
        last=np.full(servers, -1),
        before=np.empty(count, np.int64),
        leaves_by_u=np.zeros(count, np.bool_),
        first_step=np.full(count, -1),
        distance=np.zeros(count, np.int64),
        length=np.zeros(count, np.int64),
    )
    _group(np.ascontiguousarray(server, np.int64), np.ascontiguousarray(at_least, np.int64), work)
    labels, steps = new_labels(search.graph), new_steps(search.graph)
    while not _trace(search, labels, exits, steps, work):
        steps = with_more_steps(steps)
    used = slice(steps.size[0])
    routes = AccessRoutes(work.leaves_by_u, work.first_step, steps.edge[used], steps.next[used])
    return routes, work.distance, work.length
