import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.cases import random_graph, random_points
from trunkline.graph.search import label_from_point, new_labels, new_search
from trunkline.model.routes import exits_of, shortest_routes
from trunkline.support.units import FAR


def plain_route(search, exits, customer, server_node):
    """From whole labels on the whole graph: the distance, the true length and the edges."""
    graph, labels = search.graph, new_labels(search.graph)
    label_from_point(search, labels, (server_node, 0), 0, FAR)
    u, v, to_u, to_v, length_u, length_v = (column[customer] for column in exits)
    distance, length, _, node = min(
        (labels.distance[u] + to_u, labels.length[u] + length_u, 0, u),
        (labels.distance[v] + to_v, labels.length[v] + length_v, 1, v),
    )
    edges = []
    while (edge := labels.parent[node]) >= 0:
        edges.append(edge)
        node = graph.edge_u[edge] + graph.edge_v[edge] - node
    return distance, length, edges


@given(st.integers(0, 2**32), st.booleans(), st.booleans())
def test_routes_are_those_that_a_search_with_whole_labels_finds(seed, ties, terrain):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, ties=ties, most_nodes=20)
    if terrain:
        graph = graph._replace(weight=graph.length * rng.integers(1, 3, len(graph.length)))
    search, nodes = new_search(graph), rng.integers(0, graph.nodes, 5)
    exits = exits_of(graph, *np.array(random_points(rng, graph, 12, ties=ties)).T)
    server, guess = rng.integers(0, 5, 12), rng.choice([0, 10**8, 10**10], 12)
    routes, distance, length = shortest_routes(search, nodes, exits, server, guess)
    for k in range(12):
        step, edges = routes.first_step[k], []
        while step >= 0:
            edges.append(routes.step_edge[step])
            step = routes.next_step[step]
        assert (distance[k], length[k], edges) == plain_route(search, exits, k, nodes[server[k]])
