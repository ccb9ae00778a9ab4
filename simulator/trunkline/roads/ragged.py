"""Whole-array steps on runs of unequal length, such as the vertices of many roads."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from trunkline.arrays import Flags, Ints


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
    """The index of the last step that is at most each value, or -1."""
    return np.searchsorted(steps, values, side="right") - 1
