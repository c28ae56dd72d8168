"""The `akshara-*` methods: untrained tracking by section 5.2.1 of the thesis, and its random baselines."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from avartan.decoding.methods import AKSHARA_METHODS
from avartan.decoding.settings import DecoderSettings
from avartan.decoding.validation import checked_options, with_hints
from avartan.descriptors.akshara.beats import count_beats
from avartan.descriptors.akshara.candidates import best_supported, most_prominent, novelty_peaks
from avartan.descriptors.akshara.enhancement import enhance_percussion
from avartan.descriptors.akshara.novelty import mfcc, novelty
from avartan.descriptors.akshara.onsets import (
    BASS_THRESHOLD,
    SAMPLE_RATE,
    Onsets,
    detection_functions,
    pick_onsets,
)
from avartan.descriptors.akshara.peaks import nearest
from avartan.descriptors.akshara.period import PeriodCurve, track_period
from avartan.descriptors.akshara.plan import make_plan
from avartan.descriptors.akshara.pulses import fill_pulses, select_pulses
from avartan.descriptors.akshara.samas import find_samas
from avartan.descriptors.frames import Floats, standard_deviation
from avartan.errors import InputError, UsageError
from avartan.results import Rhythm, Section
from avartan.tala import Tala

__all__ = ["AKSHARA_METHODS", "DRAWS", "SAMPLE_RATE", "AksharaAnalysis", "Estimate", "track_aksharas"]

#: How many results of each method the thesis averages.
DRAWS = dict.fromkeys(AKSHARA_METHODS, 1) | {"akshara-rb1": 100, "akshara-rb2": 10}

SHORTEST_RECORDING = 2.0  # seconds
SILENCE = 1e-7  # standard deviation of the samples
RB1_CYCLES, RB1_STARTS = (1.0, 8.0), (0.0, 2.0)  # seconds
RB2_CANDIDATES = 10
ON_ONSET = 0.035  # seconds from an onset within which a beat counts towards the confidence


@dataclass(frozen=True, eq=False)
class Estimate:
    """A result, with the intermediate estimates that the thesis also scores. RB-1 has neither.

    Attributes:
        cycles: τ_s, the length of the cycle, as (ascending times, lengths in seconds).
        candidates: the sama candidates, in seconds.
    """

    rhythm: Rhythm
    cycles: tuple[Floats, Floats] | None = None
    candidates: Floats | None = None


class AksharaAnalysis:
    """One recording's features, each computed when first needed and shared by all methods and draws."""

    def __init__(
        self,
        samples: np.ndarray,
        *,
        tala: Tala,
        bpm: float | None = None,
        bpm_range: tuple[float, float] | None = None,
    ) -> None:
        self._options = checked_options(tala, bpm=bpm, bpm_range=bpm_range, settings=DecoderSettings())
        self._bpm_range = self._options.bpm_range
        if (given := self._options.bpm) is not None:
            drift = self._options.settings.bpm_drift
            self._bpm_range = given / drift, given * drift
        self._samples = np.asarray(samples, dtype=np.float32)
        if self._samples.ndim != 1 or not np.isfinite(self._samples).all():
            raise InputError("the samples must be one channel of finite numbers")
        self._level = standard_deviation(self._samples)
        self.tala, self.duration = tala, len(self._samples) / SAMPLE_RATE
        self.plan = make_plan(tala, bpm_range=self._bpm_range)

    def estimates(self, method: str, *, seed: int = 0) -> Iterator[Estimate]:
        """Yield a method's result, or each draw of a baseline. The first is what `track_aksharas` returns."""
        if method not in AKSHARA_METHODS:
            raise UsageError(f"unknown method {method!r}: choose from {', '.join(AKSHARA_METHODS)}")
        rng = np.random.default_rng(with_hints(self._options, candidate_talas=(), sams=(), seed=seed).seed)
        return (self._estimate(method, rng) for _ in range(DRAWS[method]))

    @cached_property
    def onsets(self) -> Onsets:
        """The akshara candidates {o_i}."""
        return pick_onsets(self._flux[0])

    @cached_property
    def curve(self) -> PeriodCurve:
        """The akshara period over time."""
        return track_period(self._flux[0], apm_range=self.plan.apm_range)

    @cached_property
    def aksharas(self) -> Floats:
        """The times of the pulses {o_i*}, and of the silent aksharas between them."""
        return fill_pulses(self.onsets.times[select_pulses(self.onsets, self.curve)], self.curve)

    @cached_property
    def _flux(self) -> tuple[Floats, Floats]:
        return detection_functions(enhance_percussion(self._samples), level=self._level)

    @cached_property
    def _novelty_peaks(self) -> Onsets:
        return novelty_peaks(novelty(mfcc(self._samples, level=self._level), kernel=self.plan.kernel))

    def _estimate(self, method: str, rng: np.random.Generator) -> Estimate:
        if self.duration < SHORTEST_RECORDING or self._level < SILENCE:
            return Estimate(self._no_pulse())
        if method == "akshara-rb1":
            return Estimate(self._random_grid(rng))
        if len(self.onsets.times) < 2:
            return Estimate(self._no_pulse())
        plan, curve, candidates = self.plan, self.curve, self._candidates(method, rng)
        bass = pick_onsets(self._flux[1], threshold=BASS_THRESHOLD)
        samas = find_samas(candidates, onsets=self.onsets, bass=bass, curve=curve, cycle=plan.per_cycle)
        samas = samas[(samas >= 0) & (samas < self.duration)]  # a shift can carry one over an end
        times, positions = count_beats(self.aksharas, samas, per_beat=plan.per_beat, beats=self.tala.beats)
        bpm = 60 / (plan.per_beat * float(np.median(curve.periods)))
        rhythm = self._rhythm(times, positions, bpm=bpm, confidence=self._confidence(times))
        return Estimate(rhythm, (curve.times, curve.periods * plan.per_cycle), candidates)

    def _candidates(self, method: str, rng: np.random.Generator) -> Floats:
        if method == "akshara-rb2":
            return np.sort(rng.permutation(self.onsets.times)[:RB2_CANDIDATES])
        if method == "akshara-dp-b":
            cycles = self.curve.count(self._novelty_peaks.times) / self.plan.per_cycle
            return best_supported(self._novelty_peaks, cycles=cycles)
        return most_prominent(self._novelty_peaks, segment=self.plan.segment)

    def _random_grid(self, rng: np.random.Generator) -> Rhythm:
        """RB-1, with each cycle divided evenly into beats."""
        beats, cycles = self.tala.beats, RB1_CYCLES
        if self._bpm_range is not None:
            cycles = 60 * beats / self._bpm_range[1], 60 * beats / self._bpm_range[0]
        period, start = rng.uniform(*cycles) / beats, rng.uniform(*RB1_STARTS)
        times = np.arange(start, self.duration, period)
        times = times[times < self.duration]
        return self._rhythm(times, np.arange(len(times)) % beats + 1, bpm=60 / period, confidence=0.0)

    def _confidence(self, times: Floats) -> float:
        """The mean strength of the onsets on the beats, a strong one being 1."""
        closest = nearest(self.onsets.times, times)
        on_onset = np.abs(self.onsets.times[closest] - times) <= ON_ONSET
        return float(np.mean(self.onsets.heights[closest].clip(max=1) * on_onset))

    def _rhythm(self, times: Floats, positions: np.ndarray, *, bpm: float, confidence: float) -> Rhythm:
        section = Section(0.0, self.duration, self.tala.name, bpm, confidence)
        return Rhythm(times.astype(np.float64), positions, (section,), self.duration)

    def _no_pulse(self) -> Rhythm:
        section = Section(0.0, self.duration, None, None, 0.0)
        return Rhythm(np.empty(0), np.empty(0, np.int64), (section,), self.duration)


def track_aksharas(
    samples: np.ndarray,
    *,
    tala: Tala,
    method: str = "akshara-dp",
    bpm: float | None = None,
    bpm_range: tuple[float, float] | None = None,
    seed: int = 0,
) -> Rhythm:
    """Track the beats and sams (downbeats) of one recording from its onsets and its changes of timbre.

    Args:
        samples: mono, at `SAMPLE_RATE`.
        tala: the tala of the recording.
        method: `akshara-dp` and `akshara-dp-b` take sama candidates by Methods A and B; `akshara-rb1` and
            `akshara-rb2` are the random baselines.
        bpm: the approximate tempo in beats a minute, if known.
        bpm_range: the slowest and fastest tempo, in place of 120 to 600 aksharas a minute.
        seed: fixes a baseline's draw.

    Returns:
        Beats whose position is 0 where no sama was found to count from; none for silence or under 2 s.
    """
    analysis = AksharaAnalysis(samples, tala=tala, bpm=bpm, bpm_range=bpm_range)
    return next(analysis.estimates(method, seed=seed)).rhythm
