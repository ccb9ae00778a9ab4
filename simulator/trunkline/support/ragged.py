"""Whole-array steps on runs of unequal length, such as the vertices of many roads."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from trunkline.support.arrays import Flags, Ints
from trunkline.support.compiled import bare_kernel

_MANY = 5000  # values that repay a guide to their search


def offsets(counts: Ints) -> Ints:
    """Where each run starts, and where the last one ends."""
    first = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=first[1:])
    return first


def spread(counts: Ints) -> tuple[Ints, Ints]:
    """For every item of every run: the run, and the item's place in it."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - offsets(counts)[run]


def changes(*columns: NDArray[Any]) -> Flags:
    """Which rows differ from the row before. The first one does."""
    differs = np.zeros(len(columns[0]), np.bool_)
    differs[:1] = True
    for column in columns:
        differs[1:] |= column[1:] != column[:-1]
    return differs


def distinct(*parts: Ints) -> Ints:
    """The sorted values of all parts, once each; several times faster than `np.unique`."""
    values = np.sort(np.concatenate(parts))
    return values[changes(values)]


def last_not_after(steps: Ints, values: Ints) -> Ints:
    """The index of the last step that is at most each value, or -1.

    All are whole numbers. The steps are sorted, and none is negative.
    """
    if np.size(values) < max(_MANY, len(steps) // 100) or not len(steps):
        return np.searchsorted(steps, values, side="right") - 1
    shift = int(steps[-1] // len(steps)).bit_length()
    guide, found = (
        np.zeros((steps[-1] >> shift) + 2, np.int64),
        np.empty(np.shape(values), np.int64),
    )
    _search(_plain(steps), guide, shift, _plain(np.ravel(values)), found.ravel())
    return found


def _plain(values: Ints) -> Ints:
    """As the one kind of array that these kernels are compiled for."""
    return np.require(values, np.int64, ["C", "A", "W"])


@bare_kernel
def _search(steps: Ints, guide: Ints, shift: int, values: Ints, found: Ints) -> None:
    """A plain binary search misses the processor's cache at most steps; a guide skips those."""
    for k in range(len(steps)):
        guide[min(max(steps[k] >> shift, 0), len(guide) - 2) + 1] = k + 1
    for bucket in range(1, len(guide)):
        guide[bucket] = max(guide[bucket], guide[bucket - 1])
    for k in range(len(values)):
        bucket = min(max(values[k] >> shift, 0), len(guide) - 2)
        low, high = guide[bucket], guide[bucket + 1]
        while low < high:
            middle = (low + high) >> 1
            if steps[middle] <= values[k]:
                low = middle + 1
            else:
                high = middle
        found[k] = low - 1
