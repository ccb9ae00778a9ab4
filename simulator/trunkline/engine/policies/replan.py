"""Knows how many customers will come, and learns where from those that have."""

import numpy as np

from trunkline.engine.blueprint import Blueprint
from trunkline.engine.ground import Point
from trunkline.engine.policy import Briefing, Outlook, Policy
from trunkline.errors import InputError


class Replan(Policy):
    """Plans offline for the customers still to come, as if they were like those so far."""

    @classmethod
    def _check(cls, briefing: Briefing) -> None:
        if briefing.expected_customers is None:
            raise InputError(
                "The replan policy must know how many customers to expect, and a plain list of"
                " orders is the future itself. Set policy.expected_customers."
            )

    def start(self) -> None:
        self.arrivals: list[Point] = []
        self.due = 1.0

    def serve(self, customer: Point) -> None:
        self.arrivals.append(customer)
        if (seen := len(self.arrivals)) >= self.due:
            edge, offset = np.array(self.arrivals, np.int64).T
            weight = np.full(seen, (abs((self.expected_customers or 0) - seen) + 1) / seen)
            self.blueprint = Blueprint(self._book, Outlook(edge, offset, weight), self.random)
            self.due = 1.5 * seen
        self.blueprint.build_for(customer)
        self.plan.connect(customer)
