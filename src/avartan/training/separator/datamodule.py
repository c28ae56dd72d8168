"""The separator's Lightning data module."""

from collections.abc import Mapping
from pathlib import Path

from avartan.errors import UsageError
from avartan.separation.frames import hop_at
from avartan.training.data.base import SourceDataModule
from avartan.training.engine.base_module import default_setting
from avartan.training.separator.dataset import RemixDataset, Remixing, StemPool
from avartan.training.separator.sources import SAMPLE_RATE, StemSource


class StemDataModule(SourceDataModule[Path]):
    """Trains on remixed excerpts, and validates and tests on whole recordings.

    Args:
        sources: by name, a `StemSource` such as `FolderStems(path=...)`. None drops one.
        cache_dir: where the stems are cached, at 16 kHz.
        remixing: the augmentation; by default that of `model=separator`.
        frames: the length of an example, in frames of 16 ms.
        batch_size: examples per batch.
        batches_per_epoch: the length of an epoch.
        workers: the data loader's worker processes.
        seed: fixes the examples.
    """

    def __init__(
        self,
        *,
        sources: Mapping[str, StemSource | None],
        cache_dir: str | Path = ".cache/stems",
        remixing: Remixing | None = None,
        frames: int = 192,
        batch_size: int = 12,
        batches_per_epoch: int = 160,
        workers: int = 0,
        seed: int = 0,
    ) -> None:
        super().__init__(batch_size=batch_size, batches_per_epoch=batches_per_epoch, workers=workers)
        self.sources = {name: source for name, source in sources.items() if source is not None}
        self.cache = Path(cache_dir).expanduser()
        self.remixing = remixing or default_setting("model/separator", "augmentation")
        self.length, self.seed = frames * hop_at(SAMPLE_RATE), seed

    def _read(self, split: str) -> dict[str, list[Path]]:
        return {
            key: source.recordings(split, self.cache)
            for key, source in self.sources.items()
            if split != "train" or source.weight > 0 or source.accompaniment_weight
        }

    def pools(self) -> list[StemPool]:
        """Return each source's training recordings with its sampling weights."""
        pools = []
        for key, recordings in self.split("train").items():
            weight, other = self.sources[key].weight, self.sources[key].accompaniment_weight
            pools.append(StemPool(recordings, weight, weight if other is None else other))
        if not any(p.weight > 0 for p in pools) or not any(p.accompaniment_weight > 0 for p in pools):
            raise UsageError("data.sources must give both a voice and an accompaniment to train on")
        return pools

    def examples(self) -> RemixDataset:
        return RemixDataset(self.pools(), length=self.length, remixing=self.remixing, seed=self.seed)
