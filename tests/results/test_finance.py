from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

import trunkline
from tests.cases import table_scenario
from trunkline.results.routes import Stretches, each_once


def paper_case(folder, **finance):
    """Two customers on 500 m of fibre each: one on day 0, one halfway through the second year."""
    return trunkline.run(
        table_scenario(
            folder, [(0, 1, 500)], [(1, 0), (1, 365 + 183)], order_columns=("node", "day"),
            arrivals={"years": 3},
            finance={"revenue_per_month": 75.0, "opex_share": 0.1, "discount_rate": 0.1} | finance,
        )
    )  # fmt: skip


def test_the_cash_flow_and_npv_of_a_case_worked_on_paper(tmp_path):
    result = paper_case(tmp_path)
    flow = result.cashflow
    assert list(flow.capital) == [1000, 1000, 0]
    assert list(flow.opex) == [100, 200, 200]
    assert list(flow.revenue) == [900, 1350, 1800]
    assert list(flow.net) == [-200, 150, 1600]
    assert result.summary["finance"] == approx(
        {
            "years": 3,
            "npv": -200 + 150 / 1.1 + 1600 / 1.21,
            "payback_years": 2 + 50 / 1600,
            "peak_funding": 200,
            "cost_per_customer": 1000,
        }
    )


@pytest.mark.parametrize(("years", "rows", "npv"), [(2, 3, -50), (5, 5, -50 + 3 * 1600)])
def test_the_appraisal_may_be_shorter_or_longer_than_the_roll_out(tmp_path, years, rows, npv):
    result = paper_case(tmp_path, years=years, discount_rate=0.0)
    assert len(result.cashflow) == rows
    assert result.summary["finance"]["npv"] == npv
    assert (result.summary["finance"]["payback_years"] is None) == (npv < 0)


def test_materials_count_every_fibre_but_each_street_once(tmp_path):
    # Year 1: two fibres to node 1. Year 2: a server at 2, whose link shares the first street.
    scenario = table_scenario(
        tmp_path, [(0, 1, 100), (1, 2, 900)], [(1, 0), (1, 9), (2, 400)],
        order_columns=("node", "day"), arrivals={"years": 2},
        costs={"access_per_m": 1.0, "backbone_per_m": 1.0, "server": 500.0},
    )  # fmt: skip
    materials = trunkline.run(scenario).materials
    assert materials[
        ["servers", "ports", "backbone_m", "access_m", "street_m"]
    ].values.tolist() == [
        [0, 2, 0, 200, 100],
        [1, 1, 1000, 0, 900],
    ]


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(1, 9), st.integers(0, 5)), max_size=12))
def test_overlaps_are_resolved_as_a_count_metre_by_metre_would(runs):
    start, length, day = np.array(runs, np.int64).reshape(-1, 3).T
    once = each_once(Stretches(start, start + length, np.ones_like(start), day.astype(float)))
    days = {at: [d for s, n, d in runs if s <= at < s + n] for at in range(30)}
    found = [
        (at, (fibres, first))
        for s, e, fibres, first in zip(once.start, once.end, once.fibres, once.day, strict=True)
        for at in range(s, e)
    ]
    assert found == [(at, (len(d), min(d))) for at, d in days.items() if d]


def test_the_access_layer_counts_the_fibres_of_plain_shortest_paths():
    rng = np.random.default_rng(2)
    graph = nx.grid_2d_graph(7, 7)
    for node in graph:
        graph.nodes[node].update(x=node[0] / 1000, y=node[1] / 1000)
    for _, _, data in graph.edges(data=True):
        data["length"] = float(rng.integers(111_000, 200_000)) / 1000
    graph.graph["crs"] = "EPSG:4326"
    result = trunkline.run(
        {"customers": {"from": "roads", "count": 200}, "costs": {"server": 3000.0}}, graph=graph
    )
    access, names = result.layers["access"], {str(node): node for node in graph}
    assert (access.fibres * access.length_m).sum() == approx(result.customers.access_m.sum())
    where = dict(zip(result.layers["servers"].id, result.layers["servers"].node, strict=True))
    through = Counter()
    for customer in result.customers.itertuples():
        _, u, v, metres = customer.node.split(":")
        u, v, server = names[u], names[v], names[where[customer.server]]
        far, paths = nx.single_source_dijkstra(graph, server, weight="length")
        by_u = far[u] + float(metres) < far[v] + graph[u][v]["length"] - float(metres)
        through.update(paths[u if by_u else v])
    # A fibre has two ends at each node that it passes, and one at its server.
    ends = Counter()
    for line, fibres in zip(access.geometry, access.fibres, strict=True):
        for x, y in (line.coords[0], line.coords[-1]):
            if (node := (round(x * 1000, 6), round(y * 1000, 6))) in graph:
                ends[node] += fibres
    load = Counter(names[where[server]] for server in result.customers.server)
    assert ends == {node: 2 * count - load[node] for node, count in through.items()}
