"""Score the candidate talas of a segment.

The network's tala output and the music's self-similarity give a short list. Each tala on it then gets a
trial: an excerpt is tracked, conditioned on that tala, and scored by how well the activations fit the beats.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.decoding.methods.default import check_taps_fit, decode_default
from avartan.decoding.pins.checks import misfits
from avartan.decoding.pins.types import NO_PINS, Pins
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
INDEPENDENT_SECONDS = 30.0  # this much music counts as one independent observation
WINDOW_PULSES = 96  # half pulses to each side, in which repetition is measured along a concert
CHANGE_COST = 4.0
# A Carnatic piece keeps its tala, and passages in another nadai (subdivision) only sound like a change.
CARNATIC_CHANGE_COST = 10.0
# For a tala whose cycles do not fit between the taps. If it still wins, those taps are refused.
TAP_MISFIT_COST = 5.0
PIN_MISFIT_COST = 100.0  # for each way in which the pins do not fit a tala
NAMED_TALAS = 4  # a list up to this long gets nearly even priors
LEAST_PROBABILITY = 0.01  # of an alternative that is worth naming

# The pairs below are for a short segment and a long one; lengths between are interpolated.
STRETCH_SECONDS = (45.0, 200.0)
TRIAL_SECONDS = (45.0, 60.0)  # the excerpt of a trial, from the segment's middle
TRIAL_SHARE, LONGEST_TRIAL = 0.22, 150.0  # of a still longer one; a slow cycle alone may last a minute
PRIOR_WEIGHT = (1.0, 0.5)  # the priors are only estimates, and must not outweigh minutes of music
SHORT_LIST = (3, 5)
LEAST_TRIED = (-4.5, -12.0)  # log probability
# The trials' excerpts total at most this many times the segment's length, but there may always be two.
TRIAL_BUDGET = 1.3
# Weights of `TalaEvidence.trial_features`, fitted by benchmarks/fit_calibration.py.
SHORT_WEIGHTS = (1.2, 0.9, 0.29, 1.71, 0.72, 0.53)
LONG_WEIGHTS = (1.2, 0.9, 0.42, 1.97, 0.0, 0.15)


class PredictSpan(Protocol):
    def __call__(
        self, talas: Sequence[Tala], start: float, end: float, *, context: bool
    ) -> list[tuple[Activations, float]]:
        """Return each tala's activations between two times, and the time of their first frame."""


