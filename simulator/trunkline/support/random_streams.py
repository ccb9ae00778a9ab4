"""Random streams. Each use has its own, so one seed gives every policy the same customers."""

from collections.abc import Callable
from enum import IntEnum
from itertools import chain

import numpy as np


class Stream(IntEnum):
    """These numbers decide what a stored seed means: add to them, and never change them."""

    CUSTOMERS = 0
    ARRIVALS = 1
    COINS = 2
    SITING = 3
    POLICY = 4
    CUTS = 5


def generator(seed: int, stream: Stream) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream),)))


class Draws:
    """`draw()` gives a uniform number in [0, 1). They are far quicker made in batches."""

    def __init__(self, source: np.random.Generator) -> None:
        batches = iter(lambda: source.random(1024).data, None)
        self.draw: Callable[[], float] = chain.from_iterable(batches).__next__
