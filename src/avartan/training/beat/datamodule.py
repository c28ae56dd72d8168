"""The Lightning data module of the beat network."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from torch import nn

from avartan.errors import UsageError, check_setting
from avartan.networks.base import RhythmNetwork
from avartan.networks.custom import FRAMES, CustomNetwork
from avartan.training.beat.augmentation import Augmentation
from avartan.training.beat.dataset import ExcerptDataset, Pool
from avartan.training.beat.retention import ReplayDataset, Retention
from avartan.training.data.base import SourceDataModule
from avartan.training.data.corpus_source import CorpusSource, Source
from avartan.training.data.feature_cache import FeatureCache, Recording
from avartan.training.engine.base_module import default_setting


class BeatDataModule(SourceDataModule[Recording]):
    """Serves random, augmented excerpts for training, and whole recordings for validation and test.

    Args:
        network: the network whose spectrograms to compute; by default that of the trainer's `BeatModule`.
            A path here is taken for `corpus`.
        corpus: a folder in any layout that `avartan evaluate` reads. If it has no splits of its own, every
            fifth piece is for validation.
        sources: further or other recordings by name, such as `CorpusSource`s. None drops one.
        cache_dir: where the spectrograms are kept between runs.
        augmentation: by default that of `model=compact`. `Augmentation()` is none.
        frames: the length of an excerpt; by default a `CustomNetwork`'s own, else 1440.
        target_window: seconds around each beat in which the target is 1.
        batch_size: excerpts in a batch.
        batches_per_epoch: batches in an epoch. Each epoch draws new excerpts.
        workers: the number of loader processes.
        seed: fixes the excerpts and their augmentation.
        overlays: sources of melody with no drums, to mix into the sources that have an `overlay` chance.
        retention: audio to replay among the excerpts, for a `RetainingModule`.
    """

    def __init__(
        self,
        network: nn.Module | str | PathLike[str] | None = None,
        *,
        corpus: str | PathLike[str] | None = None,
        sources: Mapping[str, Source | None] | None = None,
        cache_dir: str | PathLike[str] = ".cache/features",
        augmentation: Augmentation | None = None,
        frames: int | None = None,
        target_window: float = 0.06,
        batch_size: int = 5,
        batches_per_epoch: int = 200,
        workers: int = 0,
        seed: int = 0,
        overlays: Mapping[str, Source | None] | None = None,
        retention: Retention | None = None,
    ) -> None:
        super().__init__(batch_size=batch_size, batches_per_epoch=batches_per_epoch, workers=workers)
        if isinstance(network, str | PathLike):
            network, corpus = None, network
        if corpus is None and sources is None:
            raise UsageError("say what to train on, with BeatDataModule(corpus=FOLDER) or sources=")
        if frames is not None:
            check_setting("frames", frames, 1, 10**6, whole=True)
        sources = {**({} if corpus is None else {"corpus": CorpusSource(fspath(corpus))}), **(sources or {})}
        # A plain module has no spectrogram settings: they come with the trainer's adapter around it.
        self._network = network if isinstance(network, RhythmNetwork) else None
        self.sources = {name: source for name, source in sources.items() if source is not None}
        self.overlays = [source for source in (overlays or {}).values() if source and source.weight > 0]
        groups = {"sources": sources, "overlays": overlays or {}}
        self.by_key = {f"data.{kind}.{key}": each for kind in groups for key, each in groups[kind].items()}
        self.cache_dir = Path(cache_dir).expanduser()
        self.augmentation = augmentation or default_setting("model/compact", "augmentation")
        self._frames = frames
        self.target_window = target_window
        self.seed = seed
        self.retention = retention
        self._follows_trainer = self._network is None

    def setup(self, stage: str) -> None:
        """Take the network from the trainer's module, unless one was given."""
        network = getattr(self.trainer and self.trainer.lightning_module, "network", None)
        if self._follows_trainer and isinstance(network, RhythmNetwork) and network is not self._network:
            self._network = network
            self._splits.clear()  # another module may need other spectrograms
            for name in ("pools", "overlay_pools", "replay_pools"):
                vars(self).pop(name, None)

    @property
    def network(self) -> RhythmNetwork:
        if self._network is None:
            raise UsageError(
                "outside a Trainer, give the network: BeatDataModule(module.network, corpus=...)"
            )
        return self._network

    @network.setter
    def network(self, network: RhythmNetwork) -> None:
        self._network = network

    @property
    def cache(self) -> FeatureCache:
        return FeatureCache(self.cache_dir, self.network)

    @property
    def frames(self) -> int:
        return self._frames or (self.network.frames if isinstance(self.network, CustomNetwork) else FRAMES)

    def training_recordings(self) -> list[Recording]:
        return [recording for found in self.split("train").values() for recording in found]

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
        return self._pools_of(self.overlays)

    @cached_property
    def replay_pools(self) -> list[Pool]:
        sources = self.retention.sources.values() if self.retention else ()
        return self._pools_of([source for source in sources if source and source.weight > 0])

    def _pools_of(self, sources: Sequence[Source]) -> list[Pool]:
        found = [(source.recordings("train", self.cache), source.weight) for source in sources]
        return [Pool(recordings, weight) for recordings, weight in found if recordings]

    def tala_shares(self) -> tuple[float, ...]:
        """Return each of the network's talas' share of the examples that train tala recognition."""
        shares = [sum(pool.weight * pool.share(tala) for pool in self.pools) for tala in self.network.talas]
        return tuple(round(share / (sum(shares) or 1), 5) for share in shares)

    def examples(self) -> ExcerptDataset | ReplayDataset:
        if self.retention is None:
            return self._excerpts(self.pools)
        return ReplayDataset(self._excerpts, self.pools, self.replay_pools, self.retention)

    def _excerpts(self, pools: Sequence[Pool]) -> ExcerptDataset:
        return ExcerptDataset(
            pools,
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
