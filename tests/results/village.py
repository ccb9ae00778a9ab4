"""A made-up village on the equator, small enough to check a map of it by eye.

root (0) --500 m-- 1 --500 m-- 2, with a side street of 300 m north from 1 to 3
"""

import networkx as nx

from tests.cases import write_table
from trunkline.roads.earth import M_PER_DEGREE

NODES = {0: (0, 0), 1: (500, 0), 2: (1000, 0), 3: (500, 300)}
STREETS = [(0, 1, 500), (1, 2, 500), (1, 3, 300)]


def place(east, north, root_lon=30.0):
    """Latitude and longitude."""
    return north / M_PER_DEGREE, (root_lon + east / M_PER_DEGREE + 180) % 360 - 180


def roads(root_lon=30.0):
    graph = nx.Graph(crs="EPSG:4326")
    for node, metres in NODES.items():
        lat, lon = place(*metres, root_lon)
        graph.add_node(node, x=lon, y=lat)
    graph.add_weighted_edges_from(STREETS, weight="length")
    return graph


def scenario(folder, root_lon=30.0, prefix="", **tables):
    """Three orders by node 2, of which the second opens a server there, and one out of reach."""
    orders = [("a", 1000, 60, 10), ("b", 1000, -60, 100), ("c", 1060, 0, 200), ("far", 0, 300, 300)]
    rows = [
        (prefix + name, *place(east, north, root_lon), day) for name, east, north, day in orders
    ]
    return {
        "root": {"node": 0},
        "customers": {
            "file": write_table(folder / "orders.csv", rows, ["id", "lat", "lon", "day"])
        },
        "arrivals": {"years": 1},
        "costs": {"access_per_m": 1, "backbone_per_m": 3, "server": 1500},
        "policy": {"name": "open-all"},
        **tables,
    }


def existing_plant(folder):
    """A server at node 3, and ducts from the root to node 1."""
    return {
        "servers": write_table(folder / "pops.csv", [("pop", 3)], ["id", "node"]),
        "backbone": write_table(folder / "ducts.csv", [(0, 1)], ["u", "v"]),
    }
