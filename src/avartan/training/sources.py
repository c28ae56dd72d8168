"""Where training recordings come from. Each source is an entry of `data.sources` in the config."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Protocol

from tqdm import tqdm

from avartan.corpora import Clip, read_corpus
from avartan.errors import UsageError
from avartan.io.annotations import Annotation, read_beats
from avartan.io.audio import load_audio
from avartan.separation import Separator
from avartan.tala import find_tala
from avartan.training.recordings import FeatureCache, Recording
from avartan.training.stem_cache import SeparatorChoice, StemCache, check_stem, file_identity, make_separator


class Source(Protocol):
    @property
    def weight(self) -> float:
        """Its share of the training examples, relative to the other sources."""

    def recordings(self, split: str, cache: FeatureCache) -> list[Recording]:
        """Those of `train`, `val` or `test`, with their features cached."""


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


def _shifted(annotation: Annotation, seconds: float) -> Annotation:
    return Annotation(annotation.times + seconds, annotation.positions)


@dataclass(frozen=True)
class CorpusSource:
    """A corpus folder.

    Attributes:
        tala: the tala of clips that name none.
        val_pieces: training pieces that are held out for validation.
        test_pieces: training pieces that are held out, and tested in place of the `test` rows.
        tradition_only: teach recognition the tradition and not the tala. With few pieces of each tala, a
            network would learn to know the tala by the singer.
        shifts: seconds to add to the marks of a piece, where they sit off its strokes, in training only.
        stem: `vocals` or `accompaniment`, to hear that in place of the mix in every split.
        separator: what makes the stem. It is built only if there is one to make.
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

    def __post_init__(self) -> None:
        check_stem(self.stem)

    @cached_property
    def _separator(self) -> Separator:
        return make_separator(self.separator)

    def _cached(self, audio: Path, cache: FeatureCache) -> Path:
        if self.stem is None:
            return cache_audio(audio, cache)
        return cache_stem(audio, cache, stem=self.stem, separator=self._separator)

    def recordings(self, split: str, cache: FeatureCache) -> list[Recording]:
        clips, shifts = read_corpus(Path(self.path)), self.shifts or {}
        if absent := {*self.val_pieces, *self.test_pieces, *shifts} - {clip.piece for clip in clips}:
            raise UsageError(f"{self.path} has no piece named {min(absent)!r}")
        splits = self._splits(clips)
        chosen = [clip for clip in clips if splits[clip] == split]
        tala = find_tala(self.tala).name if self.tala else None
        return [
            Recording(
                clip.name,
                clip.tala or tala,
                _shifted(read_beats(clip.beats), shifts.get(clip.piece, 0) if split == "train" else 0),
                self._cached(clip.audio, cache),
                tradition_only=self.tradition_only,
            )
            for clip in tqdm(chosen, desc=f"{Path(self.path).name} {split}", leave=False, disable=None)
        ]

    def _splits(self, clips: list[Clip]) -> dict[Clip, str | None]:
        """A corpus that marks no splits gives every fifth piece, or else its last, to validation."""
        val_pieces = set(self.val_pieces)
        pieces = sorted({clip.piece for clip in clips})
        if not val_pieces and len(pieces) > 1 and not any(clip.split for clip in clips):
            val_pieces = set(pieces[4::5] or pieces[-1:])

        def split_of(clip: Clip) -> str | None:
            if clip.split == "test":
                return None if self.test_pieces else "test"
            if clip.piece in self.test_pieces:
                return "test"
            return "val" if clip.piece in val_pieces else clip.split or "train"

        return {clip: split_of(clip) for clip in clips}
