"""Group recordings into batches for decoding."""

from collections.abc import Callable, Iterator, Sequence

import torch

from avartan.activations import Activations
from avartan.decoding.types import Beats
from avartan.devices import batch_limit

# Bounds on what is decoded at once, so that memory does not grow with the size of a batch.
MAX_GROUP_RECORDINGS = 16
MAX_GROUP_BEAT_FRAMES = 2_000_000  # padded frames × beats in the cycle; each takes a byte for every tempo


def groups(batch: Sequence[Activations], *, beats: int) -> Iterator[list[int]]:
    """Yield lists of indices to decode together: one frame rate and device, and similar lengths."""
    kinds: dict[tuple[float, torch.device], list[int]] = {}
    for index in sorted(range(len(batch)), key=lambda i: -len(batch[i].events)):
        if len(batch[index].events):
            kinds.setdefault((batch[index].fps, batch[index].events.device), []).append(index)
    for waiting in kinds.values():
        while waiting:
            longest = len(batch[waiting[0]].events)
            room = batch_limit(min(MAX_GROUP_RECORDINGS, MAX_GROUP_BEAT_FRAMES // (longest * beats)))
            group = [i for i in waiting[:room] if 3 * len(batch[i].events) >= longest]
            yield group
            del waiting[: len(group)]


def map_groups(
    decode: Callable[[list[int]], list[Beats]], batch: Sequence[Activations], *, beats: int
) -> dict[int, Beats]:
    """Call `decode` on each of the `groups`. Return the results by index; an empty recording has none."""
    found: dict[int, Beats] = {}
    for group in groups(batch, beats=beats):
        found.update(zip(group, decode(group), strict=True))
    return found
