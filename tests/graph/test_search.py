import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.cases import random_graph, random_points
from tests.twins import with_points
from trunkline.graph.graph import arcs_of, build_graph
from trunkline.graph.nearest import NearestServers
from trunkline.graph.search import clear_ball, new_search, within_radius
from trunkline.support.units import FAR

SEEDS = st.integers(0, 2**32)


@given(SEEDS, st.booleans())
def test_a_ball_holds_just_the_nodes_that_dijkstra_finds_within_the_radius(seed, ties):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, ties=ties, most_nodes=400)
    points = random_points(rng, graph, 4, ties=ties)
    plain, names = with_points(graph, points)
    search = new_search(graph)
    for point, name in zip(points, names, strict=True):
        radius = int(rng.choice([4 * 10**7, 2 * 10**8, FAR]))
        count = within_radius(search, *point, radius, -1)
        found = {int(node): int(search.ball[node]) for node in search.touched[:count]}
        clear_ball(search, count)
        expected = nx.single_source_dijkstra_path_length(plain, name, cutoff=radius - 1)
        assert found == {node: d for node, d in expected.items() if isinstance(node, int)}
        assert len(found) == count


@given(SEEDS, st.booleans())
def test_the_nearest_server_stays_right_as_servers_open_and_fill(seed, ties):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, ties=ties, most_nodes=60)
    points = random_points(rng, graph, 12, ties=ties)
    plain, names = with_points(graph, points)
    access = NearestServers(new_search(graph))
    access.add(0, 0)
    free = {0: 0}
    for server, node in enumerate(rng.permutation(np.arange(1, graph.nodes))[:12].tolist(), 1):
        access.add(node, server)
        free[server] = node
        if rng.random() < 0.5:
            full = int(rng.choice(list(free)[1:]))
            access.remove(free.pop(full), full)
        for point, name in zip(points, names, strict=True):
            far = nx.single_source_dijkstra_path_length(plain, name)
            distance, nearest = min((far[node], server) for server, node in free.items())
            assert access.nearest(point) == (nearest, distance, distance)
        access.nearest_to_each(rows := np.array([(*point, 0) for point in points]))
        assert rows.tolist() == [list(access.nearest(point)) for point in points]


@given(SEEDS)
def test_arcs_are_in_the_order_of_a_stable_sort(seed):
    u, v = np.random.default_rng(seed).integers(0, 9, (2, seed % 30))
    tails, arcs = np.append(u, v), arcs_of(10, u, v)
    order = np.argsort(tails, kind="stable")
    assert np.array_equal(arcs.first, np.searchsorted(tails[order], np.arange(11)))
    assert np.array_equal(arcs.head, np.append(v, u)[order])
    assert np.array_equal(arcs.edge, np.tile(np.arange(len(u)), 2)[order])


def test_an_edge_too_long_for_a_slot_is_searched_all_the_same():
    huge = 2**60 + 5
    search = new_search(build_graph(40, np.array([0, 1]), np.array([1, 2]), np.array([7, huge])))
    assert within_radius(search, 0, 0, FAR, -1) == 3
    assert search.ball[:3].tolist() == [0, 7, 7 + huge]
