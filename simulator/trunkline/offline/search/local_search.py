"""Local search over the set of servers and the tree together."""

from functools import partial

import numpy as np

from trunkline.graph.dijkstra import distances, new_frontier, origins
from trunkline.offline.deadline import Deadline
from trunkline.offline.search.moves import SearchInputs, new_scratch, visit
from trunkline.offline.search.steiner_tree import new_tree, shorten, steiner_tree
from trunkline.offline.search.voronoi import (
    DemandGraph,
    Penalties,
    fine_demand,
    lumped_demand,
    new_voronoi,
)
from trunkline.offline.solver_model import CablePlan, SolverModel, plant_cost, priced
from trunkline.support.arrays import Floats, Ints

_SLICE = 300_000  # nodes searched between two checks of the deadline
_NO_PENALTIES = Penalties()
_TEMPERATURE = 0.2  # the most that a first move may lose, over the cost of a server and its link
_PAYBACK = 0.5  # the share of its cost that a forced add must save at once


def link_up(
    model: SolverModel, servers: Ints, guide: Floats | None = None, start: int = 0
) -> CablePlan:
    """The plan with these servers and a new tree, grown from the root or the `start`th server."""
    return priced(model, servers, _new_tree(model, servers, guide, start))


def _new_tree(
    model: SolverModel, servers: Ints, guide: Floats | None = None, start: int = 0
) -> Ints:
    needed = np.roll(np.append(model.root, model.contracted_node[servers]), -start)
    return steiner_tree(model.contracted_graph, needed, guide)


def sweeps_for(nodes: int, work: float, least: int, most: int) -> int:
    """A sweep takes time in proportion to the nodes, so small graphs can afford more of them."""
    return max(least, min(most, round(work / nodes)))


def cheapest(*plans: CablePlan) -> CablePlan:
    return min(plans, key=lambda plan: plan.cost)


class LocalSearch:
    """Improves plans for one model. A sweep tries about one move for each server."""

    def __init__(
        self,
        model: SolverModel,
        demand: DemandGraph,
        rng: np.random.Generator,
        penalties: Penalties = _NO_PENALTIES,
        root_ports: Floats | float = np.inf,
    ) -> None:
        self.model, self.demand, self.rng, self.penalties = model, demand, rng, penalties
        self.root_ports, nodes = root_ports, len(model.price)
        graph = self.demand.graph
        self.inputs = SearchInputs(
            graph,
            model.contracted_graph,
            model.contracted_node,
            model.price,
            model.access,
            model.backbone,
        )
        frontier = new_frontier(len(self.demand.weight))
        self.scratch = new_scratch(frontier, nodes, int(rng.integers(2**31)))
        self.sites = np.flatnonzero(np.isfinite(model.price))
        self.occupied = np.flatnonzero(self.demand.weight)
        self.nearest_site = origins(graph, distances(graph, self.sites))[self.occupied]
        usable = np.isin(self.nearest_site, self.sites)
        self.occupied, self.nearest_site = self.occupied[usable], self.nearest_site[usable]

    def construct(self, deadline: Deadline) -> CablePlan:
        """Open sites that repay their cost many times over, and then lower that demand in steps."""
        points = self.model.points
        self._load(link_up(self.model, np.unique(points.u[points.anchored])))
        for payback in (8.0, 3.0, 2.0, 1.5, 1.2):
            while not deadline.expired:
                before = len(self._servers())
                self._visit(self._candidates(2 * before + 8), payback, -1.0, deadline)
                if len(self._servers()) <= 1.3 * before:
                    break
            self._visit(self._servers(), payback, -1.0, deadline)
        model, servers = self.model, self._servers()
        trees = np.flatnonzero(self.tree.laid), _new_tree(model, servers)
        return priced(model, servers, min(trees, key=partial(plant_cost, model, servers)))

    def improve(
        self, plan: CablePlan, sweeps: int, deadline: Deadline, temperature: float = 1.0
    ) -> CablePlan:
        """Anneal with plain and forced moves by turns. Only penalties can make the plan dearer."""
        self._load(plan)
        for sweep in range(sweeps):
            if deadline.expired:
                break
            servers = self._servers()
            count = len(servers) + 2
            plant = plant_cost(self.model, servers, np.flatnonzero(self.tree.laid)) / count
            cooled = _TEMPERATURE * temperature * plant * max(0.0, 1 - (sweep + 1) / (0.9 * sweeps))
            drops = self.rng.permutation(servers)[: count // 3 + 1]
            self._visit(np.append(drops, self._candidates(count)), _PAYBACK, cooled, deadline)
            for _ in range(2):
                self._visit(
                    np.append(self._servers(), self._candidates(count)), 1.0, -1.0, deadline
                )
            if (sweeps - sweep) % 2 == 0:
                shorten(self.model.contracted_graph, self.tree, passes=1)
        shorten(self.model.contracted_graph, self.tree)
        found = priced(self.model, self._servers(), np.flatnonzero(self.tree.laid))
        return cheapest(found, plan) if self.penalties == _NO_PENALTIES else found

    def _load(self, plan: CablePlan) -> None:
        model = self.model
        self.voronoi = new_voronoi(
            self.demand,
            np.flatnonzero(model.is_root),
            plan.servers,
            self.penalties,
            self.root_ports,
        )
        self.tree = new_tree(
            model.contracted_graph,
            np.append(model.root, model.contracted_node[plan.servers]),
            plan.edges,
        )

    def _servers(self) -> Ints:
        return np.flatnonzero(self.voronoi.is_open)

    def _candidates(self, count: int) -> Ints:
        """Closed sites: most of them next to customers who pay much, and some anywhere."""
        voronoi, occupied = self.voronoi, self.occupied
        distance = voronoi.distance[occupied]
        penalties = self.penalties.beyond_reach * (distance > self.penalties.reach)
        penalties += self.penalties.beyond_ports * (voronoi.spare[voronoi.owner[occupied]] < 0)
        paid = np.cumsum(voronoi.weight[occupied] * (distance + penalties))
        if len(paid) == 0 or paid[-1] == 0:
            return self.sites[:0]
        drawn = self.nearest_site[np.searchsorted(paid, self.rng.random(count) * paid[-1])]
        drawn = np.unique(np.append(drawn, self.rng.choice(self.sites, count // 8 + 1)))
        return np.compress(~voronoi.is_open[drawn], drawn)

    def _visit(self, sites: Ints, payback: float, temperature: float, deadline: Deadline) -> None:
        sites = self.rng.permutation(sites)
        while len(sites) and not deadline.expired:
            state = self.inputs, self.voronoi, self.tree, self.scratch
            done, _ = visit(*state, sites, payback, temperature, _SLICE)
            sites = sites[done:]


def first_plan(
    model: SolverModel, sweeps: int, rng: np.random.Generator, deadline: Deadline
) -> CablePlan:
    """Build a plan and improve it, first with the demand at the nodes and then where it is."""
    rough = LocalSearch(model, lumped_demand(model), rng)
    plan = rough.improve(rough.construct(deadline), sweeps, deadline.share(0.6))
    if deadline.expired or (model.points.edge < len(model.price)).all():
        return plan
    return LocalSearch(model, fine_demand(model, 1), rng).improve(
        plan, -(-sweeps // 2), deadline, temperature=0.0
    )
