"""Wong's dual ascent on the directed Steiner form of the problem.

Arcs run from the root along the ducts, through a site at its price, and on to a customer at the
cost of its access. A customer raises its value by charging every arc that enters its moat: the
nodes from which arcs with no slack lead to it. While no arc is overcharged, the values add up to a
lower bound. An arc from a site to a customer has slack `max(0, cost - value)`, so none is stored.
"""

from typing import NamedTuple

import numpy as np

from trunkline.arrays import Flags, Floats, Ints
from trunkline.compiled import bare_kernel
from trunkline.hindsight.clock import Clock
from trunkline.hindsight.model import Model
from trunkline.hindsight.paths import (
    NONE,
    QUEUED,
    SEEN,
    WORK,
    Frontier,
    clear,
    new_frontier,
    offer,
    take,
)

_SLICE = 500_000  # nodes searched between two looks at the clock


class Dual(NamedTuple):
    value: Floats  # by point
    arc_slack: Floats
    site_slack: Floats  # by node

    @property
    def bound(self) -> float:
        return float(self.value.sum())


def zero_dual(model: Model) -> Dual:
    arc_cost = model.backbone * np.repeat(model.ducts.length, 2)
    return Dual(np.zeros(len(model.points.weight)), arc_cost, model.price.copy())


@bare_kernel
def start_ball(model: Model, ball: Frontier, point: int) -> None:
    clear(ball)
    offer(ball, model.points.u[point], model.points.to_u[point], NONE)
    offer(ball, model.points.v[point], model.points.to_v[point], NONE)


@bare_kernel
def _raise(
    model: Model, dual: Dual, linked: Flags, ball: Frontier, moat: Frontier, point: int, step: float
) -> bool:
    """Raise a point's value by up to `step`. Return whether it can rise further."""
    roads, ducts = model.roads, model.ducts
    rate, value = model.access * model.points.weight[point], dual.value[point]
    rise, joint = step, NONE
    clear(moat)
    start_ball(model, ball, point)
    while ball.size[QUEUED]:
        node = take(ball)
        entry = max(0.0, rate * ball.distance[node] - value)
        if entry >= rise:
            break
        if model.is_root[node]:
            rise = entry
            break
        if entry + dual.site_slack[node] < rise:
            offer(moat, model.hub[node], entry + dual.site_slack[node], NONE)
            if linked[model.hub[node]]:
                rise = entry + dual.site_slack[node]
        if model.points.anchored[point]:
            break
        for slot in range(roads.first[node], roads.first[node + 1]):
            head, distance = roads.head[slot], ball.distance[node] + roads.step[slot]
            if distance < ball.distance[head] and rate * distance - value < rise:
                offer(ball, head, distance, NONE)
    while moat.size[QUEUED]:
        node = take(moat)
        if moat.distance[node] >= rise:
            break
        if linked[node]:
            rise, joint = moat.distance[node], node
            break
        for slot in range(ducts.first[node], ducts.first[node + 1]):
            distance = moat.distance[node] + dual.arc_slack[ducts.arc[slot] ^ 1]
            if distance < min(rise, moat.distance[ducts.head[slot]]):
                offer(moat, ducts.head[slot], distance, ducts.arc[slot])

    for node in ball.seen[: ball.size[SEEN]]:
        entry = max(0.0, rate * ball.distance[node] - value)
        charge = min(rise, moat.distance[model.hub[node]]) - entry
        if charge > 0:
            dual.site_slack[node] = max(0.0, dual.site_slack[node] - charge)
    for node in moat.seen[: moat.size[SEEN]]:
        for slot in range(ducts.first[node], ducts.first[node + 1]):
            charge = min(rise, moat.distance[ducts.head[slot]]) - moat.distance[node]
            if charge > 0:
                inward = ducts.arc[slot] ^ 1
                dual.arc_slack[inward] = max(0.0, dual.arc_slack[inward] - charge)
    # The path just paid for leads from the root, so later searches can stop at it.
    while joint >= 0 and moat.via[joint] >= 0:
        joint = ducts.tail[moat.via[joint]]
        linked[joint] = True
    dual.value[point] += rise
    return rise == step


@bare_kernel
def _round(
    model: Model,
    dual: Dual,
    linked: Flags,
    ball: Frontier,
    moat: Frontier,
    points: Ints,
    step: Floats,
) -> int:
    """Raise points for one slice of work, zeroing the step of each that is finished."""
    stop = ball.size[WORK] + moat.size[WORK] + _SLICE
    for done in range(len(points)):
        if ball.size[WORK] + moat.size[WORK] > stop:
            return done
        if not _raise(model, dual, linked, ball, moat, points[done], step[points[done]]):
            step[points[done]] = 0
    return len(points)


def ascend(
    model: Model, dual: Dual, rng: np.random.Generator, clock: Clock, growth: float = 0.15
) -> Dual:
    """Raise a dual in place until no value can rise. It is feasible whenever the clock stops it.

    Values rise together, by `growth` of themselves a round at first: one that ran ahead would use
    up slack that many could have shared.
    """
    nodes = len(model.price)
    linked = np.arange(nodes) == model.root
    ball, moat = new_frontier(nodes), new_frontier(nodes)
    lengths = model.roads.length[model.roads.length > 0]
    street = float(np.median(lengths)) if len(lengths) else 1.0
    floor = model.access * street * model.points.weight
    active = np.flatnonzero(floor > 0)
    while len(active) and not clock.expired:
        step = growth * np.maximum(dual.value, floor)
        waiting = rng.permutation(active)
        while len(waiting) and not clock.expired:
            waiting = waiting[_round(model, dual, linked, ball, moat, waiting, step) :]
        active = active[step[active] > 0]
        growth *= 1.02 if growth >= 0.1 else 1.6
    return dual
