"""The folds of a study, and the checks that keep their test clips out of training."""

import hashlib
import json
import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf

from avartan.corpora import Clip
from avartan.corpora.listing import SPLITS
from avartan.errors import UsageError, check_setting
from avartan.io.atomic import write_text
from avartan.io.text import read_text
from avartan.training.data.corpus_source import CorpusSource, save_splits

_SPLIT_FILE = "clips.json"
_DIGEST_FILE = "clips.sha256"
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Fold:
    """One fold: the study's `config` set to this fold, and the corpora among its `data.sources`."""

    number: int
    config: DictConfig
    sources: Mapping[str, CorpusSource]
    folder: Path

    def clips(self, split: str) -> Iterator[tuple[str, Clip]]:
        return ((name, clip) for name, source in self.sources.items() for clip in source.clips(split))


def merged(config: DictConfig, *changes: Mapping[str, Any]) -> DictConfig:
    result = OmegaConf.merge(config, *changes)
    assert isinstance(result, DictConfig)
    return result


def corpus_sources(config: DictConfig) -> dict[str, CorpusSource]:
    """Return the corpora among `data.sources`. Other sources, such as synthetic audio, are not tested."""
    built = {
        name: instantiate(source, _convert_="all")
        for name, source in config.data.sources.items()
        if source is not None
    }
    return {name: source for name, source in built.items() if isinstance(source, CorpusSource)}


def fold_count(config: DictConfig) -> int:
    if not (sources := corpus_sources(config)):
        raise UsageError("a study tests on a corpus, and data.sources has none")
    counts = {source.splitter.fold_count(source.read(source.path)) for source in sources.values()}
    if len(counts) > 1:
        raise UsageError("the corpora of a study must have the same number of folds")
    return counts.pop()


def make_folds(config: DictConfig, folder: Path, *, count: int, only: Sequence[int] | None) -> list[Fold]:
    """Read all folds up front, so that a bad one is refused before any training."""
    if only is not None and not only:
        raise UsageError("study.folds lists no fold; null takes them all")
    folds = []
    tested: set[tuple[str, str]] = set()
    for number in range(count) if only is None else only:
        check_setting("study.folds", number, 0, count - 1, whole=True)
        own = merged(config, {"fold": number})
        fold = Fold(number, own, corpus_sources(own), folder / f"fold-{number}")
        clips = {(name, clip.name) for name, clip in fold.clips("test")}
        if not clips:
            raise UsageError(f"fold {number} has no test clip: mark `test` rows, or set split=fixed or kfold")
        if again := clips & tested:
            raise UsageError(f"data.sources.{min(again)[0]} tests {min(again)[1]} in more than one fold")
        tested |= clips
        folds.append(fold)
    return folds


def record_split(fold: Fold) -> None:
    """Save the fold's split. Refuse a changed one, whose test clips may have been trained on."""
    splits = {split: sorted(f"{name}/{clip.name}" for name, clip in fold.clips(split)) for split in SPLITS}
    text, path = json.dumps(splits, indent=1) + "\n", fold.folder / _SPLIT_FILE
    trained = any(fold.folder.glob("**/*.safetensors")) or any(fold.folder.glob("**/*.ckpt"))
    if trained and path.exists() and read_text(path) != text:
        raise UsageError(f"{fold.folder} was trained on another split of the clips: name another run_dir")
    digest, record = _training_digest(fold), fold.folder / _DIGEST_FILE
    if trained and record.exists() and read_text(record) != digest:
        raise UsageError(
            f"{fold.folder} was trained on other annotations or audio of these clips: name another run_dir"
        )
    write_text(record, digest)
    save_splits(fold.sources, fold.folder)
    write_text(path, text)
    log.info("fold %d: %s", fold.number, ", ".join(f"{len(own)} {split}" for split, own in splits.items()))


def _training_digest(fold: Fold) -> str:
    """Return a digest of the training and validation clips that survives copying the corpus."""
    digest = hashlib.sha256()
    for _, clip in (entry for split in ("train", "val") for entry in fold.clips(split)):
        annotation = clip.annotation()
        positions = None if annotation.positions is None else annotation.positions.tolist()
        digest.update(
            repr(
                (clip.tala, clip.audio.stat().st_size, annotation.times.round(4).tolist(), positions)
            ).encode()
        )
    return digest.hexdigest() + "\n"
