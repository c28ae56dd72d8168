"""Where training recordings come from. Each source is an entry of `data.sources` in the config."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from tqdm import tqdm

from avartan.corpora import Clip, read_corpus
from avartan.errors import InputError, UsageError
from avartan.io.annotations import Annotation, read_beats
from avartan.io.audio import load_audio
from avartan.tala import find_tala
from avartan.training.recordings import FeatureCache, Recording


class Source(Protocol):
    @property
    def weight(self) -> float:
        """Its share of the training examples, relative to the other sources."""

    def recordings(self, split: str, cache: FeatureCache) -> list[Recording]:
        """Those of `train`, `val` or `test`, with their features cached."""


def cache_audio(audio: Path, cache: FeatureCache) -> Path:
    try:
        stat = audio.stat()
    except OSError as error:
        raise InputError(f"{audio}: {error.strerror}") from error
    path = cache.path((str(audio.resolve()), stat.st_size, stat.st_mtime_ns))
    if not path.exists():
        cache.store(path, load_audio(audio, sample_rate=cache.sample_rate))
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
    """

    path: str
    weight: float = 1.0
    tala: str | None = None
    val_pieces: Sequence[str] = ()
    test_pieces: Sequence[str] = ()
    tradition_only: bool = False
    shifts: Mapping[str, float] | None = None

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
                cache_audio(clip.audio, cache),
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
