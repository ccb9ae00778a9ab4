"""Checks a written result against the roads alone, using none of the product's code."""

import json
import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise

import networkx as nx
import pandas as pd
from pytest import approx  # noqa: PT013

TEXT = dict.fromkeys(["id", "node", "server", "customer", "u", "v", "virtual_server"], str)

# Points in the middle of a road are named to the millimetre.
SLACK_M = 0.005


@dataclass
class Truth:
    """What the scenario said. Edges have a true `length` and a terrain `factor`."""

    graph: nx.Graph
    roots: dict  # id -> node
    access_per_m: float = 2.0
    backbone_per_m: float = 20.0
    server: float = 10_000.0
    drop_per_m: float = 0.0
    prices: dict = field(default_factory=dict)  # by node, where not `server`
    existing: list = field(default_factory=list)  # (u, v)
    reach_m: float = math.inf
    ports: float = math.inf


class Written:
    def __init__(self, folder):
        self.summary = json.loads((folder / "summary.json").read_text())
        for name in ("timeline", "customers", "servers", "backbone", "cashflow", "materials"):
            setattr(self, name, pd.read_csv(folder / f"{name}.csv", dtype=TEXT))


def _with_named_points(graph, written):
    """The graph with a node for each `at:U:V:METRES` that the tables name."""
    graph, inside = graph.copy(), {}
    labels = [*written.customers.node.dropna(), *written.servers.node]
    for label in {*labels, *written.backbone.u, *written.backbone.v} - set(graph):
        _, u, v, metres = label.split(":")
        along = float(metres) if u < v else graph[u][v]["length"] - float(metres)
        inside.setdefault((min(u, v), max(u, v)), []).append((along, label))
    for (u, v), stops in inside.items():
        data = graph[u][v]
        graph.remove_edge(u, v)
        for (a, p), (b, q) in pairwise([(0, u), *sorted(stops), (data["length"], v)]):
            graph.add_edge(p, q, **data | {"length": max(0, b - a)})
    for _, _, data in graph.edges(data=True):
        data["weight"] = data["length"] * data.get("factor", 1)
    return graph


def _street(graph, roads, u, v):
    """The nodes of one row of backbone: a piece of one road, past any customers along it."""

    def weight(a, b, data):
        return data["length"] if b == v or (b not in roads and {a, b} != {u, v}) else None

    return nx.shortest_path(graph, u, v, weight=weight)


def _audit_backbone(written, truth, graph, where):
    laid, total = nx.Graph(truth.existing), 0.0
    laid.add_edges_from(("core", node) for node in truth.roots.values())
    assert set(written.backbone.server) <= set(written.servers.id)
    for server in written.servers.itertuples():
        for row in written.backbone[written.backbone.server == server.id].itertuples():
            steps = list(pairwise(_street(graph, truth.graph, row.u, row.v)))
            assert row.length_m == approx(sum(graph.edges[s]["length"] for s in steps), abs=SLACK_M)
            factor = graph.edges[steps[0]].get("factor", 1)
            assert row.cost == approx(row.length_m * factor * truth.backbone_per_m, abs=1e-3)
            assert row.day == server.day
            laid.add_edges_from(steps)
            total += row.cost
        assert nx.has_path(laid, "core", where[server.id]), "a server opened without its link"
    return total


def _audit_access(written, truth, graph, where, nearest):
    paths = cache(lambda server: nx.single_source_dijkstra(graph, where[server]))

    def route(server, node):
        """Its weight, and the least true length of a path of that weight."""
        weight = paths(server)[0]
        if node not in weight:
            return math.inf, math.inf
        if flat:
            return weight[node], weight[node]
        tight = lambda a, b, data: (  # noqa: E731
            data["length"] if weight[a] + data["weight"] <= weight[b] + 1e-9 else None
        )
        return weight[node], nx.dijkstra_path_length(graph, where[server], node, weight=tight)

    flat = all(factor == 1 for _, _, factor in graph.edges(data="factor", default=1))
    opened_by = written.servers.groupby("customer").id.agg(list)
    is_open = [*truth.roots, *written.servers.id[written.servers.customer.isna()]]
    load, final, total = Counter(), Counter(written.customers.server), 0.0
    for customer in written.customers.itertuples():
        is_open += opened_by.get(customer.id, [])
        if pd.isna(customer.node):
            assert customer.status != "served"
            continue
        free = [s for s in is_open if s in truth.roots or load[s] < truth.ports]
        routes = {server: route(server, customer.node) for server in free}
        feasible = [w for w, length in routes.values() if length < truth.reach_m - SLACK_M]
        if customer.status != "served":
            # An offline plan may be keeping a port for a later customer.
            spare = [s for s in free if nearest or s in truth.roots or final[s] < truth.ports]
            assert all(routes[s][1] >= truth.reach_m - SLACK_M for s in spare), "turned away"
            assert pd.isna(customer.server)
            continue
        weight, length = routes[customer.server]
        assert customer.access_m == approx(length, abs=SLACK_M)
        assert customer.access_m <= truth.reach_m
        assert not nearest or weight <= min(feasible, default=weight) + SLACK_M, "not the nearest"
        load[customer.server] += 1
        total += weight * truth.access_per_m
    return total


