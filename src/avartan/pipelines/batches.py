"""Many recordings in turn: each read while the one before is at work, and none stopping the rest."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import TypeVar

import torch

from avartan.activations import Activations
from avartan.decoding.batching import MAX_GROUP_RECORDINGS
from avartan.errors import UsageError
from avartan.pipelines.listening import File

#: A recording's samples at the rate asked for, and its length in seconds.
Read = Callable[[int], tuple[torch.Tensor, float]]
#: A recording, with its activations and its length in seconds, or with what went wrong.
Heard = tuple[File, tuple[Activations, float] | Exception]
T = TypeVar("T")

BATCH_SECONDS = 600.0  # about a second's work, which is all that an interruption loses
AHEAD_BYTES = 32_000_000  # a larger file waits its turn, so that two concerts are never held at once


def attempt(work: Callable[[], T]) -> T | Exception:
    """The result or the error. A wrong argument is wrong for every recording, so that is raised."""
    try:
        return work()
    except UsageError:
        raise
    except Exception as error:  # decoders raise all sorts of things at a damaged file
        return error


def read_ahead(
    recordings: Sequence[File], *, reader: Callable[[File], Read], rate: int
) -> Iterator[tuple[File, Read]]:
    """Each recording with its `Read`, while another thread reads the next one at `rate`."""
    early: dict[int, Future[tuple[torch.Tensor, float]]] = {}

    def read(at: int, wanted: int) -> tuple[torch.Tensor, float]:
        if wanted == rate and at in early:
            return early.pop(at).result()
        return reader(recordings[at])(wanted)

    with ThreadPoolExecutor(1) as pool:
        for at, recording in enumerate(recordings):
            if at + 1 < len(recordings) and _is_small(recordings[at + 1]):
                early[at + 1] = pool.submit(reader(recordings[at + 1]), rate)
            yield recording, partial(read, at)


def batches(heard: Iterable[Heard]) -> Iterator[list[Heard]]:
    """Runs of recordings, in their order, that are worth decoding at once."""
    batch: list[Heard] = []
    seconds = 0.0
    for recording, found in heard:
        batch.append((recording, found))
        seconds += 0.0 if isinstance(found, Exception) else found[1]
        if len(batch) == MAX_GROUP_RECORDINGS or seconds >= BATCH_SECONDS:
            yield batch
            batch, seconds = [], 0.0
    if batch:
        yield batch


def attempt_together(
    work: Callable[[Sequence[Activations]], Sequence[T]], batch: Sequence[Activations]
) -> list[T | Exception]:
    """One result for each. If the batch fails, each is tried alone, so that only the culprit does."""
    found = attempt(partial(work, batch))
    if not isinstance(found, Exception):
        return list(found)
    return [found] if len(batch) == 1 else [attempt_together(work, [item])[0] for item in batch]


def _is_small(recording: File) -> bool:
    try:
        return Path(recording).stat().st_size <= AHEAD_BYTES
    except OSError:
        return False
