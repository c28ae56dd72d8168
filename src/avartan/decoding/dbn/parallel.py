"""Run the Viterbi's forward pass on several pieces of a recording at once.

After a while the scores no longer depend on those that the pass began with (Maleki et al., "Parallelizing
dynamic programming through rank convergence", 2014). So every piece but the first starts from flat scores,
and each runs on into the next, overwriting its back-pointers, until its scores equal those found there.
From that point the next piece's back-pointers are already the right ones.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from avartan.decoding.dbn.forward import ForwardPass

# Nats by which scores may differ and count as equal: a few times what rounding in float32 leaves.
TOLERANCE = 0.01


def run_in_pieces(forward: ForwardPass, *, pieces: int) -> None:
    """Run every chunk of `forward`, with the same result as running them in order."""
    length = -(-forward.chunks // pieces)
    due = list(range(0, forward.chunks, length))
    entering = dict.fromkeys(due, torch.zeros_like(forward.opening)) | {0: forward.opening}
    rounds = 0
    while due:
        # Where pieces do not converge, as in silence, each would redo the work of the one ahead of it.
        batch = due if rounds < 2 * length else _apart(due, length)
        leaving = forward.run(batch, [entering[chunk] for chunk in batch])
        following = {chunk + 1: scores for chunk, scores in zip(batch, leaving, strict=True)}
        following.pop(forward.chunks, None)
        for chunk in _converged(forward, following, entering):
            del following[chunk]
        due = sorted(set(due).difference(batch).union(following))
        entering |= following
        # No piece comes to these chunks again.
        entering = {chunk: scores for chunk, scores in entering.items() if due and chunk >= due[0]}
        rounds += 1


def _apart(chunks: Sequence[int], distance: int) -> list[int]:
    """Return those of the ascending `chunks` that have no other within `distance` before them."""
    return [chunk for at, chunk in enumerate(chunks) if not at or chunk - chunks[at - 1] > distance]


def _converged(forward: ForwardPass, new: dict[int, Tensor], old: dict[int, Tensor]) -> list[int]:
    """Return the chunks whose new entering scores equal the old, in every recording that reaches it."""
    chunks = sorted(new.keys() & old.keys())
    if not chunks:
        return []
    now, before = (torch.stack([scores[chunk] for chunk in chunks]) for scores in (new, old))
    equal = ((now == before) | ((now - before).abs() <= TOLERANCE)).all(-1).tolist()
    return [
        chunk
        for chunk, own in zip(chunks, equal, strict=True)
        if all(same or not lasts for same, lasts in zip(own, forward.reaches(chunk), strict=True))
    ]
