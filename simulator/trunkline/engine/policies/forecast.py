"""The known-distribution model: plan for the demand that is expected."""

import numpy as np

from trunkline.engine.blueprint import Blueprint
from trunkline.engine.ground import Point
from trunkline.engine.policy import Briefing, Outlook, Policy
from trunkline.errors import InputError


class Forecast(Policy):
    """Plans offline for the forecast, and builds each server when a customer needs it."""

    @classmethod
    def _check(cls, briefing: Briefing) -> None:
        needed = {"forecast": briefing.outlook, "expected_customers": briefing.expected_customers}
        if missing := [f"policy.{key}" for key, given in needed.items() if given is None]:
            raise InputError(
                "The forecast policy must know where customers may come from and how many, and a"
                f" plain list of orders is the future itself. Set {' and '.join(missing)}."
            )

    def start(self) -> None:
        assert self._briefing.outlook is not None
        edge, offset, weight = self._briefing.outlook
        offset = np.where(offset < 0, self._ground.graph.length[edge] // 2, offset)
        weight = weight / (weight.sum() or 1) * (self.expected_customers or 0)
        self.blueprint = Blueprint(self._book, Outlook(edge, offset, weight), self.random)

    def serve(self, customer: Point) -> None:
        self.blueprint.build_for(customer)
        self.plan.connect(customer)