def _audit_timeline(written):
    events, customers = written.timeline, written.customers
    assert events.day.is_monotonic_increasing
    assert list(events.total_cost) == approx(list(events.cost.cumsum()), abs=1e-3)
    by_kind, cost = events.groupby("event").cost.sum(), written.summary["cost"]
    assert by_kind.get("server_opened", 0) == approx(cost["servers"])
    assert by_kind.get("link_bought", 0) == approx(cost["backbone"], abs=1e-3)
    assert by_kind.get("customer_connected", 0) == approx(cost["access"] + cost["drop"], abs=1e-3)
    served = customers.status == "served"
    for event, expected in [
        ("customer_arrived", customers.id),
        ("customer_connected", customers.id[served]),
        ("customer_unserved", customers.id[~served]),
    ]:
        assert list(events.customer[events.event == event]) == list(expected)
    assert written.summary["customers"] == {
        "arrived": len(customers),
        "served": served.sum(),
        "unserved": (~served).sum(),
    }


def audit(folder, truth, *, nearest=True):
    """`nearest=False` is for an offline plan under limits, which may choose a farther server."""
    written = Written(folder)
    graph = _with_named_points(truth.graph, written)
    where = truth.roots | dict(zip(written.servers.id, written.servers.node, strict=True))
    assert len(where) == len(truth.roots) + written.summary["servers"]
    prices = [truth.prices.get(node, truth.server) for node in written.servers.node]
    assert list(written.servers.cost) == approx(prices)
    cost = {
        "servers": sum(prices),
        "backbone": _audit_backbone(written, truth, graph, where),
        "access": _audit_access(written, truth, graph, where, nearest),
        "drop": written.customers.drop_m.sum() * truth.drop_per_m,
    }
    cost["total"] = sum(cost.values())
    assert written.summary["cost"] == approx(cost, rel=1e-5, abs=1e-3)
    _audit_timeline(written)
    assert written.cashflow.capital.sum() == approx(cost["total"], rel=1e-5, abs=1e-3)
    assert written.materials.backbone_m.sum() == approx(written.backbone.length_m.sum())
    assert written.materials.access_m.sum() == approx(written.customers.access_m.sum())
    return written


def audit_construction(written, truth, rules):
    """Nothing is live before what it needs; crews and budget are kept. For a table of roads."""
    events = written.timeline
    started = events[events.event == "work_started"]
    is_link, is_install = started.link.notna(), started.customer.notna()
    days = (started.length_m / rules["backbone_m_per_day"]).where(is_link, rules["server_days"])
    finished = started.day + days.mask(is_install, rules["install_days"])
    for day in started.day:
        assert ((started.day <= day) & (finished > day + 1e-6)).sum() <= rules["crews"]

    def when(event, key):
        rows = events[events.event == event]
        assert rows[key].is_unique
        return dict(zip(rows[key], rows.day, strict=True))

    def spans(chosen, key):
        return zip(started[key][chosen], started.day[chosen], finished[chosen], strict=True)

    link_live, bought = when("link_live", "link"), when("link_bought", "link")
    assert link_live.keys() == bought.keys() == set(started.link[is_link])
    built = {}
    for link, start, end in spans(is_link, "link"):
        assert bought[link] <= start <= end <= link_live[link] + 1e-6
        built[link] = end
    server_live, opened = when("server_live", "server"), when("server_opened", "server")
    assert server_live == dict(zip(written.servers.id, written.servers.live_day, strict=True))
    where = dict(zip(written.servers.id, written.servers.node, strict=True))
    for server, start, end in spans(~is_link & ~is_install, "server"):
        assert opened[server] <= start <= end <= server_live[server] + 1e-6
        cable = nx.Graph(truth.existing)
        cable.add_edges_from(("core", node) for node in truth.roots.values())
        done = written.backbone[written.backbone.link.map(built) <= server_live[server] + 1e-6]
        cable.add_edges_from(zip(done.u, done.v, strict=True))
        assert nx.has_path(cable, "core", where[server]), "live before its backbone was built"
    customers = written.customers[written.customers.status == "served"].set_index("id")
    assert when("customer_live", "customer") == customers.live_day.to_dict()
    for customer, start, end in spans(is_install, "customer"):
        assert start >= max(customers.day[customer], server_live.get(customers.server[customer], 0))
        assert customers.live_day[customer] == approx(end)
    assert written.cashflow.capital.max() <= rules.get("yearly_budget", math.inf) + 1e-3
