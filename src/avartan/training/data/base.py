"""What the data modules share: the recordings of a split, and an epoch's loader."""

import signal
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Generic, TypeVar

from pytorch_lightning import LightningDataModule
from torch.utils.data import DataLoader, Dataset

from avartan.training.beat.dataset import EpochSampler
from avartan.training.data.feature_cache import counted_clips
from avartan.training.engine.sharing import listed

RecordingT = TypeVar("RecordingT")
#: Ctrl-C, `kill`, and a scheduler's warnings of a time limit. Windows has only the first two.
STOP_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2")]
_GRACE_SECONDS = 30


def _outlive_signals(worker: int) -> None:
    """A scheduler signals every process. A loader's worker ends later, so that the step can be saved."""
    for number in STOP_SIGNALS:
        if hasattr(signal, "alarm") and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: signal.alarm(_GRACE_SECONDS))


class EpochDataModule(LightningDataModule, ABC):
    """Trains on numbered examples, of which each epoch takes the next `batches_per_epoch` batches."""

    def __init__(self, *, batch_size: int, batches_per_epoch: int, workers: int) -> None:
        super().__init__()
        self.batch_size, self.batches_per_epoch, self.workers = batch_size, batches_per_epoch, workers
        #: The epoch at which training starts, and how many of its batches are done.
        self.start = (0, 0)

    @abstractmethod
    def examples(self) -> Dataset: ...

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
        """The recordings of each source that takes part in this split."""

    def split(self, name: str) -> dict[str, list[RecordingT]]:
        """The recordings of each source that has any in this split."""
        if name not in self._splits:
            self._splits[name] = counted_clips(name, self._read(name))
        return self._splits[name]

    def val_dataloader(self) -> DataLoader:
        return self._whole_recordings("val")

    def test_dataloader(self) -> DataLoader:
        return self._whole_recordings("test")

    def _whole_recordings(self, split: str) -> DataLoader:
        return listed([(key, recording) for key, found in self.split(split).items() for recording in found])
