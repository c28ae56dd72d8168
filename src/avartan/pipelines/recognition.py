"""Which tala is played when.

The network's own guess and the music's repetition make a short list. Each tala on it is then tracked, and
is judged by how well the network, once told it, can count along.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.decoding.confidence import backing
from avartan.decoding.methods.default import check_taps_fit, decode_default
from avartan.decoding.repetition import Repetition, combs, repetition_on
from avartan.decoding.request import Request
from avartan.decoding.taps import TapError
from avartan.decoding.timeline import best_labels, runs
from avartan.pipelines.sections import Count
from avartan.results import Candidate
from avartan.tala import Tala, commonness

STEP_SECONDS = 1.0
NETWORK_WEIGHT = 1.2
LOOK_SECONDS = 30.0  # this much music is one look: what the weights were fitted on
WINDOW_PULSES = 96  # half pulses to each side, in which repetition is measured along a concert
CHANGE_COST = 4.0
# In the south a piece keeps its tala, and passages in another gait only sound like a change.
CARNATIC_CHANGE_COST = 8.0
MISFIT_COST = 100.0  # of a tala of which no whole cycles fit between the taps
NAMED_TALAS = 4
SHORT_LIST = 3
LEAST_CHANCE = 0.01  # of a tala that is worth tracking, or naming as an alternative
TRIAL_SECONDS = 150.0
# Of `trial_features`, fitted by benchmarks/fit_calibration.py.
TRIAL_WEIGHTS = (0.7, 2.0, 1.5, 2.0, 0.3)

#: Activations for a tala between two times, and the time at which they begin.
Listen = Callable[[Tala, float, float], tuple[Activations, float]]


@dataclass(frozen=True)
class Hearing:
    """All that is known of a recording before any tala is tried.

    Attributes:
        guesses: (steps, talas) the network's likelihood ratio for each of `talas`.
        request: the hints and the settings; its tala is not used.
    """

    talas: Sequence[Tala]
    guesses: NDArray[np.float64]
    repetition: Repetition
    listen: Listen
    request: Request

    def first_scores(self, start: float, end: float) -> NDArray[np.float64]:
        """(talas,) log probabilities between two times, before any tala is tracked."""
        steps = self.guesses[
            min(int(start / STEP_SECONDS), len(self.guesses) - 1) : math.ceil(end / STEP_SECONDS)
        ]
        # Evidence outweighs the prior more, the longer it lasts; but a network's mistakes last too.
        weight = NETWORK_WEIGHT * np.clip(((end - start) / LOOK_SECONDS) ** 0.3, 0.8, 2)
        scores = self._priors + weight * np.log(steps.mean(0)) + self._repeats(start, end)
        if len(sams := [sam for sam in self.request.sams if start <= sam <= end]) > 1:
            scores -= MISFIT_COST * np.array([not self._fits(tala, sams) for tala in self.talas])
        return scores - np.logaddexp.reduce(scores)

    def changes(self, start: float, end: float) -> list[float]:
        """Roughly when the tala changes, in a stretch that has a pulse throughout."""
        steps = np.arange(int(start / STEP_SECONDS), min(math.ceil(end / STEP_SECONDS), len(self.guesses)))
        pulses = self.repetition.times[(self.repetition.times >= start) & (self.repetition.times < end)]
        if len(pulses) < 2 * WINDOW_PULSES:
            return []
        centres = np.arange(WINDOW_PULSES, len(pulses) - WINDOW_PULSES + 1, WINDOW_PULSES // 2)
        windows = np.array(
            [self._repeats(*pulses[[at - WINDOW_PULSES, at + WINDOW_PULSES - 1]]) for at in centres]
        )
        repeats = np.stack([np.interp(steps * STEP_SECONDS, pulses[centres], each) for each in windows.T], 1)
        scores = (
            (self._priors / 2 + NETWORK_WEIGHT * np.log(self.guesses[steps]) + repeats)
            * STEP_SECONDS
            / LOOK_SECONDS
        )
        labels = best_labels(scores, change_costs(self.talas))
        return [float(steps[first] * STEP_SECONDS) for _, first, _ in runs(labels)[1:]]

    def count(self, tala: Tala, start: float, end: float, *, sams: Sequence[float] = ()) -> Count:
        activations, offset = self.listen(tala, start, end)
        request = replace(self.request, tala=tala, sams=tuple(max(sam - offset, 0) for sam in sams))
        try:
            return Count(tala, decode_default([activations], request)[0], activations, offset)
        except TapError as error:
            raise error.later(offset) from None

    def trials(
        self, start: float, end: float, *, also: Sequence[int] = ()
    ) -> tuple[NDArray[np.float64], dict[int, Count]]:
        """(talas,) log probabilities between two times, and the counts that were made to get them.

        Args:
            also: indices of talas to try, however unlikely.
        """
        scores = self.first_scores(start, end)
        order = np.argsort(-scores)[:SHORT_LIST]
        tried = list(
            dict.fromkeys([*order[scores[order] > math.log(LEAST_CHANCE)].tolist(), int(order[0]), *also])
        )
        if len(tried) == 1:
            return scores, {}
        spare = max(end - start - TRIAL_SECONDS, 0) / 2
        counts = {index: self.count(self.talas[index], start + spare, end - spare) for index in tried}
        verdicts = np.array([trial_features(counts[index], scores[index]) for index in tried]) @ TRIAL_WEIGHTS
        # The trials share out among these talas the probability that they had together.
        scores[tried] = verdicts - np.logaddexp.reduce(verdicts) + np.logaddexp.reduce(scores[tried])
        return scores, {} if spare else counts

    @property
    def _priors(self) -> NDArray[np.float64]:
        """Talas that a user lists by name are all likely enough, however rare they are elsewhere."""
        shares = np.array([commonness(tala) for tala in self.talas])
        return np.log(shares / shares.sum() + (1 if len(shares) <= NAMED_TALAS else 0) / len(shares))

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


def trial_features(count: Count, first_score: float) -> list[float]:
    """The first score; how well places and beats are backed; and the repetition on those beats.

    Places count twice: as a share of what could be known, and in nats over chance. By the second, a cycle
    of twice the length loses nothing if only the half that it is in is uncertain.
    """
    if len(count.beats.times) < 4:
        return [first_score, 0.0, 0.0, 0.0, 0.0]
    found = backing(count.beats, count.activations)
    likeness = repetition_on(count.activations, count.beats.times).likeness
    repeats = combs(likeness, np.array(2.0 * count.tala.beats))
    place = float(found.place.mean())
    return [first_score, place, place * math.log(count.tala.beats), float(found.beat.mean()), float(repeats)]


def ranked(talas: Sequence[Tala], scores: NDArray[np.float64], *, chosen: int) -> tuple[Candidate, ...]:
    """The chosen tala, the next best, and any other that has a chance."""
    chances = np.exp(scores - np.logaddexp.reduce(scores))
    others = [index for index in np.argsort(-chances) if index != chosen]
    kept = [chosen, *others[:2], *(index for index in others[2:] if chances[index] >= LEAST_CHANCE)]
    return tuple(Candidate(talas[index].name, float(chances[index])) for index in kept)
