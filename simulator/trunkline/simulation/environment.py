"""One SimPy environment carries a run: arrivals, waiting customers, crews and cuts."""

from dataclasses import replace
from typing import TYPE_CHECKING

import simpy

from trunkline.demand.customers import Orders
from trunkline.model.customers import Customer, Customers
from trunkline.model.problem import Problem
from trunkline.online.engine import Engine
from trunkline.scenario.schema import Scenario
from trunkline.simulation import work_order
from trunkline.simulation.arrivals import arrivals
from trunkline.simulation.budget import PlannedBudget, YearlyBudget
from trunkline.simulation.clock import TICKS_PER_DAY, ticks
from trunkline.simulation.construction import Crews
from trunkline.simulation.cuts import Cutting
from trunkline.simulation.jobs import Schedule
from trunkline.simulation.ordering import Ordering, pieces_of
from trunkline.simulation.outcome import History, Outcome, horizon_day
from trunkline.support.arrays import Floats
from trunkline.support.dates import Calendar
from trunkline.support.progress import progress

if TYPE_CHECKING:
    from trunkline.online.admission import Admission


class Simulation:
    """The clock runs until every job is live and every cut repaired, even past the horizon."""

    def __init__(self, scenario: Scenario, problem: Problem, orders: Orders) -> None:
        self._env, self._rules = simpy.Environment(), scenario.construction
        self._calendar = Calendar(scenario.arrivals.start)
        self._horizon_day = horizon_day(scenario, orders)
        self._cutting: Cutting | None = None
        self._crews: Crews | None = None
        self._ordering: Ordering | None = None
        self._links = 0  # that are exposed to cuts, where no crews say when
        if scenario.protection is not None:
            self._cutting = Cutting(
                self._env, scenario.protection, scenario.seed, self._horizon_day
            )
            self._cutting.expose_existing(problem.graph)
        self._on_live = self._cutting.expose if self._cutting else None

    def run_policy(self, engine: Engine, customers: Customers, day: Floats) -> None:
        """Bring the customers. What is decided for each is ordered from the crews on its day."""
        builder, rules, on_live = engine.builder, self._rules, self._on_live
        if rules is not None:
            budget = (
                YearlyBudget(rules.yearly_budget, self._calendar) if rules.yearly_budget else None
            )
            self._crews = Crews(self._env, rules, self._calendar, budget)
            self._ordering = Ordering(builder, customers, day, self._crews, on_live)
        # Two things need the clock at each arrival: an order's patience, and, with no crews, the
        # moment from which a new link can be cut.
        in_batches = not (engine.admission or (on_live and not rules))
        # The builder does not record at which arrival each trench for access was dug.
        orders_each = not in_batches or (rules is not None and builder.problem.has_trenches)

        def go_live_at_once() -> None:
            while on_live and self._links < len(builder.laid):
                on_live(self._links, pieces_of(builder, self._links))
                self._links += 1

        catch_up = self._ordering.catch_up if self._ordering else go_live_at_once

        def serve_and_order(customer: Customer, today: float) -> None:
            engine.serve(customer, today)
            if engine.admission is not None:
                if builder.arrival == len(day) - 1:
                    engine.close(self._horizon_day)
                elif builder.is_waiting(customer):
                    self._wait(engine.admission, today)
            catch_up()

        def after_batch(count: int) -> None:
            if self._ordering and not orders_each:
                self._ordering.catch_up_on_batch()
            report(count)

        catch_up()
        serve = serve_and_order if orders_each else engine.serve
        with progress("Serving customers", len(day)) as report:
            self._env.process(arrivals(self._env, serve, day, customers, after_batch, in_batches))
            self._env.run()

    def _wait(self, admission: "Admission", today: float) -> None:
        """An order gives up just after the last instant of its patience."""
        if (last_day := today + admission.patience_days) < self._horizon_day:
            alarm = self._env.timeout(round(last_day * TICKS_PER_DAY) + 1 - self._env.now)
            alarm.callbacks.append(lambda _: admission.expire(last_day))

    def recorded(self, outcome: Outcome) -> Outcome:
        """The outcome of `run_policy`, with what the crews and the cuts did."""
        schedule = None
        if self._crews and self._ordering:
            jobs = outcome.jobs
            number = self._ordering.numbers(jobs, outcome.reachable, outcome.built.trenches)
            schedule = self._crews.schedule(jobs, number)
        return self._with_history(outcome, schedule)

    def run_plan(self, outcome: Outcome) -> Outcome:
        """Build and operate a plan that is known in advance."""
        problem, built, seen, rules = outcome.problem, outcome.built, outcome.reachable, self._rules
        if rules is not None:
            jobs, budget = outcome.jobs, None
            number = work_order.work_order(problem, built, jobs, seen)
            if rules.yearly_budget:
                order = number.argsort()
                ordered, cost = ticks(jobs.day[order]), jobs.cost[order]
                budget = PlannedBudget(rules.yearly_budget, self._calendar, ordered, cost)
            crews = Crews(self._env, rules, self._calendar, budget)
            work_order.brief_crews(crews, problem, built, jobs, seen, number, self._on_live)
        elif self._on_live:
            for link, pieces in enumerate(work_order.link_pieces(built)):
                self._on_live(link, pieces)
        with progress("Building and operating"):
            self._env.run()
        schedule = None if rules is None else crews.schedule(jobs, number)
        return self._with_history(outcome, schedule)

    def _with_history(self, outcome: Outcome, schedule: Schedule | None) -> Outcome:
        cuts = self._cutting.log() if self._cutting else None
        return replace(outcome, history=History(schedule, cuts))


def carry_out(outcome: Outcome) -> Outcome:
    """An offline plan's outcome, with the history of building and operating it."""
    return Simulation(outcome.scenario, outcome.problem, outcome.customers).run_plan(outcome)
