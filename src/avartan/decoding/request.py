"""What a method is asked, and what it answers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avartan.decoding.settings import DecoderSettings
from avartan.tala import Tala

SLOWEST_BPM = 5.0
FASTEST_BPM = 1000.0


@dataclass(frozen=True, kw_only=True)
class Request:
    """What is known of the recordings of a batch. At most one of `bpm` and `bpm_range` is given."""

    tala: Tala
    bpm: float | None = None
    bpm_range: tuple[float, float] | None = None
    settings: DecoderSettings


@dataclass(frozen=True)
class Beats:
    """Ascending times in seconds, and positions in the cycle: 1 is the sam and 0 is unknown."""

    times: NDArray[np.float64]
    positions: NDArray[np.int64]

    def select(self, keep: NDArray[np.bool_]) -> "Beats":
        return Beats(self.times[keep], self.positions[keep])
