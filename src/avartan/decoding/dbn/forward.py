"""The forward pass of the beat-to-beat Viterbi, over a batch of chunks of time.

Tensors here are (tempi, rows, beats, frames), with a row for each recording in each chunk. With time last,
a step's sources are runs of memory; with tempo first, the transition works on long rows.
"""

from collections.abc import Sequence
from typing import Protocol

import torch
from torch import Tensor

from avartan.decoding.dbn.restarts import Gaps, Restart, Restarts
from avartan.decoding.dbn.state_space import StateSpace
from avartan.decoding.dbn.transitions import Transition

# Longer steps gain no speed, and a tempi-by-tempi transition would need much memory for them.
MAX_BLOCK_FRAMES = 64


class Observations(Protocol):
    """The observation model: a beat's log score is its `at_start` plus the `per_frame` of its frames.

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


class ForwardPass:
    """Computes the back-pointers of any chunks of time, from the scores that enter them.

    Those scores are a (recordings, values) tensor, which holds all that a chunk needs of the earlier ones:
    the beats that may still be under way, and the gaps. Their scale is re-centred after each chunk.

    Attributes:
        opening: the scores that enter the first chunk.
        pointers: (steps, tempi, recordings, beats, block) packed back-pointers.
        endings: (recordings,) each one's last beat, as a flat index into (tempi, beats, history).
        terms: (chunks, recordings) what each chunk adds to the score of the best path.
    """

    def __init__(
        self,
        states: StateSpace,
        transition: Transition,
        observations: Observations,
        restart: Restart | None,
        *,
        chunk_frames: int,
    ) -> None:
        self._transition, self._observations, self._restart = transition, observations, restart
        total = max(observations.frames)
        self._history = history = int(states.lengths.max())
        self._block = block = min(int(states.lengths.min()), MAX_BLOCK_FRAMES)
        steps = -(-(total - 1) // block)
        self._chunk_steps = -(-chunk_frames // block)
        self._starts = range(1, total + 1, self._chunk_steps * block)

        first = observations.at_start(1 - history, 1) + observations.per_frame(0, 1)[..., None]
        _, recordings, beats, tempi = first.shape
        self._lengths = states.lengths.expand(recordings, -1, -1, -1).to(first.device)
        self._costs = states.length_costs.to(first)
        # Of the `history` frames before a chunk, each tempo needs only as many as its longest beat has.
        needed = torch.arange(history, 0, -1) <= states.lengths.amax(dim=(0, 1, 3))[:, None]
        self._under_way = needed.nonzero().to(first.device).unbind(1)
        no_gaps = first.new_full((recordings, restart.lag(block) * tempi if restart else 0), -torch.inf)
        self.opening = torch.cat([self._pack(first.transpose(0, 3)), no_gaps], dim=1)

        entries = transition.codes * len(self._costs) * (Restarts.codes if restart else 1)
        self.pointers = first.new_empty(
            steps, tempi, recordings, beats, block, dtype=torch.uint8 if entries <= 256 else torch.int16
        )
        self._gap_pointers = first.new_empty(steps if restart else 0, 2, tempi, recordings, dtype=torch.int16)
        self.endings = first.new_zeros(recordings, dtype=torch.long)
        self.terms = first.new_zeros(len(self._starts), recordings)
        self.step_states = tempi * recordings * beats * block
        self._batch: _Batch | None = None

    @property
    def chunks(self) -> int:
        return len(self._starts)

    def reaches(self, chunk: int) -> list[bool]:
        """Return, for each recording, whether it lasts into this chunk."""
        return [length >= self._starts[chunk] for length in self._observations.frames]

    def run(self, chunks: Sequence[int], entering: Sequence[Tensor]) -> list[Tensor]:
        """Decode these chunks as one batch, and return the scores that enter the chunk after each."""
        history, recordings = self._history, len(self.endings)
        batch = self._batch_of(len(chunks) * recordings)
        scores, restarts = batch.scores, batch.restarts
        spans = [slice(chunk * self._chunk_steps, (chunk + 1) * self._chunk_steps) for chunk in chunks]
        rows = [slice(at * recordings, (at + 1) * recordings) for at in range(len(chunks))]
        steps = len(self.pointers[spans[0]])  # only the last chunk can be shorter than the first
        size = steps * self._block

        # A column of `scores` holds the beats that start on one frame: `history` columns before the chunk,
        # then the chunk. Each lacks its position's running sum of `per_frame`, added at the beat's end.
        # One frame more than the chunk is read, so that a chunk of no frames needs no case of its own.
        frames = [(self._starts[chunk], self._starts[chunk] + size + 1) for chunk in chunks]
        per_frame = torch.cat([self._observations.per_frame(*ends).permute(1, 2, 0) for ends in frames])
        per_frame = per_frame.contiguous()
        sums = per_frame.cumsum(-1) - per_frame
        handover = (sums.roll(1, dims=1) - sums)[..., :size]
        for ends, own in zip(frames, rows, strict=True):
            at_start = self._observations.at_start(*ends).transpose(0, 3)
            torch.add(at_start[..., :size], handover[own], out=scores[:, own, :, history : history + size])
        gap_scores = self._unpack(torch.cat(list(entering)), scores)
        if restarts:
            restarts.open_chunk(gap_scores, per_frame, sums)

        batch.step_through(steps)

        tail = scores[..., size : size + history] + sums[..., size, None]
        centre = tail.amax(dim=(0, 2, 3)).nan_to_num(neginf=0.0)
        leaving = self._pack(tail) - centre[:, None]
        if restarts:
            gap_scores, gap_pointers = restarts.close_chunk(centre)
            leaving = torch.cat([leaving, gap_scores], dim=1)
        for chunk, span, own in zip(chunks, spans, rows, strict=True):
            kept = len(self.pointers[span])
            self.pointers[span] = batch.pointers[:kept, :, own]
            if restarts:
                self._gap_pointers[span] = gap_pointers[:kept, ..., own]
            self._record_scores(chunk, scores[:, own], sums[own], centre[own])
        return [leaving[own] for own in rows]

    def gaps(self) -> list[Gaps | None]:
        """Return the back-pointers of each recording's gaps; None if restarts are off."""
        if not self._restart:
            return [None] * len(self.endings)
        lag, tables = self._restart.lag(self._block), self._gap_pointers.cpu().numpy()
        return [Gaps(*own, lag=lag) for own in tables.transpose(3, 1, 0, 2)]

    def _batch_of(self, rows: int) -> "_Batch":
        if self._batch is None or self._batch.scores.shape[1] != rows:
            self._batch = None  # frees the old buffers first
            self._batch = _Batch(
                self._lengths.repeat(rows // len(self._lengths), 1, 1, 1),
                self._costs,
                self._transition,
                self._restart,
                history=self._history,
                like=self.pointers[: self._chunk_steps],
            )
        return self._batch

    def _pack(self, before: Tensor) -> Tensor:
        """Flatten the (tempi, rows, beats, history) scores before a chunk to (rows, values)."""
        tempi, columns = self._under_way
        return before[tempi, :, :, columns].transpose(0, 1).flatten(1)

    def _unpack(self, entering: Tensor, scores: Tensor) -> Tensor:
        """Undo `_pack` into the first columns of `scores`. Returns the other values, which are the gaps'."""
        tempi, columns = self._under_way
        values = len(tempi) * scores.shape[2]
        scores[..., : self._history] = -torch.inf
        scores[tempi, :, :, columns] = entering[:, :values].unflatten(1, (len(tempi), -1)).transpose(0, 1)
        return entering[:, values:]

    def _record_scores(self, chunk: int, scores: Tensor, sums: Tensor, centre: Tensor) -> None:
        """Keep the chunk's term of each recording's score, and the last beat of those that end in it."""
        for i, length in enumerate(self._observations.frames):
            left = length - self._starts[chunk]
            if left >= self._starts.step:
                self.terms[chunk, i] = centre[i]
            elif left >= 0:
                last = scores[:, i, :, left : left + self._history] + sums[i, :, left, None]
                self.terms[chunk, i], self.endings[i] = _best_ending(last, self._lengths[i], self._costs)


class _Batch:
    """The buffers for one chunk of some rows, and the steps through them.

    Args:
        lengths: (rows, beats, tempi, choices) frames that a beat may last.
        like: back-pointers of a whole chunk, for their type and their number of steps and frames.
    """

    def __init__(
        self,
        lengths: Tensor,
        costs: Tensor,
        transition: Transition,
        restart: Restart | None,
        *,
        history: int,
        like: Tensor,
    ) -> None:
        (rows, beats, tempi, self._choices), steps, block = lengths.shape, len(like), like.shape[-1]
        self.scores = costs.new_empty(tempi, rows, beats, history + steps * block)
        self.pointers = like.new_empty(steps, tempi, rows, beats, block)
        runs = self.scores.view(-1).unfold(0, block, 1)
        self._steps = list(
            zip(
                [runs[index * block :] for index in range(steps)],
                self.scores[..., history:].split(block, dim=-1),
                self.pointers,
                strict=False,
            )
        )
        self._ended = _EndedBeats(lengths, costs, self.scores, history=history, block=block)
        self._transit, self._codes = transition.stepper(self._ended.best), transition.codes
        self.restarts = Restarts(restart, self._ended.best, steps=steps) if restart else None
        self._as_int = torch.empty_like(
            self._ended.best, dtype=torch.int32
        )  # the quick way from float to byte

    def step_through(self, steps: int) -> None:
        for index, (runs, starting, pointers) in enumerate(self._steps[:steps]):
            choice = self._ended.collect(runs)
            best, code = self._transit()
            if self.restarts:
                code.add_(self.restarts.step(index, best), alpha=self._codes)
            starting.add_(best)
            pointers.copy_(self._as_int.copy_(torch.add(choice, code, alpha=self._choices, out=code)))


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
    """Return the score and flat index of the best (tempi, beats, history) beat that reaches the end."""
    frames_left = torch.arange(scores.shape[-1], 0, -1, device=scores.device)
    cost = torch.full_like(scores, torch.inf)
    for length, length_cost in zip(lengths.permute(2, 1, 0)[..., None], costs[..., None, None], strict=True):
        cost = torch.where(length >= frames_left, torch.minimum(cost, length_cost), cost)
    best, index = (scores - cost).flatten().max(dim=0)
    return best, index
