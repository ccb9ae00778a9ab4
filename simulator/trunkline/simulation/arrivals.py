"""The SimPy process that brings customers to the engine, one at a time."""

from collections.abc import Callable

import numpy as np
import simpy

from trunkline.model.customers import Customer, Customers
from trunkline.simulation.clock import Process, ticks
from trunkline.support.arrays import Floats

# Days become Python numbers this many at a time, which keeps memory flat.
_BATCH = 4096


def arrivals(
    env: simpy.Environment,
    serve: Callable[[Customer, float], None],
    day: Floats,
    customers: Customers,
    after_batch: Callable[[int], None],
    in_batches: bool,
) -> Process:
    """`serve` gets one customer and its day. All who come at one instant come before any work.

    `in_batches`, the clock moves only to the first of each batch. That is for runs in which nothing
    on the clock bears on a decision. `after_batch` gets the count so far.
    """
    due, timeout = ticks(day), env.timeout
    if in_batches:
        due = np.repeat(due[::_BATCH], _BATCH)[: len(day)]
    gaps = np.diff(due, prepend=0)
    for first in range(0, len(day), _BATCH):
        batch = slice(first, first + _BATCH)
        waits, days = gaps[batch].tolist(), day[batch].tolist()
        for gap, today, customer in zip(waits, days, customers[batch], strict=True):
            if gap:
                yield timeout(gap)
            serve(customer, today)
        after_batch(first + len(days))
