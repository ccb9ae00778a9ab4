"""Tells where demand has departed from a forecast."""

from trunkline.engine.access import Access
from trunkline.engine.ground import Ground, Point
from trunkline.engine.policy import Outlook

# Room for chance: about two standard deviations, for a catchment of 20 customers.
MARGIN = 1.5


class Allowance:
    """The length of access allowed to the catchment of each server, built or planned."""

    def __init__(self, ground: Ground, servers: list[int], demand: Outlook) -> None:
        self._catchments, self._left = Access(ground), [0.0] * len(servers)
        for number, node in enumerate(servers):
            self._catchments.add(node, number)
        for edge, offset, weight in zip(*(column.tolist() for column in demand), strict=True):
            number, distance, _ = self._catchments.nearest((edge, offset))
            self._left[number] += MARGIN * weight * distance

    def covers(self, customer: Point) -> bool:
        """Charge a customer's distance to its catchment, and say whether any allowance is left."""
        number, distance, _ = self._catchments.nearest(customer)
        self._left[number] -= distance
        return self._left[number] > 0
