"""Shows a policy one customer at a time, and holds it to the rules."""

from trunkline.engine.book import Book
from trunkline.engine.ground import Ground, Point
from trunkline.engine.policy import Briefing, Policy


class Engine:
    def __init__(self, ground: Ground, policy: type[Policy], briefing: Briefing) -> None:
        self.book = Book(ground)
        self.policy = policy(self.book, briefing)
        self._screens = ground.reach is not None

    def serve(self, customer: Point) -> None:
        """Decide for one customer. The policy never sees one that nothing could serve."""
        book = self.book
        if self._screens and book.turns_away(customer):
            return
        book.waiting = customer
        self.policy.serve(customer)
        if book.waiting is not None:
            name = type(self.policy).__name__
            raise RuntimeError(f"{name}.serve returned without calling plan.connect(customer).")
