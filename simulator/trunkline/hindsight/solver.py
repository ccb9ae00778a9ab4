"""The way in to the offline solver."""

import math

import numpy as np

from trunkline.errors import InputError
from trunkline.hindsight.ascent import ascend, zero_dual
from trunkline.hindsight.clock import Clock
from trunkline.hindsight.model import Model, Plan, build_model, shrink
from trunkline.hindsight.problem import Problem, Solution
from trunkline.hindsight.search import Search
from trunkline.hindsight.tree import steiner_tree

METHODS = ("search", "sample-augment")


def solve(
    problem: Problem,
    *,
    method: str = "search",
    exact: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
) -> Solution:
    """The best plan found, and a lower bound on the cost of every plan."""
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose one of: {', '.join(METHODS)}.")
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"The time limit is {time_limit}. Give a number of seconds above 0.")
    clock, rng = Clock.after(time_limit), np.random.default_rng(seed)
    model = build_model(problem)
    search = Search(model, rng)
    plan = search.improve(search.construct(clock), 20, clock.share(0.5))
    return _solution(problem, model, plan, ascend(model, zero_dual(model), rng, clock).bound)


def quick_plan(problem: Problem, *, effort: float = 1.0, seed: int = 0) -> Solution:
    """A good plan with no bound, for callers that solve often. `effort` scales the step counts."""
    model, clock = build_model(problem), Clock()
    search = Search(model, np.random.default_rng(seed))
    plan = search.improve(search.construct(clock), math.ceil(4 * effort), clock)
    return _solution(problem, model, plan, 0.0)


def _solution(problem: Problem, model: Model, plan: Plan, bound: float) -> Solution:
    edges = plan.edges
    if problem.backbone_per_m == 0:
        ducts, hub = shrink(problem, problem.graph.existing)
        edges = steiner_tree(ducts, hub[np.append(problem.roots[0], plan.servers)])
    sites = np.flatnonzero(np.isin(problem.site_node, plan.servers))
    return Solution(sites, edges, plan.cost, min(bound, plan.cost), bound >= plan.cost * (1 - 1e-9))
