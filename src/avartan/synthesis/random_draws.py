"""A seeded random generator, with the distributions that synthesis uses."""

import math
import random
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

T = TypeVar("T")


class RandomDraws(random.Random):
    """Python's generator, which is quick for single draws, with a NumPy one beside it for arrays."""

    def __init__(self, seed: int | str) -> None:
        super().__init__(seed)
        self.arrays = np.random.default_rng(self.getrandbits(64))

    def chance(self, probability: float) -> bool:
        """Return True with this probability."""
        return self.random() < probability

    def pick(self, odds: Mapping[T, float]) -> T:
        """Return a key of `odds`, drawn in proportion to its value."""
        return self.choices(list(odds), list(odds.values()))[0]

    def log_uniform(self, low: float, high: float) -> float:
        """Draw from a log-uniform distribution."""
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def gain(self, low_db: float, high_db: float) -> float:
        """Return a linear gain that is uniform in decibels."""
        return 10 ** (self.uniform(low_db, high_db) / 20)

    def noise(self, length: int) -> np.ndarray:
        """Return uniform white noise with unit variance."""
        return (self.arrays.random(length, dtype=np.float32) - 0.5) * 12**0.5

    def random_curve(self, length: int, *, every: float) -> np.ndarray:
        """Return a random curve: linear between standard normal values that lie `every` steps apart."""
        knots = self.arrays.normal(size=int(length / every) + 2)
        return np.interp(np.arange(length) / every, np.arange(len(knots)), knots).astype(np.float32)
