"""Self-similarity at the lag of a cycle: evidence for a tala that needs no training.

Every tala is judged on the same beats by the same statistic, a comb filter's response in standard deviations,
so that a long cycle and a short one can be compared.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.decoding.methods.default import decode_default
from avartan.decoding.postprocess.tempo import tempo_jumps
from avartan.decoding.settings import DecoderSettings
from avartan.decoding.structure.beat_features import beat_profiles
from avartan.decoding.types import Beats, DecodeOptions
from avartan.tala import Tala, find_tala

PULSE_RANGE = (58.0, 270.0)  # a minute; every lay has a level of its pulse in here
LAGS = 130  # half pulses
#: Pulses to one beat of the tala.
METRICAL_LEVELS = (0.5, 1.0, 2.0, 4.0, 8.0)
LEVEL_COST = 0.4  # nats, of any but 1
COMB_WEIGHT = 1.1
TEMPO_WEIGHT = 0.25
STEP_RATIO, STEP_PULSES = 1.08, 32
_FADE = 100  # half pulses over which a lag's weight falls to 1 / e
_TREND_LAGS = 8


@dataclass(frozen=True)
class Repetition:
    """A time-lag matrix: the similarity of each half pulse of a recording to each of the next.

    Attributes:
        times: (half pulses,) seconds.
        similarity: (half pulses, LAGS), NaN where the other lies past the end.
    """

    times: NDArray[np.float64]
    similarity: NDArray[np.float32]

    def scores(
        self, talas: Sequence[Tala], *, start: float, end: float, bpm_range: tuple[float, float] | None = None
    ) -> NDArray[np.float64]:
        """Return (talas,) log evidence between two times, summed over the metrical levels."""
        first, stop = np.searchsorted(self.times, [start, end])
        if stop - first < 8:
            return np.zeros(len(talas))
        beats = np.array([tala.beats for tala in talas])
        periods = 2 * beats[:, None] * np.array(METRICAL_LEVELS)
        tempi = 30 / np.median(np.diff(self.times[first:stop])) / np.array(METRICAL_LEVELS)
        tempo_costs = _tempo_costs(talas, tempi, bpm_range)
        each = COMB_WEIGHT * combs(self.similarity[first:stop], periods) - TEMPO_WEIGHT * tempo_costs
        return np.logaddexp.reduce(each - LEVEL_COST * (np.array(METRICAL_LEVELS) != 1), axis=1)

    def tempo_steps(self) -> list[float]:
        """Return the times at which the pulse steps to another tempo, other than its double or its half."""
        pulses, steps = self.times[::2], []
        for at in tempo_jumps(pulses, ratio=STEP_RATIO, beats=STEP_PULSES):
            before, after = np.median(
                np.diff(pulses[at - STEP_PULSES : at + STEP_PULSES + 1]).reshape(2, -1), 1
            )
            if abs((octaves := np.log2(after / before)) - round(octaves)) > np.log2(STEP_RATIO):
                steps.append(float(pulses[at]))
        return steps


def find_pulse(activations: Activations, settings: DecoderSettings) -> Beats:
    """Track a pulse with no cycle through the whole recording."""
    plain = replace(settings, sam_weight=0.0, beat_bias=settings.beat_bias + 1.3, restart_cost=0.0, tempi=40)
    options = DecodeOptions(tala=find_tala("1"), bpm_range=PULSE_RANGE, settings=plain)
    return decode_default([replace(activations, positions=None, pulse=None)], options)[0]


def find_repetition(activations: Activations, settings: DecoderSettings) -> Repetition:
    """Track a pulse, and return the self-similarity of its halves."""
    return repetition_on(activations, find_pulse(activations, settings).times)


def repetition_on(activations: Activations, beats: NDArray[np.float64]) -> Repetition:
    """Return the self-similarity of the halves of the beats at these times."""
    if len(beats) < 2:
        return Repetition(np.empty(0), np.empty((0, LAGS), dtype=np.float32))
    halves = np.interp(np.arange(2 * len(beats) - 1) / 2, np.arange(len(beats)), beats)
    profiles = beat_profiles(activations, halves, parts=2, surrounding=161)
    # In blocks along the diagonal: the whole matrix of an hour would not fit.
    padded = torch.nn.functional.pad(profiles, (0, 0, 0, LAGS), value=torch.nan)
    rows = []
    for first in range(0, len(profiles), LAGS):
        block = profiles[first : first + LAGS] @ padded[first : first + 2 * LAGS].T
        rows.append(block.as_strided((len(block), LAGS), (block.shape[1] + 1, 1)))
    return Repetition(halves[:-1], torch.cat(rows).cpu().numpy())


def combs(similarity: NDArray[np.float32], periods: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return how far the similarity at the multiples of each period stands out, in standard deviations."""
    lags = np.arange(LAGS)
    inside = np.arange(len(similarity))[:, None] + lags < len(similarity)
    pairs = inside.sum(0)
    means = np.where(inside, similarity, 0).sum(0) / pairs.clip(min=1)
    weights = pairs / len(similarity) * np.exp(-lags / _FADE) * ((lags >= 2) & (pairs >= 6))
    # Whole pulses resemble each other in any tala, so each lag is measured against others of its kind.
    apart = lags[:, None] - lags
    around = ((np.abs(apart) <= _TREND_LAGS) & (apart % 2 == 0)) * weights
    excess = means - around @ means / (around.sum(1) + 1e-9)
    excess = (excess / (np.sqrt(weights @ excess**2 / (weights.sum() + 1e-9)) + 0.01)).clip(-4, 4)
    distinct, index = np.unique(periods, return_inverse=True)
    teeth = (lags % distinct[:, None] == 0) * weights
    return (teeth @ excess / np.sqrt((teeth**2).sum(-1) + 0.3))[index.reshape(np.shape(periods))]


def _tempo_costs(
    talas: Sequence[Tala], tempi: NDArray[np.float64], bpm_range: tuple[float, float] | None
) -> NDArray[np.float64]:
    """Return (talas, tempi) nats: a few for a tempo unusual for the tala, many for one out of range."""
    lays = [tala.usual_tempi or [(110.0, 1.0)] for tala in talas]
    medians, spreads = np.array([lay for own in lays for lay in own]).T[..., None]
    firsts = np.cumsum([0, *map(len, lays[:-1])])
    deviations = np.minimum.reduceat(np.abs(np.log(tempi / medians) / spreads), firsts)
    slowest, fastest = np.array([bpm_range or tala.bpm_range for tala in talas]).T[..., None]
    outside = np.maximum(np.log(slowest / tempi), np.log(tempi / fastest)).clip(min=0)
    return np.minimum(deviations**2 / 2, 4) + 30 * outside
