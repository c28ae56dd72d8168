"""Sources, cache and examples, as a Lightning data module."""

import logging
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from pytorch_lightning import LightningDataModule
from torch.utils.data import DataLoader

from avartan.errors import UsageError
from avartan.networks.base import RhythmNetwork
from avartan.training.augmentation import Augmentation
from avartan.training.examples import EpochSampler, Examples, Pool
from avartan.training.recordings import FeatureCache, Recording
from avartan.training.sharing import listed
from avartan.training.sources import Source

log = logging.getLogger(__name__)


class RhythmData(LightningDataModule):
    """Trains on random excerpts; validates and tests on whole recordings, as (source, recording)."""

    def __init__(
        self,
        network: RhythmNetwork,
        *,
        sources: Mapping[str, Source | None],
        cache_dir: str,
        augmentation: Augmentation,
        frames: int,
        target_window: float,
        batch_size: int,
        batches_per_epoch: int,
        workers: int,
        seed: int,
    ) -> None:
        super().__init__()
        self.network = network
        self.sources = {name: source for name, source in sources.items() if source is not None}
        self.cache = FeatureCache(Path(cache_dir).expanduser(), network)
        self.augmentation = augmentation
        self.frames = frames
        self.target_window = target_window
        self.batch_size = batch_size
        self.batches_per_epoch = batches_per_epoch
        self.workers = workers
        self.seed = seed
        self._splits: dict[str, dict[str, list[Recording]]] = {}

    def split(self, name: str) -> dict[str, list[Recording]]:
        """The recordings of each source that has any in this split."""
        if name not in self._splits:
            found = {
                key: source.recordings(name, self.cache)
                for key, source in self.sources.items()
                if name != "train" or source.weight > 0
            }
            self._splits[name] = {key: recordings for key, recordings in found.items() if recordings}
            counts = ", ".join(f"{key} {len(clips)}" for key, clips in self._splits[name].items())
            log.info("%s clips: %s", name, counts or "none")
        return self._splits[name]

    @cached_property
    def pools(self) -> list[Pool]:
        pools = [Pool(found, self.sources[key].weight) for key, found in self.split("train").items()]
        if not pools:
            raise UsageError("no source in data.sources has a clip to train on")
        return pools

    def tala_shares(self) -> tuple[float, ...]:
        """How much of what teaches recognition is in each of the network's talas."""
        shares = [sum(pool.weight * pool.share(tala) for pool in self.pools) for tala in self.network.talas]
        return tuple(round(share / (sum(shares) or 1), 5) for share in shares)

    def train_dataloader(self) -> DataLoader:
        examples = Examples(
            self.pools,
            self.network,
            frames=self.frames,
            target_window=self.target_window,
            augmentation=self.augmentation,
            seed=self.seed,
        )
        epoch = self.trainer.current_epoch if self.trainer else 0
        sampler = EpochSampler(self.batch_size * self.batches_per_epoch, epoch)
        return DataLoader(examples, self.batch_size, sampler=sampler, num_workers=self.workers)

    def val_dataloader(self) -> DataLoader:
        return self._whole_recordings("val")

    def test_dataloader(self) -> DataLoader:
        return self._whole_recordings("test")

    def transfer_batch_to_device(self, batch: Any, device: Any, dataloader_idx: int) -> Any:
        if isinstance(batch[1], Recording):  # read from disk by the step itself
            return batch
        return super().transfer_batch_to_device(batch, device, dataloader_idx)

    def _whole_recordings(self, split: str) -> DataLoader:
        pairs = [(key, recording) for key, found in self.split(split).items() for recording in found]
        return listed(pairs)
