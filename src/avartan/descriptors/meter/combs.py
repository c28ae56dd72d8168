"""Comb filters, the tatum (section 2.2), the meter vector and the meters' saliences (section 2.3)."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

TATUMS = np.arange(20, 121)  # frames: 0.1 to 0.6 s
MULTIPLES = range(1, 20)
FEEDBACK = 0.7
_LEAST_OVERLAP = 0.25  # of a signal with its first echo; to make up for less would magnify chance

# Eqs. 2 to 4. Quintuple is ours: like them it leaves out a multiple that two meters share, here 15.
METER_MULTIPLES = {"duple": (4, 8, 16), "triple": (3, 6, 9, 18), "quintuple": (5, 10), "septuple": (7, 14)}


class CombBank:
    """The filters y(t) = α y(t - T) + (1 - α) x(t), on each band of a (frames, bands) signal.

    A filter's output, rung out, has the energy (1 - α) / (1 + α) · (r(0) + 2 Σ αᵏ r(kT)), where r is the
    autocorrelation of x. So one FFT serves all 500 filters.
    """

    def __init__(self, signal: np.ndarray) -> None:
        size = next_fast_len(2 * len(signal), real=True)
        power = (np.abs(rfft(signal.astype(np.float64), size, axis=0)) ** 2).sum(1)
        self._products = irfft(power, size)[: len(signal)]

    def energies(self, delays: np.ndarray, *, settled: bool = False) -> np.ndarray:
        """For each delay in frames, the energy of the output, summed over the bands.

        Args:
            settled: make up for the echoes that a short signal leaves no time for, so that a signal which
                repeats at two delays gives the same energy at both. Otherwise the shorter gets more.
        """
        resonances = np.array([self._resonance(int(delay), settled) for delay in delays])
        return (1 - FEEDBACK) / (1 + FEEDBACK) * (self._products[0] + 2 * resonances).clip(min=0)

    def _resonance(self, delay: int, settled: bool) -> float:
        lags = np.arange(delay, len(self._products), delay)
        gains = FEEDBACK ** (lags // delay)
        if settled:
            heard = float(gains @ (1 - lags / len(self._products)))
            gains *= FEEDBACK / (1 - FEEDBACK) / max(heard, FEEDBACK * _LEAST_OVERLAP)
        return float(gains @ self._products[lags])


def meter_vector(bank: CombBank, *, tatum: int) -> np.ndarray:
    """m(i) at index i - 1: the most energy among the 2i + 1 filters around i tatums.

    The filters are settled: or else the meter with the smallest multiples would win on any even pulse.
    """
    return np.array([bank.energies(i * tatum + np.arange(-i, i + 1), settled=True).max() for i in MULTIPLES])


def meter_saliences(vector: np.ndarray, *, length: float = np.inf) -> dict[str, float]:
    """S2, S3, S5 and S7 of the meter vector of a signal that is `length` tatums long.

    A multiple that the signal is too short to repeat at is left out, unless it is a meter's first. Counted as
    no resonance, it would give every short clip to quintuple, whose multiples end soonest.
    """
    reach = (1 - _LEAST_OVERLAP) * length
    return {
        name: float(np.mean([vector[i - 1] for i in at if i <= max(reach, at[0])]))
        for name, at in METER_MULTIPLES.items()
    }
