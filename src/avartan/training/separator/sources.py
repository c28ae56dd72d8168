"""Sources of stems to train on. Each recording is cached as a (2, samples) array: voice, accompaniment."""

import hashlib
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from avartan.corpora.datasets.tags_csv import read_tags, tagged_split
from avartan.errors import InputError, UsageError
from avartan.io.atomic import atomic_path
from avartan.io.audio import load_audio
from avartan.io.folders import find_audio
from avartan.separation.base import Stems
from avartan.synthesis.concert import Renderer
from avartan.synthesis.dhrupad.concert import DhrupadRenderer
from avartan.synthesis.instruments.sound_library import Part
from avartan.training.data.stem_cache import file_identity
from avartan.training.separator.singing import SingingRenderer, without_drone

SAMPLE_RATE = 16000
_LENGTH_TOLERANCE = 0.1  # seconds by which the two stems of a recording may differ in length
log = logging.getLogger(__name__)

#: A recording's cache key, and the function that loads or renders it.
Job = tuple[Any, Callable[[], Stems]]


def read_stems(path: Path) -> np.ndarray:
    """Return a cached (2, samples) array, memory-mapped since a corpus may not fit."""
    try:
        return np.load(path, mmap_mode="r")
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{path}: a damaged file in the cache; delete it") from error


@dataclass(frozen=True, kw_only=True)
class StemSource:
    """Base class of the entries of `data.sources`.

    Attributes:
        weight: sampling weight for an example's voice.
        accompaniment_weight: sampling weight for the accompaniment of a remix; by default `weight`.
    """

    weight: float = 1.0
    accompaniment_weight: float | None = None

    def jobs(self, split: str) -> list[Job]:
        raise NotImplementedError

    def recordings(self, split: str, cache: Path) -> list[Path]:
        """Return the cache files of a split, writing those that are missing."""
        jobs = {
            cache / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.npy": make
            for key, make in self.jobs(split)
        }
        if missing := [path for path in jobs if not path.exists()]:
            log.info("preparing %d %s recordings in %s", len(missing), split, cache)
        for path in tqdm(missing, desc=f"preparing {split}", leave=False, disable=None):
            stems = np.stack(jobs[path]())
            stems /= max(stems.max(), -stems.min(), 1e-20)  # into the range of 16-bit floats
            with atomic_path(path) as temporary:
                np.save(temporary, stems.astype(np.float16))
        return list(jobs)


@dataclass(frozen=True, kw_only=True)
class FolderStems(StemSource):
    """Pairs of `<name>.vocals.wav` and `<name>.accompaniment.wav`, in any audio format.

    Attributes:
        val_pieces: the names to validate on; by default every tenth, from the first.
    """

    path: str
    val_pieces: Sequence[str] = ()

    def jobs(self, split: str) -> list[Job]:
        pairs = self._pairs()
        wanted = set(map(str, self.val_pieces))
        if unknown := wanted - {name.name for name in pairs}:
            raise InputError(f"{self.path}: has no stems of {min(unknown)}, which val_pieces names")
        val = {name for name in pairs if name.name in wanted} or set(list(pairs)[::10])
        if len(val) == len(pairs):
            raise InputError(f"{self.path}: needs a recording to train on beside those to validate on")
        return [
            ([file_identity(file) for file in pair], partial(_load, *pair))
            for name, pair in pairs.items()
            if split == ("val" if name in val else "train")
        ]

    def _pairs(self) -> dict[Path, tuple[Path, Path]]:
        folder = Path(self.path).expanduser()
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder of stems")
        files = find_audio(folder)
        voices, others = (
            {file.with_name(Path(file.stem).stem): file for file in files if Path(file.stem).suffix == kind}
            for kind in (".vocals", ".accompaniment")
        )
        if unpaired := voices.keys() ^ others.keys():
            lacking = "accompaniment" if min(unpaired) in voices else "vocals"
            raise InputError(f"{(voices | others)[min(unpaired)]}: has no {lacking} stem beside it")
        if not voices:
            raise InputError(f"{folder}: holds no <name>.vocals.wav with its <name>.accompaniment.wav")
        return {name: (voices[name], others[name]) for name in voices}


def _load(vocals: Path, accompaniment: Path) -> Stems:
    first, second = (load_audio(path, sample_rate=SAMPLE_RATE) for path in (vocals, accompaniment))
    if (gap := abs(len(first) - len(second)) / SAMPLE_RATE) > _LENGTH_TOLERANCE:
        raise InputError(f"{vocals}: differs in length from {accompaniment.name} by {gap:.1f} s")
    return Stems(first[: len(second)], second[: len(first)])


