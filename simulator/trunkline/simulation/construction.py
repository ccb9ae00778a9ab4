"""One pool of crews works through the jobs, in SimPy, within a yearly budget.

A free crew takes the job with the lowest number that can start. Within one instant, orders come in
and jobs finish before any job starts.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from heapq import heappop, heappush

import numpy as np
import simpy

from trunkline.scenario.schema import ConstructionTable
from trunkline.simulation.budget import TOO_SLOW, YearlyBudget
from trunkline.simulation.clock import TICKS_PER_DAY
from trunkline.simulation.jobs import INSTALL, SERVER, Jobs, Schedule
from trunkline.support.arrays import Ints
from trunkline.support.dates import Calendar
from trunkline.support.errors import InputError

# In place of a job: something that is live already.
NOTHING = -1


class Crews:
    """An install starts once all that it needs is live. Any other job may start when ordered, and
    is live once it is finished and all that it needs is live.
    """

    def __init__(
        self,
        env: simpy.Environment,
        rules: ConstructionTable,
        calendar: Calendar,
        budget: YearlyBudget | None,
    ) -> None:
        self._env, self._rules, self._budget = env, rules, budget
        self._last_day, self._idle = calendar.last_day, rules.crews
        self._install_ticks = round(rules.install_days * TICKS_PER_DAY)
        self.when_live: dict[int, Callable[[], None]] = {}  # by job
        self.kind: list[int] = []  # by job, as are the next two
        self._duration: list[int] = []
        self._cost: list[float] = []
        self._owed: dict[int, float] = {}  # by job that waits for money
        # By job or milestone that is not live yet: how many things it waits for, and who waits for
        # it. A job also waits for its own work, or an install for its order. An install that needs
        # nothing else may be left out.
        self._pending: dict[int, int] = {}
        self._dependants = defaultdict[int, list[int]](list)
        self._milestones = 0
        self._orders: deque[tuple[int, int]] = deque()  # tick and job, until they are taken in
        self._ready: list[int] = []  # a heap of the jobs that can start
        self._finished: dict[int, int] = {}  # by job that is not live yet: when, as a rank
        self._finishes = 0
        self._events: list[int] = []  # tick and job, over and over: ~job for going live
        self._payments: list[float] = []  # job, tick and amount, over and over
        self._alarms: set[int] = set()  # the ticks at which idle crews will look for work

    def add(self, kind: int, cost: float, work_m: float = 0.0) -> int:
        """Make a job known, and return its number. It waits to be ordered."""
        job = len(self.kind)
        self.kind.append(kind)
        if kind == INSTALL:
            self._duration.append(self._install_ticks)
        else:
            self._duration.append(self._ticks_of_plant(kind, work_m))
        self._cost.append(cost)
        self._pending[job] = 1
        return job

    def _ticks_of_plant(self, kind: int, work_m: float) -> int:
        rules = self._rules
        days = rules.server_days if kind == SERVER else work_m / rules.backbone_m_per_day
        if days > self._last_day:
            raise InputError(TOO_SLOW)
        return round(days * TICKS_PER_DAY)

    def need(self, job: int, other: int) -> None:
        if other in self._pending:
            self._pending[job] += 1
            self._dependants[other].append(job)

    def milestone(self, needs: Iterable[int]) -> int:
        """Something that takes no work, and is live once all of some others are."""
        waiting = [other for other in needs if other in self._pending]
        if len(waiting) < 2:
            return waiting[0] if waiting else NOTHING
        self._milestones += 1
        milestone = NOTHING - self._milestones
        self._pending[milestone] = 0
        for other in waiting:
            self.need(milestone, other)
        return milestone

    def order(self, job: int, tick: int) -> None:
        """The tick may lie ahead, but not before the last order's."""
        if self._idle and not self._orders:
            self._set_alarm(tick)
        self._orders.append((tick, job))

    def order_installs(self, costs: list[float], needs: list[int], ticks: list[int]) -> range:
        """`add`, `need` and `order` for many installs at once. Return their jobs."""
        jobs = range(len(self.kind), len(self.kind) + len(costs))
        self.kind += [INSTALL] * len(jobs)
        self._duration += [self._install_ticks] * len(jobs)
        self._cost += costs
        pending, dependants = self._pending, self._dependants
        for job, other in zip(jobs, needs, strict=True):
            if other in pending:
                pending[job] = 2
                dependants[other].append(job)
        if jobs and self._idle and not self._orders:
            self._set_alarm(ticks[0])
        self._orders += zip(ticks, jobs, strict=True)
        return jobs

    def _is_free(self, job: int) -> bool:
        """One of the things that it waits for is done. Was that the last?"""
        if left := self._pending.pop(job) - 1:
            self._pending[job] = left
        return not left

    def _set_alarm(self, tick: int) -> None:
        if tick not in self._alarms:
            self._alarms.add(tick)
            self._env.timeout(tick - self._env.now).callbacks.append(self._on_alarm)

    def _on_alarm(self, _: simpy.Event) -> None:
        self._alarms.remove(now := int(self._env.now))
        self._look_for_work(now)

    def _look_for_work(self, now: int) -> None:
        """Busy crews take no notice of an order, so it needs no event of its own."""
        if self._env.peek() == now:  # All else that is due at this instant comes first.
            self._set_alarm(now)
            return
        orders, ready, budget = self._orders, self._ready, self._budget
        while orders and orders[0][0] <= now:
            _, job = orders.popleft()
            if job not in self._pending or self.kind[job] != INSTALL or self._is_free(job):
                heappush(ready, job)
        while self._idle and ready and (not budget or self._fund(ready[0], budget, now)):
            job = heappop(ready)
            self._idle -= 1
            self._events += now, job
            self._env.timeout(self._duration[job], job).callbacks.append(self._finish)
        if self._idle and orders:
            self._set_alarm(orders[0][0])

    def _fund(self, job: int, budget: YearlyBudget, now: int) -> bool:
        """Pay for the next job. If it must wait for next year, so do the jobs behind it."""
        cost = self._cost[job]
        owed = self._owed.pop(job, cost)
        if paid := budget.pay(now, job, owed, cost):
            self._payments += job, now, paid
        if paid == owed:
            return True
        self._owed[job] = owed - paid
        self._set_alarm(budget.renewal)
        return False

    def _finish(self, event: simpy.Event) -> None:
        self._idle += 1
        now = int(self._env.now)
        job: int = event.value  # type: ignore[assignment]
        if self.kind[job] == INSTALL:
            self._events += now, ~job
        elif self._is_free(job):
            self._go_live(job, now)
        else:
            self._finished[job] = self._finishes = self._finishes + 1
        self._look_for_work(now)

    def _go_live(self, first: int, now: int) -> None:
        live = [first]
        for job in live:
            if job >= 0:
                self._events += now, ~job
            if job in self.when_live:
                self.when_live.pop(job)()
            built = []
            for other in filter(self._is_free, self._dependants.pop(job, ())):
                if other >= 0 and self.kind[other] == INSTALL:
                    heappush(self._ready, other)
                else:
                    built.append((self._finished.pop(other, 0), other))
            live += [other for _, other in sorted(built)]

    def schedule(self, jobs: Jobs, number: Ints) -> Schedule:
        """Once the clock has stopped. `number` gives each of `jobs` its number here."""
        tick, job = np.array(self._events, np.int64).reshape(-1, 2).T
        if not len(job) == 2 * len(number) == 2 * len(self.kind):
            raise RuntimeError("The crews' jobs are not those of the built network.")
        if tick.max(initial=0) >= self._last_day * TICKS_PER_DAY:
            raise InputError(TOO_SLOW)
        rank = np.empty(len(job), np.int64)
        rank[job] = np.arange(len(job))
        started_rank, live_rank = rank[number], rank[~number]
        start, duration = tick[started_rank], np.array(self._duration, np.int64)[number]
        # A day that is finer than a tick was rounded; nothing may seem to start before its order.
        started, finished, live = (
            np.maximum(ticks / TICKS_PER_DAY, jobs.day)
            for ticks in (start, start + duration, tick[live_rank])
        )
        paid_job, paid_day, paid = np.arange(len(started)), started, jobs.cost
        if self._budget:
            whose, when, paid = np.array(self._payments, np.float64).reshape(-1, 3).T
            paid_job, paid_day = np.argsort(number)[whose.astype(np.int64)], when / TICKS_PER_DAY
        return Schedule(started, finished, live, started_rank, live_rank, paid_job, paid_day, paid)
