"""What the data modules share: the recordings of a split, and an epoch's loader."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Generic, TypeVar

from pytorch_lightning import LightningDataModule
from torch.utils.data import DataLoader, Dataset

from avartan.training.examples import EpochSampler
from avartan.training.recordings import counted_clips
from avartan.training.sharing import listed

RecordingT = TypeVar("RecordingT")


class EpochData(LightningDataModule, ABC):
    """Trains on numbered examples, of which each epoch takes the next `batches_per_epoch` batches."""

    def __init__(self, *, batch_size: int, batches_per_epoch: int, workers: int) -> None:
        super().__init__()
        self.batch_size, self.batches_per_epoch, self.workers = batch_size, batches_per_epoch, workers

    @abstractmethod
    def examples(self) -> Dataset: ...

    def train_dataloader(self) -> DataLoader:
        epoch = self.trainer.current_epoch if self.trainer else 0
        sampler = EpochSampler(self.batch_size * self.batches_per_epoch, epoch)
        return DataLoader(self.examples(), self.batch_size, sampler=sampler, num_workers=self.workers)


class SourceData(EpochData, Generic[RecordingT]):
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
