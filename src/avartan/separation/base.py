"""What every separator offers."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Stems(NamedTuple):
    """Mono float32, exactly as long as the input and at its rate."""

    vocals: np.ndarray
    accompaniment: np.ndarray


class Separator(ABC):
    """Splits a recording into the voice and all else."""

    @abstractmethod
    def separate(self, samples: np.ndarray, sample_rate: int, *, origin: Path | None = None) -> Stems:
        """Separate (samples,) mono audio. `origin` is the file that the samples came from, if any."""

    @property
    @abstractmethod
    def identity(self) -> str:
        """Changes when the output would. It names cache entries."""

    def identity_for(self, origin: Path) -> str:
        """The same for one recording, where the output depends on other files than the recording."""
        return self.identity