@dataclass(frozen=True)
class TalaEvidence:
    """The evidence about a recording's talas, and the trials that add to it.

    A trial tracks an excerpt in one candidate tala, to see how well that tala fits.

    Attributes:
        network_ratios: (steps, talas) the network's likelihood ratio for each of `talas`.
        options: The tempo hints, taps, pins and settings; its tala is not used.
    """

    talas: Sequence[Tala]
    network_ratios: NDArray[np.float64]
    repetition: Repetition
    predict_span: PredictSpan
    options: DecodeOptions

    def first_scores(self, start: float, end: float) -> NDArray[np.float64]:
        """Return (talas,) log probabilities between two times, before any trial."""
        scores = (
            self.priors
            + NETWORK_WEIGHT * self._network_scores(start, end)
            + self._repetition_scores(start, end)
        )
        scores -= self._tap_costs(start, end) + self.pin_costs(start, end)
        return scores - np.logaddexp.reduce(scores)

    def changes(self, start: float, end: float) -> list[float]:
        """Return the rough times at which the tala changes, in a span that has a pulse throughout."""
        steps = np.arange(
            int(start / STEP_SECONDS), min(math.ceil(end / STEP_SECONDS), len(self.network_ratios))
        )
        pulses = self.repetition.times[(self.repetition.times >= start) & (self.repetition.times < end)]
        if len(pulses) < 1.5 * WINDOW_PULSES:
            return []
        # The windows at the ends are half as long, so that a short first or last piece has one of its own.
        centres = np.linspace(0, len(pulses) - 1, 2 * len(pulses) // WINDOW_PULSES + 1).astype(int)
        edges = (centres[:, None] + [-WINDOW_PULSES, WINDOW_PULSES]).clip(0, len(pulses) - 1)
        windows = np.array([self._repetition_scores(*span) for span in pulses[edges]])
        repeats = np.stack([np.interp(steps * STEP_SECONDS, pulses[centres], each) for each in windows.T], 1)
        scores = (
            (self.priors / 2 + NETWORK_WEIGHT * np.log(self.network_ratios[steps]) + repeats)
            * STEP_SECONDS
            / INDEPENDENT_SECONDS
        )
        labels = best_labels(scores, change_costs(self.talas))
        return [float(steps[first] * STEP_SECONDS) for _, first, _ in runs(labels)[1:]]

    def track(
        self, tala: Tala, start: float, end: float, *, sams: Sequence[float] = (), pins: Pins = NO_PINS
    ) -> TrackedSegment:
        """Track the beats between two times, conditioned on `tala`."""
        return self._track(
            tala, *self.predict_span([tala], start, end, context=True)[0], sams=sams, pins=pins
        )

    def _track(
        self,
        tala: Tala,
        activations: Activations,
        offset: float,
        *,
        sams: Sequence[float] = (),
        pins: Pins = NO_PINS,
    ) -> TrackedSegment:
        options = replace(
            self.options,
            tala=tala,
            sams=tuple(max(sam - offset, 0) for sam in sams),
            pins=pins.from_offset(offset),
        )
        try:
            return TrackedSegment(tala, decode_default([activations], options)[0], activations, offset)
        except TapError as error:
            raise error.later(offset) from None

    def trials(
        self, start: float, end: float, *, also: Sequence[int] = ()
    ) -> tuple[NDArray[np.float64], dict[int, TrackedSegment]]:
        """Return (talas,) log probabilities after the trials, and by tala any trial that covered the span.

        Args:
            also: Indices of talas to try, however unlikely.
        """
        scores, length = self.first_scores(start, end), _relative_length(end - start)
        most = np.interp(length, (0, 1), SHORT_LIST)
        if length:  # a short segment's best trial is its result, and so costs nothing more
            most = np.clip(TRIAL_BUDGET * (end - start) / _trial_seconds(end - start), 2, most)
        order = np.argsort(-scores)[: round(most)].tolist()
        likely = [index for index in order if scores[index] > np.interp(length, (0, 1), LEAST_TRIED)]
        tried = list(dict.fromkeys([order[0], *likely, *also]))
        if len(tried) == 1:
            return scores, {}
        features, segments = self.trial_features(tried, start, end)
        priors = self.prior_scores(end - start) - self._tap_costs(start, end) - self.pin_costs(start, end)
        posteriors = priors[tried] + features @ np.average(
            [SHORT_WEIGHTS, LONG_WEIGHTS], 0, [1 - length, length]
        )
        # The trials share out among these talas the probability that they had together.
        scores[tried] = posteriors - np.logaddexp.reduce(posteriors) + np.logaddexp.reduce(scores[tried])
        return scores, dict(zip(tried, segments, strict=True)) if length == 0 else {}

    def trial_features(
        self, tried: Sequence[int], start: float, end: float
    ) -> tuple[NDArray[np.float64], list[TrackedSegment]]:
        """Return six features for each tried tala, and its tracked excerpt."""
        spare = max(end - start - _trial_seconds(end - start), 0) / 2
        talas = [self.talas[index] for index in tried]
        predictions = self.predict_span(talas, start + spare, end - spare, context=not spare)
        segments = [self._track(tala, *each) for tala, each in zip(talas, predictions, strict=True)]
        before = np.column_stack([self._network_scores(start, end), self._repetition_scores(start, end)])[
            list(tried)
        ]
        return np.column_stack([before, [_segment_features(segment) for segment in segments]]), segments

    @property
    def priors(self) -> NDArray[np.float64]:
        """(talas,) log prior weights. Each tala of a short list gets a fair share, however rare it is."""
        shares = np.array([commonness(tala) for tala in self.talas])
        return np.log(shares / shares.sum() + (1 if len(shares) <= NAMED_TALAS else 0) / len(shares))

    def prior_scores(self, seconds: float | NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the weighted log priors for a segment of this length, or for (segments, 1) lengths."""
        return np.interp(np.log(seconds), np.log(STRETCH_SECONDS), PRIOR_WEIGHT) * self.priors

    @cached_property
    def pin_misfits(self) -> NDArray[np.int64]:
        """(pins, talas) how badly each pin fits each tala; 0 if it fits."""
        return misfits(self.options.pins, self.talas)

    def pin_costs(self, start: float, end: float) -> NDArray[np.float64]:
        """Return (talas,) nats that rule out the talas which the pins between two times do not fit."""
        times = self.options.pins.times
        return PIN_MISFIT_COST * self.pin_misfits[(times >= start) & (times < end)].max(0, initial=0)

    def _network_scores(self, start: float, end: float) -> NDArray[np.float64]:
        first = min(int(start / STEP_SECONDS), len(self.network_ratios) - 1)
        return np.log(self.network_ratios[first : math.ceil(end / STEP_SECONDS)].mean(0))

    def _tap_costs(self, start: float, end: float) -> NDArray[np.float64]:
        sams = [sam for sam in self.options.sams if start <= sam <= end]
        return TAP_MISFIT_COST * np.array(
            [len(sams) > 1 and not self._fits(tala, sams) for tala in self.talas]
        )

    def _fits(self, tala: Tala, sams: Sequence[float]) -> bool:
        try:
            check_taps_fit(replace(self.options, tala=tala, sams=tuple(sams)))
        except TapError:
            return False
        return True

    def _repetition_scores(self, start: float, end: float) -> NDArray[np.float64]:
        bpm, drift = self.options.bpm, self.options.settings.bpm_drift
        known = self.options.bpm_range if bpm is None else (bpm / drift, bpm * drift)
        return self.repetition.scores(self.talas, start=start, end=end, bpm_range=known)


def change_costs(talas: Sequence[Tala]) -> NDArray[np.float64]:
    """Return the (from, to) costs in nats of a change of tala."""
    carnatic = np.array([tala.tradition == "carnatic" for tala in talas])
    return np.where(carnatic[:, None] | carnatic, CARNATIC_CHANGE_COST, CHANGE_COST) * (
        1 - np.eye(len(talas))
    )


def _relative_length(seconds: float) -> float:
    """Return 0 for a short segment, rising to 1 for a long one."""
    return float(np.interp(math.log(seconds), np.log(STRETCH_SECONDS), (0, 1)))


def _trial_seconds(seconds: float) -> float:
    return max(
        float(np.interp(_relative_length(seconds), (0, 1), TRIAL_SECONDS)),
        min(TRIAL_SHARE * seconds, LONGEST_TRIAL),
    )


def _segment_features(segment: TrackedSegment) -> list[float]:
    """Return position evidence on two scales, the mean beat activation, and repetition at the cycle.

    Position evidence is given as a share of its maximum, and in nats over chance. By the second, a cycle
    of twice the length loses nothing if only the half that it is in is uncertain.
    """
    if len(segment.beats.times) < 4:
        return [0.0, 0.0, 0.0, 0.0]
    found = beat_evidence(segment.beats, segment.activations)
    similarity = repetition_on(segment.activations, segment.beats.times).similarity
    repeats = combs(similarity, np.array(2.0 * segment.tala.beats))
    position = float(found.position.mean())
    return [position, position * math.log(segment.tala.beats), float(found.beat.mean()), float(repeats)]


def rank_candidates(
    talas: Sequence[Tala], scores: NDArray[np.float64], *, chosen: int
) -> tuple[Candidate, ...]:
    """Return the chosen tala, the next two, and any other of at least `LEAST_PROBABILITY`."""
    probabilities = np.exp(scores - np.logaddexp.reduce(scores))
    others = [index for index in np.argsort(-probabilities) if index != chosen]
    kept = [
        chosen,
        *others[:2],
        *(index for index in others[2:] if probabilities[index] >= LEAST_PROBABILITY),
    ]
    return tuple(Candidate(talas[index].name, float(probabilities[index])) for index in kept)
