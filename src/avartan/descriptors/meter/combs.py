"""Comb filters, the tatum (section 2.2), the meter vector and the meters' saliences (section 2.3)."""

import librosa
import numpy as np

TATUMS = np.arange(20, 121)  # frames: 0.1 to 0.6 s
MULTIPLES = range(1, 20)
FEEDBACK = 0.7
_MIN_OVERLAP = 0.25  # of a signal with its first echo; compensating for less would amplify noise

# Eqs. 2 to 4. Quintuple is ours: like them it leaves out a multiple that two meters share, here 15.
METER_MULTIPLES = {"duple": (4, 8, 16), "triple": (3, 6, 9, 18), "quintuple": (5, 10), "septuple": (7, 14)}


class CombBank:
    """A bank of comb filters y(t) = α y(t - T) + (1 - α) x(t), on each band of a (frames, bands) signal.

    A filter's whole output has the energy (1 - α) / (1 + α) · (r(0) + 2 Σ αᵏ r(kT)), where r is the
    autocorrelation of x. So one autocorrelation serves all 500 filters.
    """

    def __init__(self, signal: np.ndarray) -> None:
        self._autocorrelation = librosa.autocorrelate(signal.astype(np.float64), axis=0).sum(1)

    def energies(self, delays: np.ndarray, *, settled: bool = False) -> np.ndarray:
        """Return the energy of the output, summed over the bands, for each delay in frames.

        Args:
            settled: compensate for the echoes that fall past the end of a short signal, so that a signal
                that repeats at two delays gives the same energy at both. Otherwise the shorter gets more.
        """
        resonances = np.array([self._resonance(int(delay), settled) for delay in delays])
        return (1 - FEEDBACK) / (1 + FEEDBACK) * (self._autocorrelation[0] + 2 * resonances).clip(min=0)

    def _resonance(self, delay: int, settled: bool) -> float:
        lags = np.arange(delay, len(self._autocorrelation), delay)
        gains = FEEDBACK ** (lags // delay)
        if settled:
            total_gain = float(gains @ (1 - lags / len(self._autocorrelation)))
            gains *= FEEDBACK / (1 - FEEDBACK) / max(total_gain, FEEDBACK * _MIN_OVERLAP)
        return float(gains @ self._autocorrelation[lags])


def meter_vector(bank: CombBank, *, tatum: int) -> np.ndarray:
    """Return m(i) at index i - 1: the largest energy among the 2i + 1 filters around i tatums.

    The energies are `settled`, or else the meter with the smallest multiples would win on any even pulse.
    """
    return np.array([bank.energies(i * tatum + np.arange(-i, i + 1), settled=True).max() for i in MULTIPLES])


def meter_saliences(vector: np.ndarray, *, length: float = np.inf) -> dict[str, float]:
    """Return S2, S3, S5 and S7 from the meter vector of a signal that is `length` tatums long.

    A multiple that the signal is too short to repeat at is left out, unless it is a meter's first. Counted as
    no resonance, it would give every short clip to quintuple, whose multiples end soonest.
    """
    longest = (1 - _MIN_OVERLAP) * length
    return {
        name: float(np.mean([vector[i - 1] for i in at if i <= max(longest, at[0])]))
        for name, at in METER_MULTIPLES.items()
    }
