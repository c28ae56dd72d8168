"""A decoding method's input, `DecodeOptions`, and its output, `Beats`."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from avartan.compat import with_released_names
from avartan.decoding.pins.types import NO_PINS, Pins
from avartan.decoding.settings import DecoderSettings
from avartan.limits import FASTEST_BPM, SLOWEST_BPM
from avartan.tala import Tala, find_tala

__all__ = ["FASTEST_BPM", "NO_TALA", "SLOWEST_BPM", "TAP_TOLERANCE", "Beats", "DecodeOptions"]

#: A result has a sam this near to every tap, in seconds.
TAP_TOLERANCE = 0.1
#: Stands in when no tala is given: it has no name, one beat, and the tempo range of any bare count.
NO_TALA = replace(find_tala("1"), name="")


@with_released_names
@dataclass(frozen=True, kw_only=True)
class DecodeOptions:
    """The tala, hints and settings for decoding a batch. At most one of `bpm` and `bpm_range` is given.

    Attributes:
        candidate_talas: Further talas, for a method that chooses among several.
        sams: Ascending seconds at which the user tapped a sam; they hold for every recording.
        pins: Beats that are known to be right, in every recording. Only the default method takes them.
        seed: Fixes the result of a method that draws random numbers.
    """

    tala: Tala
    candidate_talas: tuple[Tala, ...] = ()
    sams: tuple[float, ...] = ()
    pins: Pins = field(default=NO_PINS, repr=False)
    seed: int = 0
    bpm: float | None = None
    bpm_range: tuple[float, float] | None = None
    settings: DecoderSettings


@dataclass(frozen=True)
class Beats:
    """Decoded beats: ascending times in seconds, and positions in the cycle (1 is the sam, 0 unknown).

    Attributes:
        tala: The tala that the method chose; None means that of the options.
        breaks: Indices of the beats at which the positions restart.
    """

    times: NDArray[np.float64]
    positions: NDArray[np.int64]
    tala: Tala | None = None
    breaks: tuple[int, ...] = ()

    def select(self, keep: NDArray[np.bool_]) -> "Beats":
        """Return the beats where `keep` is true, with `breaks` renumbered."""
        before = np.concatenate([[0], np.cumsum(keep)]).tolist()
        breaks = tuple(sorted({before[at] for at in self.breaks} - {0, before[-1]}))
        return Beats(self.times[keep], self.positions[keep], self.tala, breaks)
