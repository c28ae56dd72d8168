"""Which tala is played when.

The network's own guess and the music's repetition make a short list. Each tala on it is then tracked, and
is judged by how well the network, once told it, can count along.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.decoding.methods.default import check_taps_fit, decode_default
from avartan.decoding.postprocess.confidence import beat_evidence
from avartan.decoding.structure.pulse_segments import best_labels, runs
from avartan.decoding.structure.self_similarity import Repetition, combs, repetition_on
from avartan.decoding.taps.constraints import TapError
from avartan.decoding.types import DecodeOptions
from avartan.pipelines.build_result import TrackedSegment
from avartan.results import Candidate
from avartan.tala import Tala, commonness

STEP_SECONDS = 1.0
NETWORK_WEIGHT = 1.2
LOOK_SECONDS = 30.0  # this much music is one independent look at the tala
WINDOW_PULSES = 96  # half pulses to each side, in which repetition is measured along a concert
CHANGE_COST = 4.0
# In the south a piece keeps its tala, and passages in another gait only sound like a change.
CARNATIC_CHANGE_COST = 10.0
# Of a tala of which no whole cycles fit between the taps. One that still wins gets those taps refused.
MISFIT_COST = 5.0
NAMED_TALAS = 4
LEAST_CHANCE = 0.01  # of an alternative that is worth naming

# What follows is given for a short stretch and a long one; those between are interpolated.
STRETCH_SECONDS = (45.0, 200.0)
TRIAL_SECONDS = (45.0, 60.0)  # heard of a stretch, in its middle
TRIAL_SHARE, LONGEST_TRIAL = 0.22, 150.0  # of a still longer one; a slow cycle alone may last a minute
PRIOR_WEIGHT = (1.0, 0.5)  # the priors are only estimates, and must not hold out against minutes of music
SHORT_LIST = (3, 5)
LEAST_TRIED = (-4.5, -12.0)  # log probability
# The trials of a stretch hear at most this many times its length, or else only two are made.
TRIAL_BUDGET = 1.3
# Of `Hearing.trial_features`, fitted by benchmarks/fit_calibration.py.
SHORT_WEIGHTS = (1.2, 0.9, 0.29, 1.71, 0.72, 0.53)
LONG_WEIGHTS = (1.2, 0.9, 0.42, 1.97, 0.0, 0.15)


class PredictSpan(Protocol):
    def __call__(
        self, talas: Sequence[Tala], start: float, end: float, *, context: bool
    ) -> list[tuple[Activations, float]]:
        """For each tala, the activations between two times, and the time at which they begin."""


@dataclass(frozen=True)
class TalaEvidence:
    """All that is known of a recording before any tala is tried.

    Attributes:
        guesses: (steps, talas) the network's likelihood ratio for each of `talas`.
        request: the hints and the settings; its tala is not used.
    """

    talas: Sequence[Tala]
    guesses: NDArray[np.float64]
    repetition: Repetition
    listen: PredictSpan
    request: DecodeOptions

    def first_scores(self, start: float, end: float) -> NDArray[np.float64]:
        """(talas,) log probabilities between two times, before any tala is tracked."""
        scores = self.priors + NETWORK_WEIGHT * self._guessed(start, end) + self._repeats(start, end)
        scores -= self._misfits(start, end)
        return scores - np.logaddexp.reduce(scores)

    def changes(self, start: float, end: float) -> list[float]:
        """Roughly when the tala changes, in a stretch that has a pulse throughout."""
        steps = np.arange(int(start / STEP_SECONDS), min(math.ceil(end / STEP_SECONDS), len(self.guesses)))
        pulses = self.repetition.times[(self.repetition.times >= start) & (self.repetition.times < end)]
        if len(pulses) < 1.5 * WINDOW_PULSES:
            return []
        # The windows at the ends are half as long, so that a short first or last piece has one of its own.
        centres = np.linspace(0, len(pulses) - 1, 2 * len(pulses) // WINDOW_PULSES + 1).astype(int)
        edges = (centres[:, None] + [-WINDOW_PULSES, WINDOW_PULSES]).clip(0, len(pulses) - 1)
        windows = np.array([self._repeats(*span) for span in pulses[edges]])
        repeats = np.stack([np.interp(steps * STEP_SECONDS, pulses[centres], each) for each in windows.T], 1)
        scores = (
            (self.priors / 2 + NETWORK_WEIGHT * np.log(self.guesses[steps]) + repeats)
            * STEP_SECONDS
            / LOOK_SECONDS
        )
        labels = best_labels(scores, change_costs(self.talas))
        return [float(steps[first] * STEP_SECONDS) for _, first, _ in runs(labels)[1:]]

    def count(self, tala: Tala, start: float, end: float, *, sams: Sequence[float] = ()) -> TrackedSegment:
        return self._count(tala, *self.listen([tala], start, end, context=True)[0], sams=sams)

    def _count(
        self, tala: Tala, activations: Activations, offset: float, *, sams: Sequence[float] = ()
    ) -> TrackedSegment:
        request = replace(self.request, tala=tala, sams=tuple(max(sam - offset, 0) for sam in sams))
        try:
            return TrackedSegment(tala, decode_default([activations], request)[0], activations, offset)
        except TapError as error:
            raise error.later(offset) from None

    def trials(
        self, start: float, end: float, *, also: Sequence[int] = ()
    ) -> tuple[NDArray[np.float64], dict[int, TrackedSegment]]:
        """(talas,) log probabilities between two times, and the counts that were made to get them.

        Args:
            also: indices of talas to try, however unlikely.
        """
        scores, length = self.first_scores(start, end), _length(end - start)
        most = np.interp(length, (0, 1), SHORT_LIST)
        if length:  # a short stretch's best trial is its result, and so costs nothing more
            most = np.clip(TRIAL_BUDGET * (end - start) / _trial_seconds(end - start), 2, most)
        order = np.argsort(-scores)[: round(most)].tolist()
        likely = [index for index in order if scores[index] > np.interp(length, (0, 1), LEAST_TRIED)]
        tried = list(dict.fromkeys([order[0], *likely, *also]))
        if len(tried) == 1:
            return scores, {}
        features, counts = self.trial_features(tried, start, end)
        priors = self.prior_scores(end - start) - self._misfits(start, end)
        verdicts = priors[tried] + features @ np.average(
            [SHORT_WEIGHTS, LONG_WEIGHTS], 0, [1 - length, length]
        )
        # The trials share out among these talas the probability that they had together.
        scores[tried] = verdicts - np.logaddexp.reduce(verdicts) + np.logaddexp.reduce(scores[tried])
        return scores, dict(zip(tried, counts, strict=True)) if length == 0 else {}

    def trial_features(
        self, tried: Sequence[int], start: float, end: float
    ) -> tuple[NDArray[np.float64], list[TrackedSegment]]:
        """(tried, 6) the network's guess, the repetition and each count's backing; and those counts."""
        spare = max(end - start - _trial_seconds(end - start), 0) / 2
        talas = [self.talas[index] for index in tried]
        heard = self.listen(talas, start + spare, end - spare, context=not spare)
        counts = [self._count(tala, *each) for tala, each in zip(talas, heard, strict=True)]
        before = np.column_stack([self._guessed(start, end), self._repeats(start, end)])[list(tried)]
        return np.column_stack([before, [_backing_of(count) for count in counts]]), counts

    @property
    def priors(self) -> NDArray[np.float64]:
        """(talas,) log odds. A few that a user lists are all likely enough, however rare elsewhere."""
        shares = np.array([commonness(tala) for tala in self.talas])
        return np.log(shares / shares.sum() + (1 if len(shares) <= NAMED_TALAS else 0) / len(shares))

    def prior_scores(self, seconds: float | NDArray[np.float64]) -> NDArray[np.float64]:
        """What the priors add to the scores of a stretch of this length, or of (stretches, 1) lengths."""
        return np.interp(np.log(seconds), np.log(STRETCH_SECONDS), PRIOR_WEIGHT) * self.priors

    def _guessed(self, start: float, end: float) -> NDArray[np.float64]:
        first = min(int(start / STEP_SECONDS), len(self.guesses) - 1)
        return np.log(self.guesses[first : math.ceil(end / STEP_SECONDS)].mean(0))

    def _misfits(self, start: float, end: float) -> NDArray[np.float64]:
        sams = [sam for sam in self.request.sams if start <= sam <= end]
        return MISFIT_COST * np.array([len(sams) > 1 and not self._fits(tala, sams) for tala in self.talas])

    def _fits(self, tala: Tala, sams: Sequence[float]) -> bool:
        try:
            check_taps_fit(replace(self.request, tala=tala, sams=tuple(sams)))
        except TapError:
            return False
        return True

    def _repeats(self, start: float, end: float) -> NDArray[np.float64]:
        bpm, drift = self.request.bpm, self.request.settings.bpm_drift
        known = self.request.bpm_range if bpm is None else (bpm / drift, bpm * drift)
        return self.repetition.scores(self.talas, start=start, end=end, bpm_range=known)


def change_costs(talas: Sequence[Tala]) -> NDArray[np.float64]:
    southern = np.array([tala.tradition == "carnatic" for tala in talas])
    return np.where(southern[:, None] | southern, CARNATIC_CHANGE_COST, CHANGE_COST) * (
        1 - np.eye(len(talas))
    )


def _length(seconds: float) -> float:
    """From 0 for a short stretch to 1 for a long one."""
    return float(np.interp(math.log(seconds), np.log(STRETCH_SECONDS), (0, 1)))


def _trial_seconds(seconds: float) -> float:
    return max(
        float(np.interp(_length(seconds), (0, 1), TRIAL_SECONDS)), min(TRIAL_SHARE * seconds, LONGEST_TRIAL)
    )


def _backing_of(count: TrackedSegment) -> list[float]:
    """How well places and beats are backed; and the repetition on those beats.

    Places count twice: as a share of what could be known, and in nats over chance. By the second, a cycle
    of twice the length loses nothing if only the half that it is in is uncertain.
    """
    if len(count.beats.times) < 4:
        return [0.0, 0.0, 0.0, 0.0]
    found = beat_evidence(count.beats, count.activations)
    likeness = repetition_on(count.activations, count.beats.times).likeness
    repeats = combs(likeness, np.array(2.0 * count.tala.beats))
    place = float(found.place.mean())
    return [place, place * math.log(count.tala.beats), float(found.beat.mean()), float(repeats)]


def ranked(talas: Sequence[Tala], scores: NDArray[np.float64], *, chosen: int) -> tuple[Candidate, ...]:
    """The chosen tala, the next best, and any other that has a chance."""
    chances = np.exp(scores - np.logaddexp.reduce(scores))
    others = [index for index in np.argsort(-chances) if index != chosen]
    kept = [chosen, *others[:2], *(index for index in others[2:] if chances[index] >= LEAST_CHANCE)]
    return tuple(Candidate(talas[index].name, float(chances[index])) for index in kept)
