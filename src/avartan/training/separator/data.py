"""Sources of stems, as a Lightning data module."""

import logging
from collections.abc import Mapping
from pathlib import Path

from pytorch_lightning import LightningDataModule
from torch.utils.data import DataLoader

from avartan.errors import UsageError
from avartan.separation.frames import hop_at
from avartan.training.examples import EpochSampler
from avartan.training.separator.remixes import Pool, Remixes, Remixing
from avartan.training.separator.sources import SAMPLE_RATE, StemSource
from avartan.training.sharing import listed

log = logging.getLogger(__name__)


class StemData(LightningDataModule):
    """Trains on remixed excerpts; validates and tests on whole recordings, as (source, file)."""

    def __init__(
        self,
        *,
        sources: Mapping[str, StemSource | None],
        cache_dir: str,
        remixing: Remixing,
        frames: int,
        batch_size: int,
        batches_per_epoch: int,
        workers: int,
        seed: int,
    ) -> None:
        super().__init__()
        self.sources = {name: source for name, source in sources.items() if source is not None}
        self.cache = Path(cache_dir).expanduser()
        self.remixing, self.length, self.seed = remixing, frames * hop_at(SAMPLE_RATE), seed
        self.batch_size, self.batches_per_epoch, self.workers = batch_size, batches_per_epoch, workers
        self._splits: dict[str, dict[str, list[Path]]] = {}

    def split(self, name: str) -> dict[str, list[Path]]:
        """The recordings of each source that has any in this split."""
        if name not in self._splits:
            found = {
                key: source.recordings(name, self.cache)
                for key, source in self.sources.items()
                if name != "train" or source.weight > 0 or source.accompaniment_weight
            }
            self._splits[name] = {key: recordings for key, recordings in found.items() if recordings}
            counts = ", ".join(f"{key} {len(clips)}" for key, clips in self._splits[name].items())
            log.info("%s clips: %s", name, counts or "none")
        return self._splits[name]

    def pools(self) -> list[Pool]:
        pools = []
        for key, recordings in self.split("train").items():
            weight, other = self.sources[key].weight, self.sources[key].accompaniment_weight
            pools.append(Pool(recordings, weight, weight if other is None else other))
        if not any(p.weight > 0 for p in pools) or not any(p.accompaniment_weight > 0 for p in pools):
            raise UsageError("data.sources must give both a voice and an accompaniment to train on")
        return pools

    def train_dataloader(self) -> DataLoader:
        examples = Remixes(self.pools(), length=self.length, remixing=self.remixing, seed=self.seed)
        epoch = self.trainer.current_epoch if self.trainer else 0
        sampler = EpochSampler(self.batch_size * self.batches_per_epoch, epoch)
        return DataLoader(examples, self.batch_size, sampler=sampler, num_workers=self.workers)

    def val_dataloader(self) -> DataLoader:
        return self._whole_recordings("val")

    def test_dataloader(self) -> DataLoader:
        return self._whole_recordings("test")

    def _whole_recordings(self, split: str) -> DataLoader:
        return listed([(key, path) for key, found in self.split(split).items() for path in found])
