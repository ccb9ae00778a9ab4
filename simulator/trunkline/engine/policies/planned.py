"""What the two policies that follow an offline plan share."""

from trunkline.engine.allowance import Allowance
from trunkline.engine.blueprint import Blueprint
from trunkline.engine.ground import Point
from trunkline.engine.policy import Outlook, Policy


class Planned(Policy):
    """Builds a plan as it is needed, and treats the customers it left out as sample-direct does."""

    def draw_up(self, demand: Outlook, effort: float = 1.0) -> None:
        """Plan for this much more demand. What an earlier plan has not built is dropped."""
        self.blueprint = Blueprint(self._book, demand, self.random, effort)
        servers = [node for node, _, _ in self._book.servers] + self.blueprint.sites
        self.allowance = Allowance(self._ground, servers, demand)

    def serve(self, customer: Point) -> None:
        foreseen = self.allowance.foresees(customer)
        if foreseen and (site := self.blueprint.build_for(customer)) is not None:
            self.virtual.open(site)
        if not (foreseen and self.allowance.spend(customer)):
            site = self.virtual.serve(customer)
            if self.coin.flip() and not self.plan.is_open(site):
                self.plan.open(site)
        self.plan.connect(customer)
