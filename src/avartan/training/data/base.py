"""Base classes of the data modules: resumable epochs, and the recordings of each split."""

import signal
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Generic, TypeVar

from pytorch_lightning import LightningDataModule
from torch.utils.data import DataLoader, Dataset, Sampler

from avartan.training.data.feature_cache import counted_clips
from avartan.training.engine.samplers import listed

RecordingT = TypeVar("RecordingT")
#: Ctrl-C, `kill`, and a scheduler's warnings of a time limit. Windows has only the first two.
STOP_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2")]
_GRACE_SECONDS = 30


def _outlive_signals(worker: int) -> None:
    """Delay a loader worker's exit when a scheduler signals every process, so that the step can be saved."""
    for number in STOP_SIGNALS:
        if hasattr(signal, "alarm") and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: signal.alarm(_GRACE_SECONDS))


class EpochSampler(Sampler[int]):
    """Gives each epoch the next `size` example indices, so that a resumed run gets the same ones.

    The first `done` examples of `epoch` are left out. They still count in the length, as Lightning expects.
    """

    def __init__(self, size: int, epoch: int = 0, done: int = 0) -> None:
        self.size = size
        self.epoch = epoch
        self.resumed = {epoch: done}

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[int]:
        first = self.epoch * self.size
        return iter(range(first + self.resumed.get(self.epoch, 0), first + self.size))


class EpochDataModule(LightningDataModule, ABC):
    """Trains on numbered examples, of which each epoch takes the next `batches_per_epoch` batches."""

    def __init__(self, *, batch_size: int, batches_per_epoch: int, workers: int) -> None:
        super().__init__()
        self.batch_size, self.batches_per_epoch, self.workers = batch_size, batches_per_epoch, workers
        #: The epoch at which training starts, and how many of its batches are done.
        self.start = (0, 0)

    @abstractmethod
    def examples(self) -> Dataset:
        """Return the training examples, which may be indexed without end."""

    def train_dataloader(self) -> DataLoader:
        epoch, batches = self.start
        sampler = EpochSampler(self.batch_size * self.batches_per_epoch, epoch, self.batch_size * batches)
        return DataLoader(
            self.examples(),
            self.batch_size,
            sampler=sampler,
            num_workers=self.workers,
            worker_init_fn=_outlive_signals,
        )


class SourceDataModule(EpochDataModule, Generic[RecordingT]):
    """Validates and tests on the whole recordings of its sources, as (source, recording)."""

    def __init__(self, *, batch_size: int, batches_per_epoch: int, workers: int) -> None:
        super().__init__(batch_size=batch_size, batches_per_epoch=batches_per_epoch, workers=workers)
        self._splits: dict[str, dict[str, list[RecordingT]]] = {}

    @abstractmethod
    def _read(self, split: str) -> Mapping[str, list[RecordingT]]:
        """Return the recordings of each source that takes part in this split."""

    def split(self, name: str) -> dict[str, list[RecordingT]]:
        """Return the recordings of each source that has any in this split."""
        if name not in self._splits:
            self._splits[name] = counted_clips(name, self._read(name))
        return self._splits[name]

    def val_dataloader(self) -> DataLoader:
        return self._whole_recordings("val")

    def test_dataloader(self) -> DataLoader:
        return self._whole_recordings("test")

    def _whole_recordings(self, split: str) -> DataLoader:
        return listed([(key, recording) for key, found in self.split(split).items() for recording in found])
