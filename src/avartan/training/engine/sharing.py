"""Deals a data module's examples out among processes, so that each is met exactly once."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from pytorch_lightning import LightningDataModule
from torch.utils.data import DataLoader, Sampler

from avartan.errors import UsageError

#: The one batch of a process that has nothing to score, which a step must pass over. Lightning needs a
#: batch in every process, and its own sampler would make one up by counting a clip twice.
IDLE = ()


class Share(Sampler[int]):
    """Every `size`-th of a sampler's first `count` indices, from the `rank`-th on."""

    def __init__(self, sampler: Any, *, count: int, rank: int, size: int) -> None:
        self.whole = sampler
        self.places = range(rank, count, size)

    def set_epoch(self, epoch: int) -> None:
        if hasattr(self.whole, "set_epoch"):
            self.whole.set_epoch(epoch)

    def __len__(self) -> int:
        return len(self.places)

    def __iter__(self) -> Iterator[int]:
        return islice(self.whole, self.places.start, self.places.stop, self.places.step)


def unchanged(item: Any) -> Any:
    return item


def listed(items: Any) -> DataLoader:
    """A loader of these very objects, one at a time."""
    return DataLoader(items, batch_size=None, collate_fn=unchanged)


def share_of(loader: DataLoader, *, rank: int, size: int, even: bool = False) -> DataLoader:
    """One process's part of `loader`.

    Args:
        even: give all the same number of whole batches, as training needs, and drop what is left over.
    """
    whole: Any = loader.sampler
    count = len(whole) - (len(whole) % (size * (loader.batch_size or 1)) if even else 0)
    if even and not count:
        raise UsageError(
            f"an epoch has fewer batches than the {size} processes: raise data.batches_per_epoch"
        )
    if rank >= count:
        return listed([IDLE])
    sampler = Share(whole, count=count, rank=rank, size=size)
    return DataLoader(
        loader.dataset,
        loader.batch_size,
        sampler=sampler,
        num_workers=loader.num_workers,
        collate_fn=loader.collate_fn,
        worker_init_fn=loader.worker_init_fn,
    )


class SharedData(LightningDataModule):
    """One process's part of another data module."""

    def __init__(self, whole: LightningDataModule, *, rank: int, size: int) -> None:
        super().__init__()
        self.whole, self.rank, self.size = whole, rank, size

    def train_dataloader(self) -> DataLoader:
        return share_of(self.whole.train_dataloader(), rank=self.rank, size=self.size, even=True)

    def val_dataloader(self) -> DataLoader:
        return share_of(self.whole.val_dataloader(), rank=self.rank, size=self.size)

    def test_dataloader(self) -> DataLoader:
        return share_of(self.whole.test_dataloader(), rank=self.rank, size=self.size)

    def transfer_batch_to_device(self, batch: Any, device: Any, dataloader_idx: int) -> Any:
        return self.whole.transfer_batch_to_device(batch, device, dataloader_idx) if len(batch) else batch