@dataclass(frozen=True, kw_only=True)
class SoloStems(StemSource):
    """A tagged folder of real solo recordings, which are used for training remixes only.

    Attributes:
        stem: `vocals` for a voice or a melody instrument, `accompaniment` for drums.
        held_out: artists or sources that are not trained on.
    """

    path: str
    stem: str
    held_out: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.stem not in Stems._fields:
            raise UsageError(f"a solo source's stem is vocals or accompaniment, not {self.stem!r}")

    def jobs(self, split: str) -> list[Job]:
        clips = (
            tagged_split(read_tags(self.path, skip_faulty=True), "train", held_out=self.held_out)
            if split == "train"
            else []
        )
        return [((file_identity(clip.audio), self.stem), partial(self._load, clip.audio)) for clip in clips]

    def _load(self, audio: Path) -> Stems:
        samples = load_audio(audio, sample_rate=SAMPLE_RATE)
        if self.stem == "vocals":
            return Stems(without_drone(samples, SAMPLE_RATE), np.zeros_like(samples))
        return Stems(np.zeros_like(samples), samples)


@dataclass(frozen=True, kw_only=True)
class _SyntheticStems(StemSource):
    """Synthetic stems. Each split has its own seeds, and the training split its own instrument samples.

    Attributes:
        concerts: how many to render for `train`, `val` and `test`.
        seed: names the set of concerts. It is independent of the run's seed, so that runs share a cache.
        limit: the most concerts in any split.
    """

    concerts: Mapping[str, int]
    seconds: float
    seed: int | str
    sounds: Sequence[str] = ()
    limit: int | None = None

    def renderer(self, part: Part) -> tuple[Any, Callable[[str], Stems]] | None:
        """Return a cache key and a function from seed to stems; None if `sounds` lacks what is needed."""
        raise NotImplementedError

    def jobs(self, split: str) -> list[Job]:
        count = self.concerts.get(split, 0)
        count = min(count, self.limit or count)
        if not count or not (found := self.renderer("train" if split == "train" else "held-out")):
            return []
        recipe = hashlib.sha256(repr(found[0]).encode()).hexdigest()
        seeds = [f"{self.seed}/{split}/{index}" for index in range(count)]
        return [((recipe, seed), partial(found[1], seed)) for seed in seeds]


@dataclass(frozen=True, kw_only=True)
class DhrupadStems(_SyntheticStems):
    """Synthetic Dhrupad: voice, and pakhawaj with drone."""

    def renderer(self, part: Part) -> tuple[Any, Callable[[str], Stems]]:
        renderer = DhrupadRenderer(sample_rate=SAMPLE_RATE, sounds=self.sounds, part=part)

        def render(seed: str) -> Stems:
            bandish = renderer.render(seed, seconds=self.seconds)
            return Stems(bandish.vocals, bandish.accompaniment)

        return (renderer.recipe, self.seconds), render


@dataclass(frozen=True, kw_only=True)
class SingingStems(_SyntheticStems):
    """Recorded singing over synthetic drums and a drone."""

    talas: Mapping[str, float]

    def renderer(self, part: Part) -> tuple[Any, Callable[[str], Stems]] | None:
        renderer = SingingRenderer(
            talas=self.talas, seconds=self.seconds, sample_rate=SAMPLE_RATE, sounds=self.sounds, part=part
        )
        if not renderer.library.voices:
            log.warning("%s is left out: sounds=[FOLDER] gives no recorded voice (part: %s)", self.seed, part)
            return None
        return renderer.recipe, renderer.render


@dataclass(frozen=True, kw_only=True)
class ConcertStems(_SyntheticStems):
    """Synthetic concerts, whose melody is the `vocals` stem whether it is sung or played."""

    talas: Mapping[str, float]

    def renderer(self, part: Part) -> tuple[Any, Callable[[str], Stems]]:
        renderer = Renderer(
            talas=self.talas, seconds=self.seconds, sample_rate=SAMPLE_RATE, sounds=self.sounds, part=part
        )

        def render(seed: str) -> Stems:
            stems = renderer.render(seed).stems
            return Stems(stems["melody"], stems["drums"] + stems["ambience"])

        return renderer.recipe, render
