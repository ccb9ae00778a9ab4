"""An offline plan held on paper: each server is built only when a customer needs it."""

import numpy as np

from trunkline.arrays import FAR
from trunkline.engine.access import Access
from trunkline.engine.book import Book
from trunkline.engine.ground import Point
from trunkline.engine.policy import Outlook
from trunkline.engine.tree import Tree
from trunkline.hindsight.problem import Problem
from trunkline.hindsight.solver import quick_plan


def problem_ahead(book: Book, demand: Outlook) -> Problem:
    """The problem of serving some more demand, with what is built as sunk."""
    ground = book.ground
    laid = ground.graph.existing.copy()
    laid[[piece.edge for _, piece in book.pieces]] = True
    return Problem(
        graph=ground.graph._replace(existing=laid),
        roots=np.array([node for node, _, _ in book.servers], np.int64),
        site_node=ground.site_node,
        site_price=ground.site_price,
        access_per_m=ground.access_per_m,
        backbone_per_m=ground.backbone_per_m,
        customer_edge=demand.edge,
        customer_offset=demand.offset,
        customer_weight=demand.weight,
    )


class Blueprint:
    """The servers and the tree that would suit some demand, given what is built."""

    def __init__(
        self, book: Book, demand: Outlook, random: np.random.Generator, effort: float = 1.0
    ) -> None:
        self._book, ground = book, book.ground
        problem = problem_ahead(book, demand)
        solution = quick_plan(problem, effort=effort, seed=int(random.integers(2**31)))
        self.sites: list[int] = ground.site_node[solution.sites].tolist()
        self._tree = Tree(problem.graph, problem.roots, solution.edges)
        self._unbuilt = Access(ground)
        for number, site in enumerate(self.sites):
            self._unbuilt.add(site, number)

    def build_for(self, customer: Point) -> None:
        """Build the planned server nearest to a customer, if no open one is as near."""
        number, distance, _ = self._unbuilt.nearest(customer)
        if distance < FAR and distance < self._book.access.nearest(customer)[1]:
            site = self.sites[number]
            if self._book.server_at[site] < 0:
                self._book.open(site, route=self._tree.route(site))
            self._unbuilt.remove(site, number)
