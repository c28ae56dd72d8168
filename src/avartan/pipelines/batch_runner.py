"""Many recordings in turn: each read while the one before is at work, and none stopping the rest."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, partial
from typing import TypeVar

import torch

from avartan.activations import Activations
from avartan.decoding.batching import MAX_GROUP_RECORDINGS
from avartan.errors import UsageError
from avartan.io.audio import rough_seconds
from avartan.pipelines.inputs import File

#: A recording's samples at the rate asked for, and its length in seconds.
Read = Callable[[int], tuple[torch.Tensor, float]]
T = TypeVar("T")

# The most audio in a batch, or read ahead: a second or two of work, which an interruption loses or waits for.
BATCH_SECONDS = 600.0


class Queue:
    """Recordings that wait their turn. When one is read, another thread begins the next, if that is short.

    Args:
        rate: at which they will be asked for; None if that is not known, and nothing is to be read ahead.
    """

    def __init__(
        self, recordings: Sequence[File], *, reader: Callable[[File], Read], rate: int | None
    ) -> None:
        self._recordings, self._reader, self._rate = recordings, reader, rate
        self._seconds: Callable[..., float] = cache(rough_seconds)
        self._pool = ThreadPoolExecutor(1)
        self._early: dict[tuple[int, int], Future[tuple[torch.Tensor, float]]] = {}

    def __iter__(self) -> Iterator[tuple[File, Read]]:
        return ((recording, partial(self._read, at)) for at, recording in enumerate(self._recordings))

    def batches(self) -> Iterator[list[tuple[File, Read]]]:
        """Runs of recordings, in their order, that are worth decoding at once. A long one goes alone."""
        batch: list[tuple[File, Read]] = []
        seconds = 0.0
        for recording, read in self:
            if batch and (
                len(batch) == MAX_GROUP_RECORDINGS or seconds + self._seconds(recording) > BATCH_SECONDS
            ):
                yield batch
                batch, seconds = [], 0.0
            batch.append((recording, read))
            seconds += self._seconds(recording)
        if batch:
            yield batch

    def _read(self, at: int, rate: int) -> tuple[torch.Tensor, float]:
        if rate == self._rate and at + 1 < len(self._recordings) and (at + 1, rate) not in self._early:
            coming = self._recordings[at + 1]
            if self._seconds(coming) <= BATCH_SECONDS:
                self._early[at + 1, rate] = self._pool.submit(self._reader(coming), rate)
        if (at, rate) in self._early:
            return self._early.pop((at, rate)).result()
        return self._reader(self._recordings[at])(rate)


def attempt(work: Callable[[], T]) -> T | Exception:
    """The result or the error. A wrong argument is wrong for every recording, so that is raised."""
    try:
        return work()
    except UsageError:
        raise
    except Exception as error:  # decoders raise all sorts of things at a damaged file
        cause: BaseException | None = error
        while cause:  # their frames would hold on to the recording
            traceback.clear_frames(cause.__traceback__)
            cause = cause.__cause__
        return error


def attempt_together(
    work: Callable[[Sequence[Activations]], Sequence[T]], batch: Sequence[Activations]
) -> list[T | Exception]:
    """One result for each. If the batch fails, each is tried alone, so that only the culprit does."""
    found = attempt(partial(work, batch))
    if not isinstance(found, Exception):
        return list(found)
    return [found] if len(batch) == 1 else [attempt_together(work, [item])[0] for item in batch]
