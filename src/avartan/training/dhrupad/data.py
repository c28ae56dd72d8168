"""The `data` config group of a Dhrupad run: recordings, folds, and a data module for each network."""

import logging
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from avartan.corpora.datasets.dhrupad import read_folds
from avartan.errors import UsageError
from avartan.lay_choices import PARTS
from avartan.networks.dhrupad.base import LayNetwork
from avartan.separation import Separator, load_separator
from avartan.training.dhrupad.dataset import LayAugmentation, LayDataset
from avartan.training.dhrupad.folds import Folds, folds_by_concert, folds_by_section
from avartan.training.dhrupad.module import LayDataModule
from avartan.training.dhrupad.sources import DhrupadCorpus, LayRecording, LaySource, SpectrogramCache
from avartan.training.dhrupad.windows import Balance

log = logging.getLogger(__name__)


@dataclass
class LayData:
    """The recordings of a run, shared by the networks of all roles and folds.

    Attributes:
        sources: by name, a `DhrupadCorpus` or a `SyntheticDhrupad`.
        frames: the length of an example, at 50 frames a second; a multiple of 25.
        folds: None validates on the `val` split. Otherwise the `train` split is cross-validated, in the
            `published` folds, or in `fold_count` new ones by `section` or by `concert`.
    """

    sources: Mapping[str, LaySource | None]
    separator: Separator = field(default_factory=load_separator)
    cache_dir: str | Path = ".cache/lay"
    folds: str | None = None
    fold_count: int = 3
    frames: int = 400
    balance: Balance = field(default_factory=Balance)
    augmentation: LayAugmentation = field(default_factory=LayAugmentation)
    batch_size: int = 32
    batches_per_epoch: int | None = None
    val_batches: int | None = None
    workers: int = 0
    seed: int = 0
    _splits: dict[str, list[LayRecording]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.folds not in (None, "published", "section", "concert"):
            raise UsageError(f"data.folds is null, published, section or concert, not {self.folds!r}")
        if self.folds in ("published", "section") and not self.balance.inside:
            raise UsageError(
                "these windows extend into other sections, which would leak: use data.folds=concert"
            )

    def split(self, name: str) -> list[LayRecording]:
        """Return the recordings of `train`, `val` or `test`, caching their spectrograms on first use."""
        if name not in self._splits:
            cache = SpectrogramCache(Path(self.cache_dir).expanduser(), self.separator)
            sources = [source for source in self.sources.values() if source is not None]
            self._splits[name] = [found for source in sources for found in source.recordings(name, cache)]
            log.info("%s recordings: %d", name, len(self._splits[name]))
        return self._splits[name]

    def folds_of(self, role: str) -> Folds:
        performances = [recording.performance for recording in self.split("train")]
        if self.folds == "concert":
            return folds_by_concert(performances, count=self.fold_count, seed=self.seed)
        if self.folds == "section":
            return folds_by_section(
                performances, part=PARTS.get(role, "net"), count=self.fold_count, seed=self.seed
            )
        corpora = [source for source in self.sources.values() if isinstance(source, DhrupadCorpus)]
        if not corpora:
            raise UsageError("only a corpus has published folds: use data.folds=section or concert")
        return read_folds(corpora[0].path, role if role in PARTS else "mix")

    def loaders(self, network: LayNetwork, fold: int | None = None) -> LayDataModule:
        """Return the data module for `network`. With a `fold`, validate on it and train on the others."""
        if fold is None:
            train = self._dataset(network, "train", None, self.augmentation)
            val = self._dataset(network, "val", None, LayAugmentation())
        else:
            folds = self.folds_of(network.role)
            held_out = {label for label, number in folds.items() if number == fold}
            train = self._dataset(network, "train", folds.keys() - held_out, self.augmentation)
            val = self._dataset(network, "train", held_out, LayAugmentation())
        for purpose, dataset in {"train": train, "validate": val}.items():
            if not len(dataset):
                raise UsageError(
                    f"no section that is long enough to {purpose} the {network.role} network on: "
                    "give it more concerts, with data.folds or held-out `val` ones"
                )
        return LayDataModule(
            train,
            val,
            batch_size=self.batch_size,
            batches_per_epoch=self.batches_per_epoch,
            val_batches=self.val_batches,
            workers=self.workers,
        )

    def _dataset(
        self, network: LayNetwork, split: str, sections: Container[str] | None, augmentation: LayAugmentation
    ) -> LayDataset:
        return LayDataset(
            self.split(split),
            network,
            sections=sections,
            frames=self.frames,
            balance=self.balance,
            augmentation=augmentation,
            seed=self.seed,
        )
