"""Run over many recordings: read the next in the background, and keep one failure from stopping the rest."""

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

#: Given a sample rate, returns a recording's samples and its duration in seconds.
Read = Callable[[int], tuple[torch.Tensor, float]]
T = TypeVar("T")

# The most audio in a batch, or read ahead: a second or two of work, which an interruption loses or waits for.
BATCH_SECONDS = 600.0


class Prefetcher:
    """Iterate over (recording, read function) pairs. Reading one prefetches the next, if that is short.

    Args:
        reader: Makes the read function of a recording.
        rate: The sample rate at which to prefetch; None turns prefetching off.
    """

    def __init__(
        self, recordings: Sequence[File], *, reader: Callable[[File], Read], rate: int | None
    ) -> None:
        self._recordings, self._reader, self._rate = recordings, reader, rate
        self._seconds: Callable[..., float] = cache(rough_seconds)
        self._pool = ThreadPoolExecutor(1)
        self._prefetched: dict[tuple[int, int], Future[tuple[torch.Tensor, float]]] = {}

    def __iter__(self) -> Iterator[tuple[File, Read]]:
        return ((recording, partial(self._read, index)) for index, recording in enumerate(self._recordings))

    def batches(self) -> Iterator[list[tuple[File, Read]]]:
        """Yield consecutive recordings to decode as one batch. A long one is a batch by itself."""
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

    def _read(self, index: int, rate: int) -> tuple[torch.Tensor, float]:
        if (
            rate == self._rate
            and index + 1 < len(self._recordings)
            and (index + 1, rate) not in self._prefetched
        ):
            following = self._recordings[index + 1]
            if self._seconds(following) <= BATCH_SECONDS:
                self._prefetched[index + 1, rate] = self._pool.submit(self._reader(following), rate)
        if (index, rate) in self._prefetched:
            return self._prefetched.pop((index, rate)).result()
        return self._reader(self._recordings[index])(rate)


def attempt(work: Callable[[], T]) -> T | Exception:
    """Return the result of `work`, or its exception. A `UsageError` holds for every file, and is raised."""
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
    """Return a result or an exception for each item. If the batch fails, each item is retried alone."""
    found = attempt(partial(work, batch))
    if not isinstance(found, Exception):
        return list(found)
    return [found] if len(batch) == 1 else [attempt_together(work, [item])[0] for item in batch]
