"""Split a data module's loaders among DDP processes, so that no example is used twice."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar

import torch.distributed as dist
from pytorch_lightning import LightningDataModule
from pytorch_lightning.overrides.distributed import UnrepeatedDistributedSamplerWrapper
from torch.utils.data import DataLoader, Sampler

from avartan.errors import UsageError

#: The only batch of a process that has nothing to score; steps must skip it. Lightning needs a batch in every
#: process, and its default sampler would provide one by repeating a clip.
EMPTY_BATCH = ()
T = TypeVar("T")


class _StridedSampler(Sampler[int]):
    """Every `size`-th of a sampler's first `count` indices, starting at `rank`.

    Lightning's wrapper fails in a resumed epoch, which yields fewer indices than the sampler's length.
    """

    def __init__(self, sampler: Any, *, count: int, rank: int, size: int) -> None:
        self.sampler = sampler
        self.indices = range(rank, count, size)

    def set_epoch(self, epoch: int) -> None:
        if hasattr(self.sampler, "set_epoch"):
            self.sampler.set_epoch(epoch)

    def __len__(self) -> int:
        return len(self.indices)

    def __iter__(self) -> Iterator[int]:
        return islice(self.sampler, self.indices.start, self.indices.stop, self.indices.step)


def listed(items: Any) -> DataLoader:
    """Return a loader that yields `items` one at a time, with no batching or conversion to tensors."""
    return DataLoader(items, batch_size=None, collate_fn=_identity)


def gathered(items: Sequence[T], *, size: int) -> list[T]:
    """Return the items of all `size` processes, in order of rank. Every process must call this."""
    if size == 1:
        return list(items)
    parts: list[Any] = [None] * size
    dist.all_gather_object(parts, list(items))
    return [item for part in parts for item in part]


def training_shard(loader: DataLoader, *, rank: int, size: int) -> DataLoader:
    """Return one rank's part of `loader`. All ranks get equally many full batches; the rest is dropped."""
    sampler: Any = loader.sampler
    if not (count := len(sampler) - len(sampler) % (size * (loader.batch_size or 1))):
        raise UsageError(
            f"an epoch has fewer batches than the {size} processes: raise data.batches_per_epoch"
        )
    return _with_sampler(loader, _StridedSampler(sampler, count=count, rank=rank, size=size))


def evaluation_shard(loader: DataLoader, *, rank: int, size: int) -> DataLoader:
    """Return one rank's part of `loader`. Each item goes to exactly one rank."""
    sampler: Any = loader.sampler
    if rank >= len(sampler):
        return listed([EMPTY_BATCH])
    return _with_sampler(loader, UnrepeatedDistributedSamplerWrapper(sampler, size, rank, shuffle=False))


class ShardedDataModule(LightningDataModule):
    """One rank's part of the training and validation data of another data module."""

    def __init__(self, data: LightningDataModule, *, rank: int, size: int) -> None:
        super().__init__()
        self.data, self.rank, self.size = data, rank, size

    def train_dataloader(self) -> DataLoader:
        return training_shard(self.data.train_dataloader(), rank=self.rank, size=self.size)

    def val_dataloader(self) -> DataLoader:
        return evaluation_shard(self.data.val_dataloader(), rank=self.rank, size=self.size)

    def transfer_batch_to_device(self, batch: Any, device: Any, dataloader_idx: int) -> Any:
        return self.data.transfer_batch_to_device(batch, device, dataloader_idx) if len(batch) else batch


def _identity(item: T) -> T:
    return item


def _with_sampler(loader: DataLoader, sampler: Sampler) -> DataLoader:
    return DataLoader(
        loader.dataset,
        loader.batch_size,
        sampler=sampler,
        num_workers=loader.num_workers,
        collate_fn=loader.collate_fn,
        worker_init_fn=loader.worker_init_fn,
    )
