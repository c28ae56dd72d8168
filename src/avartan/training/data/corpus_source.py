"""An annotated corpus as a training source. Each source is an entry of `data.sources` in the config."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from hydra.utils import instantiate
from tqdm import tqdm

from avartan.corpora import Clip, read_corpus
from avartan.corpora.datasets.audio_folder import folder_tala
from avartan.corpora.layouts import find_layout
from avartan.corpora.reader import select_subset
from avartan.corpora.skipped import Skipped, unreported
from avartan.corpora.split_manifest import Placement, check_sources, write_record
from avartan.corpora.splits import GivenSplit, Splitter
from avartan.errors import InputError, UsageError
from avartan.io.annotations import Annotation
from avartan.io.audio import load_audio
from avartan.separation import Separator
from avartan.tala import find_tala
from avartan.training.data.feature_cache import FeatureCache, Recording
from avartan.training.data.stem_cache import (
    SeparatorChoice,
    StemCache,
    check_stem,
    file_identity,
    make_separator,
)

BEAT_CHOICES = ("interpolate", "mask", "auto")
# Seconds. Over a longer cycle the tempo drifts, and equal division misses the beats.
_LONGEST_DIVIDED_CYCLE = 15.0

log = logging.getLogger(__name__)


class Source(Protocol):
    """Anything that gives a data module recordings."""

    @property
    def weight(self) -> float:
        """Its share of the training examples, relative to the other sources."""

    def recordings(self, split: str, cache: FeatureCache) -> list[Recording]:
        """Return the recordings of `train`, `val` or `test`, with their spectrograms cached."""


def cache_audio(audio: Path, cache: FeatureCache) -> Path:
    path = cache.path(file_identity(audio))
    if not path.exists():
        cache.store(path, load_audio(audio, sample_rate=cache.sample_rate))
    return path


def cache_stem(audio: Path, cache: FeatureCache, *, stem: str, separator: Separator) -> Path:
    path = cache.path((*file_identity(audio), stem, separator.identity_for(audio)))
    if not path.exists():
        stems = StemCache(cache.folder / "stems", separator).stems(audio, sample_rate=cache.sample_rate)
        cache.store(path, getattr(stems, stem))
    return path


class _UnreadableError(InputError):
    """One recording cannot be decoded, which need not end a run."""


def _decode(audio: Path, *, sample_rate: int) -> np.ndarray:
    try:
        return load_audio(audio, sample_rate=sample_rate)
    except InputError as error:
        raise _UnreadableError(str(error)) from error


def _checked_annotation(clip: Clip, features: Path, cache: FeatureCache) -> Annotation:
    annotation = clip.excerpt_annotation()
    try:
        annotation.check_within(cache.duration(features), name=clip.beats)
    except InputError as error:
        raise _UnreadableError(str(error)) from error
    return annotation


@dataclass(frozen=True)
class CorpusSource:
    """An annotated corpus, in any layout that `read_corpus` reads.

    Attributes:
        path: its folder.
        weight: its share of the training examples, relative to the other sources.
        tala: the tala of clips that name none.
        val_pieces: training pieces that are held out for validation.
        test_pieces: training pieces that are held out, and tested in place of the `test` rows.
        tradition_only: train recognition on the tradition and not the tala. With few pieces of each tala,
            a network would learn to recognise the singer instead.
        shifts: seconds to add to a piece's annotation, where it is offset from the audio, in training only.
        stem: `vocals` or `accompaniment`, to use that in place of the mix in every split.
        separator: makes the stem. It is built only if a stem is needed.
        split: a `Splitter` or its config; by default the corpus's own splits.
        fold: the test fold, from 0, if the split has folds.
        subset: the groups, lays or talas to use. They are picked after the split, so all subsets share it.
        pooled_with: other corpora that are split as one with this; their sources must name this one in turn.
        beats: where only sams are annotated, `interpolate` the other beats, `mask` them, or, with `auto`,
            mask them in long cycles.
        keep_empty: train on an empty `.beats` file as having no beats, and do not skip it.
        folder_talas: in a plain corpus with no `tala`, take the talas from the names of its folders, unless
            this is False.
    """

    path: str
    weight: float = 1.0
    tala: str | None = None
    val_pieces: Sequence[str] = ()
    test_pieces: Sequence[str] = ()
    tradition_only: bool = False
    shifts: Mapping[str, float] | None = None
    stem: str | None = None
    separator: SeparatorChoice = "builtin"
    split: Splitter | Mapping[str, Any] | None = None
    fold: int = 0
    subset: str | Sequence[str] | None = None
    pooled_with: Sequence[str | None] = ()
    beats: str | None = None
    keep_empty: bool = False
    folder_talas: bool | None = True

    def __post_init__(self) -> None:
        check_stem(self.stem)
        if self.beats not in (None, *BEAT_CHOICES):
            raise UsageError(f"a source's beats is one of {', '.join(BEAT_CHOICES)}, not {self.beats!r}")

    @cached_property
    def splitter(self) -> Splitter:
        splitter = instantiate(self.split) if isinstance(self.split, Mapping) else self.split or GivenSplit()
        if not isinstance(splitter, Splitter):
            raise UsageError(f"a source's split is a file of conf/split, not {self.split!r}")
        if not (self.val_pieces or self.test_pieces):
            return splitter
        if not isinstance(splitter, GivenSplit):
            raise UsageError("val_pieces and test_pieces go with split=given alone")
        return replace(splitter, val_pieces=self.val_pieces, test_pieces=self.test_pieces)

    def clips(self, split: str) -> list[Clip]:
        """Return the clips of `train`, `val` or `test`."""
        return [clip for clip, own in self._assigned if own == split]

    def recordings(self, split: str, cache: FeatureCache) -> list[Recording]:
        tala = find_tala(self.tala).name if self.tala else None
        # The clips of one long file follow each other, and decode it once.
        decode = lru_cache(maxsize=1)(partial(self._samples, cache=cache))
        found, failure = [], None
        for clip in tqdm(
            self.clips(split), desc=f"{Path(self.path).name} {split}", leave=False, disable=None
        ):
            try:
                path = self._cached(clip, cache, decode)
                annotation = _checked_annotation(replace(clip, tala=clip.tala or tala), path, cache)
            except _UnreadableError as error:
                log.warning("%s: skipped (%s)", clip.name, failure := error)
                continue
            shift = (self.shifts or {}).get(clip.piece, 0) if split == "train" else 0
            annotation = annotation.moved(shift)
            found.append(
                Recording(
                    clip.name,
                    clip.tala or tala,
                    annotation,
                    path,
                    tradition_only=self.tradition_only,
                    masked=self._masks(annotation),
                    group=clip.group,
                )
            )
        if failure and not found:
            raise failure
        return found

    @cached_property
    def _assigned(self) -> list[tuple[Clip, str | None]]:
        clips, given = self.read(self.path), isinstance(self.splitter, GivenSplit)
        named = {*self.val_pieces, *self.test_pieces, *(self.shifts or {})}
        if absent := named - {clip.piece for clip in clips}:
            raise UsageError(f"{self.path} has no piece named {min(absent)!r}")
        plain = self.folder_talas is False and not self.tala and find_layout(self.path).kind == "plain"
        talas = sorted(
            {tala.name for clip in clips if plain and not clip.tala and (tala := folder_tala(clip))}
        )
        if talas:
            log.warning(
                "%s: with folder_talas=false, its folders are not taken for %s", self.path, ", ".join(talas)
            )
        if given:  # before empty clips go, so that they do not change which piece is every fifth
            pairs = list(zip(clips, self.splitter.divide(clips, fold=self.fold), strict=True))
            clips = self._annotated(clips, self.path)
        else:
            if any(clip.split for clip in clips):
                log.warning("%s: its own splits are set aside, test rows included", self.path)
            clips = self._annotated(clips, self.path)
            paths = {Path(path).resolve() for path in self.pooled_with if path} - {Path(self.path).resolve()}
            with unreported():  # their own sources say what they skip
                others = [clip for path in sorted(paths) for clip in self._annotated(self.read(path), path)]
            pairs = list(zip(clips, self.splitter.divide(clips + others, fold=self.fold), strict=False))
        if not clips:
            raise InputError(f"{self.path}: no clip is left to use")
        chosen = set(select_subset(clips, self.subset, folder=self.path))
        return [(clip, split) for clip, split in pairs if clip in chosen]

    def read(self, path: str | Path) -> list[Clip]:
        """Return the clips of this corpus, or of one pooled with it, before they are split."""
        return read_corpus(
            path,
            skip_faulty=True,
            folder_talas=self.folder_talas is not False and not self.tala,
            result_talas=not self.tala,
        )

    def _annotated(self, clips: list[Clip], path: str | Path) -> list[Clip]:
        """Drop clips with an empty annotation, which is more likely unfinished than a lack of beats."""
        kept, skipped = [], Skipped()
        for clip in clips:
            if self.keep_empty or len((annotation := clip.annotation()).times) or annotation.no_pulse:
                kept.append(clip)
            else:
                skipped.add(clip.name, "the annotation is empty; keep_empty=true trains on it as no beats")
        skipped.report(Path(path))
        return kept

    def _masks(self, annotation: Annotation) -> bool:
        if not annotation.interpolated or len(annotation.sams) < 2:
            return False
        slow = float(np.median(np.diff(annotation.sams))) > _LONGEST_DIVIDED_CYCLE
        return self.beats == "mask" or (self.beats == "auto" and slow)

    @cached_property
    def _separator(self) -> Separator:
        return make_separator(self.separator)

    def _samples(self, audio: Path, *, cache: FeatureCache) -> np.ndarray:
        if self.stem is None:
            return _decode(audio, sample_rate=cache.sample_rate)
        stems = StemCache(cache.folder / "stems", self._separator).stems(audio, sample_rate=cache.sample_rate)
        return getattr(stems, self.stem)

    def _cached(self, clip: Clip, cache: FeatureCache, decode: Callable[[Path], np.ndarray]) -> Path:
        """Cache a clip's spectrogram. A whole file shares its entry with `cache_audio` or `cache_stem`."""
        stem = (self.stem, self._separator.identity_for(clip.audio)) if self.stem else ()
        path = cache.path((*file_identity(clip.audio), *stem, *(clip.span or ())))
        if not path.exists():
            samples = decode(clip.audio)[clip.excerpt(sample_rate=cache.sample_rate)]
            if not len(samples):
                raise _UnreadableError(f"{clip.audio}: ends before this section starts")
            cache.store(path, samples)
        return path


def save_splits(sources: Mapping[str, Any] | Iterable[Any], folder: Path) -> None:
    """Refuse a leak between a run's corpora, and write their clips' splits to `splits.csv` in `folder`."""
    named = sources.items() if isinstance(sources, Mapping) else enumerate(sources)
    placements = [
        Placement(str(name), clip, split, source.splitter)
        for name, source in named
        if isinstance(source, CorpusSource)
        for split in ("train", "val", "test")[0 if source.weight > 0 else 1 :]
        for clip in source.clips(split)
    ]
    if placements:
        check_sources(placements)
        write_record(placements, Path(folder))
