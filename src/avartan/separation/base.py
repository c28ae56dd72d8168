"""The separator interface."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Stems(NamedTuple):
    """The two stems of a recording: mono float32, with the input's length and sample rate."""

    vocals: np.ndarray
    accompaniment: np.ndarray


class Separator(ABC):
    """Splits a recording into voice and accompaniment. Subclasses define `separate` and `identity`."""

    @abstractmethod
    def separate(self, samples: np.ndarray, sample_rate: int, *, origin: Path | None = None) -> Stems:
        """Return the stems of (samples,) mono audio. `origin` is the file that it came from, if any."""

    @property
    @abstractmethod
    def identity(self) -> str:
        """A cache key, which must change whenever the output would."""

    def identity_for(self, origin: Path) -> str:
        """Return the cache key for one recording. Override it if the output depends on other files."""
        return self.identity
