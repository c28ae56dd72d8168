"""An exact Viterbi that steps from beat to beat.

Inside a beat the bar pointer only counts frames, so no state is kept for them. No beat depends on one that
starts nearer than the shortest beat, so that many frames are one tensor step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from avartan.decoding.restarts import AFTER_GAP, BEFORE_GAP, Gaps, Restart, Restarts
from avartan.decoding.states import StateSpace
from avartan.decoding.transitions import Transition

# Scores are re-centred, and running sums restarted, this often, which keeps float32 exact for hours.
CHUNK_FRAMES = 1024
# Longer steps gain no speed, and a tempi-by-tempi transition would need much memory for them.
MAX_BLOCK_FRAMES = 64


class Observations(Protocol):
    """Log scores of a batch. A beat scores its `at_start` plus the `per_frame` of every frame in it.

    Time is the first axis. Frames may be asked for before 0 and past a recording's end: what lies there
    was not observed and must add nothing. A score of -inf in `at_start` forbids a beat.
    """

    @property
    def frames(self) -> Sequence[int]:
        """The length of each recording, at least 1."""

    def at_start(self, start: int, stop: int) -> Tensor:
        """(stop - start, recordings, beats in the cycle, tempi) scores of beats that start on each frame."""

    def per_frame(self, start: int, stop: int) -> Tensor:
        """(stop - start, recordings, beats in the cycle) finite scores of each frame lying in each beat."""


@dataclass(frozen=True)
class Path:
    """The best beats of one recording. The first is the one under way at frame 0.

    Attributes:
        starts: frame on which each beat starts; the first is 0 or negative.
        places: place in the cycle, the sam being 0.
        tempi: index into the state space's tempi.
        score: log score of the whole path; -inf if the observations forbid every path.
        restarts: indices of the beats that follow a gap.
    """

    starts: NDArray[np.int64]
    places: NDArray[np.int64]
    tempi: NDArray[np.int64]
    score: float
    restarts: tuple[int, ...] = ()


@torch.inference_mode()
def viterbi(
    states: StateSpace, transition: Transition, observations: Observations, restart: Restart | None = None
) -> list[Path]:
    """The best path through each recording (Eq. 1 of Holzapfel and Grill, 2016).

    A recording may begin and end anywhere in a beat, and every such beginning is equally likely. Memory is
    one byte for each (frame, recording, beat in the cycle, tempo), or two if codes × choices exceeds 256.
    """
    *tensors, restarts = _forward(states, transition, observations, restart)
    pointers, endings, scores = (part.cpu().numpy() for part in tensors)
    gaps = restarts.gaps() if restarts else [None] * len(endings)
    lengths = states.lengths.expand(len(endings), -1, -1, -1).numpy()
    totals = scores.sum(axis=0, dtype=float)
    history = int(lengths.max())
    paths = []
    for i, frames in enumerate(observations.frames):
        tempo, place, row = np.unravel_index(endings[i], (lengths.shape[2], lengths.shape[1], history))
        last = (frames - history + int(row), int(place), int(tempo))
        starts, places, tempi, restarted = _backtrack(
            pointers[:, :, i], lengths[i], transition, last, gaps[i]
        )
        paths.append(Path(starts, places, tempi, float(totals[i]), restarted))
    return paths


def _forward(
    states: StateSpace, transition: Transition, observations: Observations, restart: Restart | None
) -> tuple[Tensor, Tensor, Tensor, Restarts | None]:
    """Back-pointers; each recording's last beat, as a flat index; the terms that sum to its score; the gaps.

    Tensors here are (tempi, recordings, beats, frames). With time last, a step's sources are runs of memory;
    with tempo first, the transition works on long rows.
    """
    frames = observations.frames
    total = max(frames)
    history = int(states.lengths.max())
    block = min(int(states.lengths.min()), MAX_BLOCK_FRAMES)
    steps = -(-(total - 1) // block)
    chunk_steps = -(-CHUNK_FRAMES // block)

    # A column of `scores` holds the beats that start on one frame: `history` columns before the chunk, then
    # the chunk. Each lacks its place's running sum of `per_frame`, which is added when the beat ends.
    opening = observations.at_start(1 - history, 1) + observations.per_frame(0, 1)[..., None]
    _, recordings, beats, tempi = opening.shape
    scores = opening.new_empty(tempi, recordings, beats, history + min(chunk_steps, steps) * block)
    scores[..., :history] = opening.transpose(0, 3)
    starting = scores[..., history:].split(block, dim=-1)
    runs = scores.view(-1).unfold(0, block, 1)
    runs_from = [runs[index * block :] for index in range(len(starting))]

    lengths = states.lengths.expand(recordings, -1, -1, -1).to(scores.device)
    costs = states.length_costs.to(scores)
    ended = _EndedBeats(lengths, costs, scores, history=history, block=block)
    step = transition.stepper(ended.best)
    restarts = Restarts(restart, ended.best, steps=steps, chunk_steps=chunk_steps) if restart else None
    entries = transition.codes * len(costs) * (Restarts.codes if restart else 1)
    pointers = scores.new_empty(
        steps, *ended.best.shape, dtype=torch.uint8 if entries <= 256 else torch.int16
    )
    whole = torch.empty_like(ended.best, dtype=torch.int32)  # the quick way from float to byte
    endings = scores.new_zeros(recordings, dtype=torch.long)
    chunk_starts = range(1, total + 1, chunk_steps * block)
    terms = scores.new_zeros(len(chunk_starts), recordings)

    for chunk, start in enumerate(chunk_starts):
        chunk_pointers = pointers[chunk * chunk_steps :][:chunk_steps]
        size = len(chunk_pointers) * block
        # One frame more than the chunk, so that a chunk of no frames needs no case of its own.
        per_frame = observations.per_frame(start, start + size + 1).permute(1, 2, 0).contiguous()
        sums = per_frame.cumsum(-1) - per_frame
        handover = sums.roll(1, dims=1) - sums
        at_start = observations.at_start(start, start + size + 1).transpose(0, 3)
        torch.add(at_start[..., :size], handover[..., :size], out=scores[..., history : history + size])
        if restarts:
            restarts.open_chunk(per_frame, sums)

        for index, step_pointers in enumerate(chunk_pointers):
            choice = ended.collect(runs_from[index])
            best, code = step()
            if restarts:
                code.add_(restarts.step(index, best), alpha=transition.codes)
            starting[index].add_(best)
            step_pointers.copy_(whole.copy_(torch.add(choice, code, alpha=len(costs), out=code)))

        tail = scores[..., size : size + history] + sums[..., size, None]
        centre = tail.amax(dim=(0, 2, 3)).nan_to_num(neginf=0.0)
        for i, length in enumerate(frames):
            if length >= start + chunk_starts.step:
                terms[chunk, i] = centre[i]
            elif length >= start:
                last = scores[:, i, :, length - start :][..., :history] + sums[i, :, length - start, None]
                terms[chunk, i], endings[i] = _best_ending(last, lengths[i], costs)
        scores[..., :history] = tail - centre[:, None, None]
        if restarts:
            restarts.close_chunk(centre)
    return pointers, endings, terms, restarts


class _EndedBeats:
    """For each state of a step, the best beat of the same tempo that ends where the state starts."""

    def __init__(self, lengths: Tensor, costs: Tensor, scores: Tensor, *, history: int, block: int) -> None:
        cells = scores.shape[:3]
        rows = torch.arange(cells.numel(), device=scores.device).view(cells) * scores.shape[3]
        sources = (rows + history - lengths.permute(3, 2, 0, 1)).roll(1, dims=3).flatten(1)
        each_cost = costs[..., None, None, None].expand(-1, *cells, block).contiguous()
        self._lengths = list(zip(sources, each_cost, strict=True))
        self.best, self._option, self._choice, self._better = scores.new_zeros(4, *cells, block)
        self._best_rows, self._option_rows = self.best.flatten(0, 2), self._option.flatten(0, 2)

    def collect(self, runs: Tensor) -> Tensor:
        """Fill `best` from the `runs` of scores that begin at this step; returns which length won.

        Length by length, one recording's step stays too small for torch to share among threads, which
        would wait for each other on a busy machine.
        """
        for index, (sources, cost) in enumerate(self._lengths):
            torch.index_select(runs, 0, sources, out=self._option_rows if index else self._best_rows)
            if index:
                torch.gt(self._option.sub_(cost), self.best, out=self._better if index > 1 else self._choice)
                torch.maximum(self.best, self._option, out=self.best)
            if index > 1:
                self._choice.add_(self._better, alpha=index).clamp_(max=index)
        return self._choice


def _best_ending(scores: Tensor, lengths: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """Score and flat index of the best of the last (tempi, beats, history) beats that reaches the end."""
    frames_left = torch.arange(scores.shape[-1], 0, -1, device=scores.device)
    cost = torch.full_like(scores, torch.inf)
    for length, length_cost in zip(lengths.permute(2, 1, 0)[..., None], costs[..., None, None], strict=True):
        cost = torch.where(length >= frames_left, torch.minimum(cost, length_cost), cost)
    best, index = (scores - cost).flatten().max(dim=0)
    return best, index


def _backtrack(
    pointers: NDArray,
    lengths: NDArray,
    transition: Transition,
    last: tuple[int, int, int],
    gaps: Gaps | None,
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64], tuple[int, ...]]:
    """Starts, places, tempi and restarts up to the beat `last`, from (steps, tempi, beats, block) pointers.

    The entry of a frame, place and tempo packs three things: the code of `Restarts`, the transition's code
    for entering that state with no gap, and the best length for a beat of that tempo to end there.
    """
    beats, _, choices = lengths.shape
    start, place, tempo = last
    path, restarted = [last], []
    while start > 0:
        step, offset = divmod(start - 1, pointers.shape[-1])
        entries = pointers[step, :, place, offset]
        if gaps is not None and entries[tempo] // (choices * transition.codes) & AFTER_GAP:
            restarted.append(len(path))
            step, tempo = gaps.source(step, tempo)
            before = pointers[step, tempo] // (choices * transition.codes) & BEFORE_GAP
            place, offset = divmod(int(before.argmax()), pointers.shape[-1])
            start = step * pointers.shape[-1] + offset + 1
            entries = pointers[step, :, place, offset]
        else:
            codes = entries // choices
            tempo = transition.source(codes if gaps is None else codes % transition.codes, tempo)
        place = (place - 1) % beats
        start -= int(lengths[place, tempo, int(entries[tempo]) % choices])
        path.append((start, place, tempo))
    starts, places, tempi = np.array(path[::-1], dtype=np.int64).T
    return starts, places, tempi, tuple(len(path) - count for count in reversed(restarted))
