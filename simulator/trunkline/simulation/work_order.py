"""The order in which crews build a plan that is known in advance.

Work goes outward from the roots, best value for money first. A server's customers come straight
after it, and a trench just before the first job that needs it.
"""

from functools import partial
from heapq import heapify, heappop, heappush

import numpy as np

from trunkline.model.network import BuiltNetwork
from trunkline.model.problem import Problem
from trunkline.simulation.clock import ticks
from trunkline.simulation.construction import Crews
from trunkline.simulation.jobs import INSTALL, LINK, SERVER, TRENCH, Jobs
from trunkline.simulation.ordering import LinkListener
from trunkline.simulation.prerequisites import Prerequisites, Stretch
from trunkline.support.arrays import Floats, Ints
from trunkline.support.units import UNITS_PER_M


def best_value_first(parent: Ints, value: Floats, cost: Floats) -> Ints:
    """Rank a forest's items, each after its parent, so that value comes for the least spending.

    This is Horn's rule, which minimises the sum of each value times the money spent until it is
    reached: the group with the most value for its cost goes straight after its parent's group.
    """
    count = len(parent)
    above, worth, price = parent.tolist(), [*value.tolist(), 0.0], [*cost.tolist(), 0.0]
    # Groups are lists, each known by its first item. The extra one holds what is ranked for good.
    leader, last, following = list(range(count + 1)), list(range(count + 1)), [-1] * (count + 1)

    def entry(group: int) -> tuple[float, int, int]:
        return -worth[group] / price[group] if price[group] else -np.inf, group, last[group]

    heap = [entry(item) for item in range(count)]
    heapify(heap)
    while heap:
        _, group, end = heappop(heap)
        if leader[group] != group or last[group] != end:
            continue
        into = above[group] if above[group] >= 0 else count
        while leader[into] != into:
            leader[into] = leader[leader[into]]
            into = leader[into]
        leader[group], following[last[into]], last[into] = into, group, end
        worth[into] += worth[group]
        price[into] += price[group]
        if into != count:
            heappush(heap, entry(into))
    rank, item = np.empty(count, np.int64), count
    for place in range(count):
        item = following[item]
        rank[item] = place
    return rank


def work_order(problem: Problem, built: BuiltNetwork, jobs: Jobs, seen: Ints) -> Ints:
    """By job, its place in the order of work. `seen` is as for `list_jobs`."""
    servers, links, trenches = built.servers, built.links, built.trenches
    customers, served, server = built.customers, built.served, built.connections.server
    # Each job counts towards one item of a forest: the links, and then the servers.
    laid, dug = len(links.server), jobs.of(TRENCH, np.arange(len(trenches.edge)))
    owner = np.where(jobs.kind == LINK, jobs.item, laid + jobs.server)
    for_server = laid + np.append(np.maximum(server, 0), 0)[trenches.customer]
    owner[dug] = np.where(trenches.link >= 0, trenches.link, for_server)
    parent = np.append(links.parent, servers.link)
    worth = customers.weight if customers.value is None else customers.value
    value = np.bincount(laid + server[served], worth[served], len(parent))
    cost = np.bincount(owner, jobs.cost, len(parent))
    cost[laid : laid + servers.roots] = 0  # They are live already, so their customers come first.
    rank = best_value_first(parent, value.astype(float), cost.astype(float))
    urgency = 2.0 * rank[owner] + (jobs.kind == INSTALL)
    urgency[dug] = np.inf
    place = np.empty(len(urgency))
    place[np.argsort(urgency, kind="stable")] = np.arange(len(urgency))
    if len(dug):
        install = np.full(len(customers), np.inf)
        install[served] = place[jobs.of(INSTALL, seen[served])]
        _, first = built.routes.by_edge(len(problem.graph.length), customers.ports, install)
        np.minimum.at(first, customers.edge, install)
        np.minimum.at(first, built.pieces.edge, place[jobs.of(LINK, built.pieces.link)])
        # A link is listed from its server to the roots, and is dug the other way.
        share = np.arange(1, len(dug) + 1) / (len(dug) + 1)
        place[dug] = first[trenches.edge] - np.where(trenches.link >= 0, share, 1 - share)
    return np.argsort(np.argsort(place, kind="stable"))


def link_pieces(built: BuiltNetwork) -> list[list[Stretch]]:
    laid: list[list[Stretch]] = [[] for _ in built.links.server]
    columns = built.pieces.link, built.pieces.edge, built.pieces.start, built.pieces.end
    for link, edge, start, end in np.transpose(columns).tolist():
        laid[link].append((edge, start, end))
    return laid


def brief_crews(
    crews: Crews,
    problem: Problem,
    built: BuiltNetwork,
    jobs: Jobs,
    seen: Ints,
    number: Ints,
    on_live: LinkListener | None,
) -> None:
    """Order every job of a plan, under its `number`, with what it needs."""
    servers, links, trenches, routes = built.servers, built.links, built.trenches, built.routes
    digs = trenches.length * ~problem.has_duct[trenches.edge]
    dug_for = np.bincount(trenches.link + 1, digs, len(links.server) + 1)[1:]
    of_trench, of_link = (
        jobs.of(TRENCH, np.arange(len(digs))),
        jobs.of(LINK, np.arange(len(dug_for))),
    )
    work_m = np.zeros(len(number))
    work_m[of_trench], work_m[of_link] = digs / UNITS_PER_M, (links.length - dug_for) / UNITS_PER_M
    order = np.argsort(number)
    for row in zip(*(part[order].tolist() for part in (jobs.kind, jobs.cost, work_m)), strict=True):
        crews.add(*row)
    needs = Prerequisites(crews, problem.graph)
    columns = number[of_trench], trenches.edge, trenches.start, trenches.end
    for job, edge, start, end in np.transpose(columns).tolist():
        needs.trench(job, (edge, start, end))
    for link, pieces in enumerate(link_pieces(built)):
        job = number.item(of_link[link])
        needs.link(job, link, links.parent.item(link), pieces)
        if on_live:
            crews.when_live[job] = partial(on_live, link, pieces)
    opened = np.arange(servers.roots, len(servers.node))
    for job, server in zip(number[jobs.of(SERVER, opened)].tolist(), opened.tolist(), strict=True):
        needs.server(job, server, servers.link.item(server))
    served, customers = np.flatnonzero(built.served), built.customers
    for job, k in zip(
        number[jobs.of(INSTALL, seen[served])].tolist(), served.tolist(), strict=True
    ):
        needs.install(job, built.connections.server.item(k))
        if len(digs):
            point = customers.edge.item(k), customers.offset.item(k)
            own = needs.own_stretch(point, routes.leaves_by_u.item(k))
            needs.route(job, own, routes.first_step.item(k), routes.step_edge, routes.next_step)
    # A plan's servers and links are ordered on day 0, and the rest as its customers arrive.
    for job, tick in zip(number.tolist(), ticks(jobs.day).tolist(), strict=True):
        crews.order(job, tick)
