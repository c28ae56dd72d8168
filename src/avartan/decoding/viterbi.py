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
    """

    starts: NDArray[np.int64]
    places: NDArray[np.int64]
    tempi: NDArray[np.int64]
    score: float


@torch.inference_mode()
def viterbi(states: StateSpace, transition: Transition, observations: Observations) -> list[Path]:
    """The best path through each recording (Eq. 1 of Holzapfel and Grill, 2016).

    A recording may begin and end anywhere in a beat, and every such beginning is equally likely. Memory is
    one byte for each (frame, recording, beat in the cycle, tempo), or two if tempi × choices exceeds 256.
    """
    pointers, endings, scores = (part.cpu().numpy() for part in _forward(states, transition, observations))
    lengths = states.lengths.expand(len(endings), -1, -1, -1).numpy()
    history = int(lengths.max())
    totals = scores.sum(axis=0, dtype=float)
    return [
        _backtrack(pointers[:, i], lengths[i], frames - history, int(endings[i]), float(totals[i]))
        for i, frames in enumerate(observations.frames)
    ]


def _forward(
    states: StateSpace, transition: Transition, observations: Observations
) -> tuple[Tensor, Tensor, Tensor]:
    """Back-pointers; each recording's last beat, as a flat index; and the terms that sum to its score."""
    frames = observations.frames
    total = max(frames)
    history = int(states.lengths.max())
    block = min(int(states.lengths.min()), MAX_BLOCK_FRAMES)

    # A row of `scores` holds the beats that start on one frame: `history` rows before the chunk, then the
    # chunk. Each lacks its place's running sum of `per_frame`, which is added when the beat ends.
    opening = observations.at_start(1 - history, 1) + observations.per_frame(0, 1)[..., None]
    _, recordings, beats, tempi = opening.shape
    scores = opening.new_empty(history + min(CHUNK_FRAMES, total), recordings, beats, tempi)
    scores[:history] = opening
    flat, row_size = scores.view(-1), scores[0].numel()

    lengths = states.lengths.expand(recordings, -1, -1, -1).to(scores.device)
    costs = scores.new_tensor(states.length_costs)
    choices, each_cost = len(costs), costs.unbind()
    sources = _source_indices(lengths, history=history, block=block)
    pointer_type = torch.uint8 if tempi * choices <= 256 else torch.int16
    pointers = scores.new_empty(total, recordings, beats, tempi, dtype=pointer_type)
    endings = scores.new_zeros(recordings, dtype=torch.long)
    chunk_starts = range(1, total + 1, CHUNK_FRAMES)
    terms = scores.new_zeros(len(chunk_starts), recordings)

    for chunk, start in enumerate(chunk_starts):
        size = min(CHUNK_FRAMES, total - start)
        # One frame more than the chunk, so that a chunk of no frames needs no case of its own.
        per_frame = observations.per_frame(start, start + size + 1)
        sums = per_frame.cumsum(0) - per_frame
        handover = (sums.roll(1, dims=-1) - sums)[..., None]
        at_start = observations.at_start(start, start + size + 1)
        torch.add(at_start[:size], handover[:size], out=scores[history : history + size])

        for row in range(0, size, block):
            count = min(block, size - row)
            indices = sources[:, :count]
            ended = flat[row * row_size :].index_select(0, indices.reshape(-1)).view(indices.shape)
            best, choice = _best_length(ended, each_cost)
            best, source = transition.best_previous(best)
            scores[history + row : history + row + count].add_(best)
            torch.add(choice, source.to(pointer_type), alpha=choices, out=pointers[start + row :][:count])

        tail = scores[size : size + history] + sums[size, :, :, None]
        centre = tail.amax(dim=(0, 2, 3)).nan_to_num(neginf=0.0)
        for i, length in enumerate(frames):
            if length >= start + CHUNK_FRAMES:
                terms[chunk, i] = centre[i]
            elif length >= start:
                last = scores[length - start :][:history, i] + sums[length - start, i, :, None]
                terms[chunk, i], endings[i] = _best_ending(last, lengths[i], costs)
        scores[:history] = tail - centre[:, None, None]
    return pointers, endings, terms


def _source_indices(lengths: Tensor, *, history: int, block: int) -> Tensor:
    """(choices, block, recordings, beats, tempi) flat index of the beat that ends where each state starts."""
    shape = lengths.shape[:3]
    cells = torch.arange(shape.numel(), device=lengths.device).view(shape)
    rows = history + torch.arange(block, device=lengths.device).view(-1, 1, 1, 1)
    indices = (rows - lengths.permute(3, 0, 1, 2)[:, None]) * shape.numel() + cells
    return indices.roll(1, dims=3).contiguous()


def _best_length(ended: Tensor, costs: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
    """Maximum and its index over the first axis, less `costs`.

    `max` is several times slower on so short an axis. Slice by slice, one recording's step also stays
    too small for torch to share among threads, which would wait for each other on a busy machine.
    """
    best, *others = (part.sub_(cost) for part, cost in zip(ended.unbind(0), costs, strict=True))
    choice = torch.zeros_like(best, dtype=torch.uint8)
    for index, other in enumerate(others, start=1):
        better = (other > best).view(torch.uint8)
        choice = better if index == 1 else torch.maximum(choice, better * index)
        torch.maximum(best, other, out=best)
    return best, choice


def _best_ending(scores: Tensor, lengths: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """Score and flat index of the best of the last (history, beats, tempi) beats that reaches the end."""
    frames_left = torch.arange(len(scores), 0, -1, device=scores.device).view(-1, 1, 1)
    cost = torch.full_like(scores, torch.inf)
    for length, length_cost in zip(lengths.unbind(-1), costs, strict=True):
        cost = torch.where(length >= frames_left, torch.minimum(cost, length_cost), cost)
    best, index = (scores - cost).view(-1).max(dim=0)
    return best, index


def _backtrack(pointers: NDArray, lengths: NDArray, first: int, ending: int, score: float) -> Path:
    """Follow one recording's (frames, beats, tempi) pointers from its last beat.

    `ending` is that beat's flat index among the states from frame `first` on.

    The entry of a frame, place and tempo packs two things: the tempo from which that state is best entered,
    and the best length for a beat of that tempo to end there.
    """
    beats, tempi, choices = lengths.shape
    row, cell = divmod(ending, beats * tempi)
    start, (place, tempo) = first + row, divmod(cell, tempi)
    path = [(start, place, tempo)]
    while start > 0:
        entries = pointers[start, place]
        tempo = int(entries[tempo]) // choices
        place = (place - 1) % beats
        start -= int(lengths[place, tempo, int(entries[tempo]) % choices])
        path.append((start, place, tempo))
    starts, places, tempo_indices = np.array(path[::-1], dtype=np.int64).T
    return Path(starts, places, tempo_indices, score)
