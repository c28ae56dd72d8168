"""Warn of clipping, low bit depth and narrow bandwidth, which can change a result."""

import logging

import numpy as np
from numpy.typing import NDArray

CLIPPED_SHARE = 0.01
FEWEST_BITS = 9
NARROWEST_HZ = 5500.0
_STRIDE = 31  # every so many frames is examined
_FEWEST_FRAMES = 1000  # examined frames needed for a warning
_FFT_SIZE, _WINDOWS = 512, 400
_FLOOR_DB = -85.0  # relative to the strongest frequency

log = logging.getLogger(__name__)


class QualityCheck:
    """Collects statistics of a recording's blocks before resampling, which hides clipping and bit depth."""

    def __init__(self) -> None:
        self._frames = 0
        self._low, self._high, self._step = np.inf, -np.inf, np.inf
        self._rails: list[tuple[float, float, int]] = []

    def add(self, channels: NDArray[np.float32]) -> None:
        """Add one (channels, frames) block."""
        sampled = channels[:, ::_STRIDE]
        values = np.sort(sampled[np.ptp(sampled, axis=1).argmax()])  # of the loudest channel
        low, high, steps = float(values[0]), float(values[-1]), np.diff(values)
        self._frames += len(values)
        self._low, self._high = min(self._low, low), max(self._high, high)
        self._step = min(self._step, float(steps.min(where=steps > 0, initial=np.inf)))
        # In a one-sided signal, zeros would otherwise count as clipped.
        self._rails.append(
            (low, high, int(np.count_nonzero(((values == low) | (values == high)) & (values != 0))))
        )

    def report(self, samples: NDArray[np.float32], *, sample_rate: int, name: str) -> None:
        """Log one warning that lists every problem found. `samples` is the whole recording, in mono."""
        if self._frames < _FEWEST_FRAMES or self._step == np.inf:
            return
        problems = []
        at_rails = sum(count for low, high, count in self._rails if low == self._low or high == self._high)
        if (share := at_rails / self._frames) > CLIPPED_SHARE:
            problems.append(f"{share:.0%} of the samples are clipped")
        if (bits := np.log2((self._high - self._low) / self._step)) < FEWEST_BITS:
            problems.append(f"the sound spans only {max(bits, 1):.0f} bits")
        if (top := _highest_hertz(samples, sample_rate)) < min(NARROWEST_HZ, 0.4 * sample_rate):
            problems.append(f"there is nothing above {top / 1000:.1f} kHz")
        if problems:
            log.warning("%s: %s; a better copy may give a better result", name, ", and ".join(problems))


def _highest_hertz(samples: NDArray[np.float32], sample_rate: int) -> float:
    if len(samples) < 2 * _FFT_SIZE:
        return np.inf
    # Not the very ends, where a cut rings in the resampler.
    starts = np.linspace(_FFT_SIZE // 2, len(samples) - 3 * _FFT_SIZE // 2, _WINDOWS).astype(np.int64)
    windows = samples[starts[:, None] + np.arange(_FFT_SIZE)] * np.kaiser(_FFT_SIZE, 14)
    power = (np.abs(np.fft.rfft(windows)) ** 2).sum(axis=0)
    return float(np.flatnonzero(power >= power.max() * 10 ** (_FLOOR_DB / 10))[-1] * sample_rate / _FFT_SIZE)
