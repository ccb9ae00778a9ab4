"""Customers as planning sees them: points on the graph, each with a weight."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from trunkline.graph.graph import Graph
from trunkline.support.arrays import Flags, Floats, Ints


class Customer(tuple[int, int]):
    """One order, as a policy is handed it. Two at one point are equal.

    Attributes:
        weight: How many times it counts in access, bids, ports and revenue; 1 unless given.
        drop_m: From its premises to the road. It is given only under `[coverage]`.
        value: What serving it is worth, in all; None without `[coverage]`.
        required: Whether it must be served, whatever it is worth.
    """

    weight: float = 1.0
    drop_m: float = 0.0
    value: float | None = None
    required: bool = False


def customer_at(point: tuple[int, int], weight: float) -> Customer:
    customer = Customer(point)
    customer.weight = float(weight)
    return customer


def valued_customer(
    point: tuple[int, int], weight: float, drop_m: float, value: float, required: bool
) -> Customer:
    customer = customer_at(point, weight)
    customer.drop_m, customer.value, customer.required = drop_m, value, required
    return customer


@dataclass(frozen=True)
class Customers:
    """In order of arrival. Each is on a road that reaches a root."""

    edge: Ints
    offset: Ints
    weight: Floats
    drop_m: Floats  # from the premises to the road
    value: Floats | None = None  # each one's whole value; both are given under coverage alone
    required: Flags | None = None

    @classmethod
    def at(cls, edge: Ints, offset: Ints, weight: Floats | None = None) -> "Customers":
        """Customers with no drop, and of weight 1 unless told otherwise."""
        weight = np.ones(len(edge)) if weight is None else weight
        return cls(edge, offset, weight, np.zeros(len(edge)))

    def __len__(self) -> int:
        return len(self.edge)

    def __getitem__(self, which: Ints | Flags | slice) -> "Customers":
        return Customers(**{name: column[which] for name, column in self._columns().items()})

    def __add__(self, others: "Customers") -> "Customers":
        """A column that either lacks is left out."""
        mine, theirs = self._columns(), others._columns()
        return Customers(**{k: np.append(mine[k], theirs[k]) for k in mine if k in theirs})

    def _columns(self) -> dict[str, Any]:
        return {name: column for name, column in vars(self).items() if column is not None}

    def __iter__(self) -> Iterator[Customer]:
        """Each as a policy is handed it. An array's `data` yields plain numbers, one at a time."""
        points = zip(self.edge.data, self.offset.data, strict=True)
        if self.value is not None and self.required is not None:
            columns = self.weight, self.drop_m, self.value, self.required
            return map(valued_customer, points, *(column.data for column in columns))
        if (self.weight == 1).all():
            return map(Customer, points)
        return map(customer_at, points, self.weight.data)

    @property
    def ports(self) -> Ints:
        """The ports, and the fibres, that each one takes."""
        return np.ceil(self.weight).astype(np.int64)


class Demand(NamedTuple):
    """Where customers may come from, and how many at each point. It says nothing of which will.

    Attributes:
        orders: An array with the expected number of customers at each point.
        weight: An array with the weight of each customer there.

    Example:
        twice_as_many = self.premises.scaled(2 * self.expected_customers)
    """

    edge: Ints
    offset: Ints
    orders: Floats
    weight: Floats

    @classmethod
    def at(cls, edge: Ints, offset: Ints, orders: Floats) -> "Demand":
        """Customers of weight 1."""
        return cls(edge, offset, orders, np.ones(len(edge)))

    @classmethod
    def along(cls, graph: Graph, edges: Flags) -> "Demand":
        """Each street's demand goes by its length, and stands at its two quarter points."""
        edge = np.flatnonzero(edges & (graph.length > 0))
        length = graph.length[edge]
        offset = np.append(length // 4, 3 * length // 4)
        return cls.at(np.tile(edge, 2), offset, np.tile(length / 2, 2))

    def scaled(self, total: float, by: Floats | float = 1.0) -> "Demand":
        """The same places with `total` orders in all, each place's share first multiplied `by`."""
        orders = self.orders * by
        return self._replace(orders=orders / (orders.sum() or 1.0) * total)

    def mean(self) -> Customers:
        """One customer at each point that expects any, with all of the weight expected there."""
        return Customers.at(self.edge, self.offset, self.orders * self.weight)[self.orders > 0]

    def where(self, which: Flags) -> "Demand":
        """Only the points that are marked."""
        return Demand(self.edge[which], self.offset[which], self.orders[which], self.weight[which])

    def drawn(self, random: np.random.Generator) -> Customers:
        """Whole customers, by systematic sampling: each point's orders, rounded up or down."""
        total = np.cumsum(self.orders)
        marks = np.arange(random.random(), total[-1] if len(total) else 0.0, 1.0)
        return Customers.at(self.edge, self.offset, self.weight)[np.searchsorted(total, marks)]
