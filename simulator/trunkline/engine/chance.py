"""Random streams. Each use has its own, so one seed gives every policy the same customers."""

from collections.abc import Callable, Iterator
from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """These numbers decide what a stored seed means: add to them, and never change them."""

    CUSTOMERS = 0
    ARRIVALS = 1
    COINS = 2
    SITING = 3
    POLICY = 4


def generator(seed: int, stream: Stream) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream),)))


class Draws:
    """Uniform numbers in [0, 1), one a call. They are made in batches, which is far quicker."""

    def __init__(self, source: np.random.Generator) -> None:
        def numbers() -> Iterator[float]:
            while True:
                yield from source.random(1024).tolist()

        self.draw: Callable[[], float] = numbers().__next__


class Coin:
    """Comes up true with a fixed chance."""

    def __init__(self, chance: float, draws: Draws) -> None:
        self._chance, self._draw = chance, draws.draw

    def flip(self) -> bool:
        return self._draw() < self._chance
