"""Sources, cache and examples, as a Lightning data module."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from avartan.errors import UsageError
from avartan.networks.base import RhythmNetwork
from avartan.training.beat.augmentation import Augmentation
from avartan.training.beat.dataset import ExcerptDataset, Pool
from avartan.training.data.base import SourceDataModule
from avartan.training.data.corpus_source import Source
from avartan.training.data.feature_cache import FeatureCache, Recording


class BeatDataModule(SourceDataModule[Recording]):
    """Trains on random excerpts; validates and tests on whole recordings, as (source, recording).

    `overlays` are sources of melody with no drums, to lay over the sources that have an `overlay` chance.
    """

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
        overlays: Mapping[str, Source | None] | None = None,
    ) -> None:
        super().__init__(batch_size=batch_size, batches_per_epoch=batches_per_epoch, workers=workers)
        self.network = network
        self.sources = {name: source for name, source in sources.items() if source is not None}
        self.overlays = [source for source in (overlays or {}).values() if source and source.weight > 0]
        groups = {"sources": sources, "overlays": overlays or {}}
        self.by_key = {f"data.{kind}.{key}": each for kind in groups for key, each in groups[kind].items()}
        self.cache = FeatureCache(Path(cache_dir).expanduser(), network)
        self.augmentation = augmentation
        self.frames = frames
        self.target_window = target_window
        self.seed = seed

    def _read(self, split: str) -> dict[str, list[Recording]]:
        return {
            key: source.recordings(split, self.cache)
            for key, source in self.sources.items()
            if split != "train" or source.weight > 0
        }

    @cached_property
    def pools(self) -> list[Pool]:
        pools = [
            Pool(found, self.sources[key].weight, overlay=getattr(self.sources[key], "overlay", 0.0))
            for key, found in self.split("train").items()
        ]
        if not pools:
            raise UsageError("no source in data.sources has a clip to train on")
        return pools

    @cached_property
    def overlay_pools(self) -> list[Pool]:
        found = [(source.recordings("train", self.cache), source.weight) for source in self.overlays]
        return [Pool(recordings, weight) for recordings, weight in found if recordings]

    def tala_shares(self) -> tuple[float, ...]:
        """How much of what teaches recognition is in each of the network's talas."""
        shares = [sum(pool.weight * pool.share(tala) for pool in self.pools) for tala in self.network.talas]
        return tuple(round(share / (sum(shares) or 1), 5) for share in shares)

    def examples(self) -> ExcerptDataset:
        return ExcerptDataset(
            self.pools,
            self.network,
            frames=self.frames,
            target_window=self.target_window,
            augmentation=self.augmentation,
            seed=self.seed,
            overlays=self.overlay_pools,
        )

    def transfer_batch_to_device(self, batch: Any, device: Any, dataloader_idx: int) -> Any:
        if isinstance(batch[1], Recording):  # read from disk by the step itself
            return batch
        return super().transfer_batch_to_device(batch, device, dataloader_idx)
