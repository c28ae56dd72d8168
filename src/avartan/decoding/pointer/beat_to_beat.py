"""GMM-BT of Holzapfel and Grill (2016): the bar pointer model with one position for each frame of a cycle."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import pad

from avartan.decoding.dbn.state_space import cycle_states
from avartan.decoding.dbn.tempo_hypotheses import cycle_frames
from avartan.decoding.dbn.transitions import RatioTransition
from avartan.decoding.dbn.viterbi import Observations, viterbi
from avartan.decoding.pointer.model import CELLS_PER_BEAT, CellScores, Pattern, PointerModel
from avartan.decoding.taps.constraints import TappedObservations, check_gaps, honour_taps
from avartan.decoding.types import Beats
from avartan.errors import InputError, UsageError

TEMPI = 30
TEMPO_CHANGE_COST = 100.0


class CellObservations:
    """Observation model for the beat-level Viterbi: a beat's score is the sum of its frames' cell scores.

    Frame f of a cycle of M lies in cell floor(f · cells / M). Each frame's mean over the cells, which all
    paths share, is subtracted so that running sums stay small.

    Args:
        scores: of one pattern that spans the cycle.
        cycles: (tempi,) frames a cycle, M of Eq. 2.
        beats: beats in the cycle.
    """

    def __init__(self, scores: CellScores, *, cycles: Tensor, beats: int) -> None:
        self.frames = scores.frames
        self._scores = scores
        self._beats = beats
        cells = CELLS_PER_BEAT * beats
        edges = torch.arange(CELLS_PER_BEAT + 1)[:, None] + CELLS_PER_BEAT * torch.arange(beats)
        firsts = (edges[:, None] * cycles[:, None] + cells - 1) // cells
        delays = firsts - firsts[0]  # (edges of a beat's cells, tempi, beats) frames since the beat's start
        self._longest = int(delays.max())
        self._delays = delays[:, :, None].to(scores.onsets.device)

    def at_start(self, start: int, stop: int) -> Tensor:
        recordings, device = len(self.frames), self._delays.device
        frames = torch.arange(start, stop + self._longest, device=device)
        cells = self._scores.at(frames[:, None].expand(-1, recordings))
        cells = (cells - cells.mean(-1, keepdim=True)).unflatten(-1, (self._beats, CELLS_PER_BEAT))
        # At an edge one cell's running sum is added and the next one's subtracted, so one look-up does both.
        differences = -pad(cells, (1, 1)).diff().permute(3, 1, 2, 0)
        sums = pad(differences, (1, 0)).cumsum(-1).contiguous()
        rows = torch.arange(sums.shape[:3].numel(), device=device).view(-1, 1, recordings, self._beats)
        runs = sums.view(-1).unfold(0, stop - start, 1)
        first, *others = (rows * sums.shape[-1] + self._delays).flatten(1)
        total = runs.index_select(0, first)
        term = torch.empty_like(total)
        for sources in others:
            total += torch.index_select(runs, 0, sources, out=term)
        return total.view(-1, recordings, self._beats, stop - start).transpose(0, 3)

    def per_frame(self, start: int, stop: int) -> Tensor:
        return torch.zeros(stop - start, len(self.frames), self._beats, device=self._delays.device)


def beat_to_beat(model: PointerModel, scores: CellScores, *, sams: Sequence[float] = ()) -> list[Beats]:
    """Return the beats of each recording's most likely path through a model of one cycle-long pattern.

    Args:
        model: one cycle-long pattern, such as `mix_patterns` returns.
        scores: the log likelihoods of a batch of recordings.
        sams: seconds at which a sam was tapped. Only paths with a sam near each of them count.

    Raises:
        InputError: if no path meets the taps.
    """
    pattern, fps = model.patterns[0], scores.fps
    if len(model.patterns) != 1 or pattern.beats != pattern.tala.beats:
        raise UsageError("gmm-bt needs a model with one pattern, which spans the cycle")
    sams = sorted(set(sams))
    cycles = _tempo_states(pattern, fps=fps)
    limits = _cycle_limits(pattern, fps=fps)
    check_gaps(sams, cycle_seconds=[(limits[0] / fps, limits[1] / fps)])
    try:
        return _decode(pattern, scores, cycles, sams=sams)
    except InputError:
        more = np.union1d(cycles, _tapped_cycles(sams, limits, fps=fps))
        if len(more) == len(cycles):
            raise
    return _decode(pattern, scores, more, sams=sams)


def _tempo_states(pattern: Pattern, *, fps: float) -> NDArray[np.int64]:
    """Return the ascending M of 30 log-spaced tempi over the range; fewer where two round alike."""
    tempi = np.geomspace(*pattern.bpm_range, TEMPI)
    return np.unique(cycle_frames(tempi, beats=pattern.beats, fps=fps).clip(min=pattern.beats))


def _cycle_limits(pattern: Pattern, *, fps: float) -> tuple[int, int]:
    """Return the shortest and longest M, rounded outwards: the tempo states may fall inside the range."""
    longest, shortest = (max(60 * fps / bpm, 1) * pattern.beats for bpm in pattern.bpm_range)
    return math.floor(round(shortest, 6)), math.ceil(round(longest, 6))


def _tapped_cycles(sams: Sequence[float], limits: tuple[int, int], *, fps: float) -> NDArray[np.int64]:
    """Return the limits and, for each gap between taps, the longest M within them that divides it.

    Over a wide range 30 tempi lie far apart, and a few slow beats of them cannot add up to every gap.
    """
    gaps = np.diff(sams) * fps
    exact = gaps / np.ceil(gaps / limits[1])
    return np.concatenate([np.floor(exact), np.ceil(exact), limits]).clip(*limits).astype(np.int64)


def _decode(
    pattern: Pattern, scores: CellScores, cycles: NDArray[np.int64], *, sams: Sequence[float]
) -> list[Beats]:
    beats, fps = pattern.beats, scores.fps
    states = cycle_states(torch.tensor(cycles)[None], beats=beats)
    observations: Observations = CellObservations(scores, cycles=torch.tensor(cycles), beats=beats)
    if sams:
        observations = TappedObservations(observations, states=states, sams=sams, fps=fps)
    transition = RatioTransition(states.periods.to(scores.onsets.device), cost=TEMPO_CHANGE_COST)
    results = []
    for path, frames in zip(viterbi(states, transition, observations), scores.frames, strict=True):
        # Beat p lies at p·M / beats, and starts on the first frame at or after that.
        late = -path.positions * cycles[path.tempi] % beats / beats
        found = Beats((path.starts - late).clip(min=0) / fps, path.positions + 1, pattern.tala)
        results.append(honour_taps(found.select(path.starts >= 0), sams, duration=frames / fps))
    return results
