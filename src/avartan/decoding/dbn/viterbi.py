"""An exact Viterbi that steps from beat to beat.

Inside a beat the bar pointer only counts frames, so no state is kept for them. No beat depends on one that
starts nearer than the shortest beat, so that many frames are one tensor step.
"""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from avartan.decoding.dbn.forward import ForwardPass, Observations
from avartan.decoding.dbn.parallel import run_in_pieces
from avartan.decoding.dbn.restarts import AFTER_GAP, BEFORE_GAP, Gaps, Restart
from avartan.decoding.dbn.state_space import StateSpace
from avartan.decoding.dbn.transitions import Transition
from avartan.devices import batch_limit

__all__ = ["Observations", "Path", "viterbi"]

# Scores are re-centred, and running sums restarted, this often, which keeps float32 exact for hours.
CHUNK_FRAMES = 1024
# The most states that the pieces put in one step. It bounds their memory, at about 1 kB a state.
MAX_STEP_STATES = 120_000


@dataclass(frozen=True)
class Path:
    """One recording's Viterbi path, as beats. The first is the one under way at frame 0.

    Attributes:
        starts: frame on which each beat starts; the first is 0 or negative.
        positions: position in the cycle, from 0 for the sam.
        tempi: index into the state space's tempi.
        score: log score of the whole path; -inf if the observations forbid every path.
        restarts: indices of the beats that follow a gap.
    """

    starts: NDArray[np.int64]
    positions: NDArray[np.int64]
    tempi: NDArray[np.int64]
    score: float
    restarts: tuple[int, ...] = ()


@torch.inference_mode()
def viterbi(
    states: StateSpace,
    transition: Transition,
    observations: Observations,
    restart: Restart | None = None,
    *,
    piece_frames: int | None = None,
) -> list[Path]:
    """Return the best path through each recording (Eq. 1 of Holzapfel and Grill, 2016).

    A recording may begin and end anywhere in a beat, and every such beginning is equally likely. Memory is
    one byte for each (frame, recording, beat in the cycle, tempo), or two if codes × choices exceeds 256.

    Args:
        piece_frames: if the recordings share their tempi, decode them as a batch of pieces that are at least
            this long. That takes fewer tensor operations, and gives a path of the same score.
    """
    forward = ForwardPass(states, transition, observations, restart, chunk_frames=CHUNK_FRAMES)
    pieces = 1
    if piece_frames and len(states.periods) == 1:
        room = batch_limit(MAX_STEP_STATES) // forward.step_states
        # Several recordings are a batch already, and gain less from being cut.
        wanted = max(observations.frames) // (piece_frames * len(observations.frames))
        pieces = max(1, min(wanted, room))
    run_in_pieces(forward, pieces=pieces)

    pointers, endings, scores = (
        part.cpu().numpy() for part in (forward.pointers, forward.endings, forward.terms)
    )
    gaps = forward.gaps()
    lengths = states.lengths.expand(len(endings), -1, -1, -1).numpy()
    totals = scores.sum(axis=0, dtype=float)
    history = int(lengths.max())
    paths = []
    for i, frames in enumerate(observations.frames):
        tempo, position, row = np.unravel_index(endings[i], (lengths.shape[2], lengths.shape[1], history))
        last = (frames - history + int(row), int(position), int(tempo))
        starts, positions, tempi, restarted = _backtrack(
            pointers[:, :, i], lengths[i], transition, last, gaps[i]
        )
        paths.append(Path(starts, positions, tempi, float(totals[i]), restarted))
    return paths


def _backtrack(
    pointers: NDArray,
    lengths: NDArray,
    transition: Transition,
    last: tuple[int, int, int],
    gaps: Gaps | None,
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64], tuple[int, ...]]:
    """Return starts, positions, tempi and restarts up to `last`, from (steps, tempi, beats, block) pointers.

    The entry of a frame, position and tempo packs three things: the code of `Restarts`, the transition's code
    for entering that state with no gap, and the best length for a beat of that tempo to end there.
    """
    beats, _, choices = lengths.shape
    start, position, tempo = last
    path, restarted = [last], []
    while start > 0:
        step, offset = divmod(start - 1, pointers.shape[-1])
        entries = pointers[step, :, position, offset]
        if gaps is not None and entries[tempo] // (choices * transition.codes) & AFTER_GAP:
            restarted.append(len(path))
            step, tempo = gaps.source(step, tempo)
            before = pointers[step, tempo] // (choices * transition.codes) & BEFORE_GAP
            position, offset = divmod(int(before.argmax()), pointers.shape[-1])
            start = step * pointers.shape[-1] + offset + 1
            entries = pointers[step, :, position, offset]
        else:
            codes = entries // choices
            tempo = transition.source(codes if gaps is None else codes % transition.codes, tempo)
        position = (position - 1) % beats
        start -= int(lengths[position, tempo, int(entries[tempo]) % choices])
        path.append((start, position, tempo))
    starts, positions, tempi = np.array(path[::-1], dtype=np.int64).T
    return starts, positions, tempi, tuple(len(path) - count for count in reversed(restarted))
