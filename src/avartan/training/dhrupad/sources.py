"""Annotated Dhrupad, real or synthetic, as cached spectrograms of the mix and its stems."""

import hashlib
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np
import torch
from tqdm import tqdm

from avartan.corpora.datasets.dhrupad import Performance, read_dhrupad, with_audio
from avartan.errors import UsageError
from avartan.features.mel import FPS, SAMPLE_RATE
from avartan.io.atomic import atomic_path
from avartan.io.audio import load_audio
from avartan.lay_choices import SOURCES
from avartan.pipelines.dhrupad_features import (
    Spectrograms,
    named_sounds,
    relative_spectrograms,
    separated_spectrograms,
)
from avartan.separation import Separator
from avartan.synthesis.dhrupad.concert import DhrupadRenderer
from avartan.synthesis.dhrupad.score import Score, draw_score
from avartan.synthesis.random_draws import RandomDraws
from avartan.training.data.stem_cache import file_identity

#: Raise it when the spectrograms change, so that stale ones are not reused.
_CACHE_VERSION = 1
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LayRecording:
    """A concert's annotations, and the cache file of its spectrograms.

    The file holds those of `SOURCES`, followed for synthetic audio by those of the two true stems.
    """

    performance: Performance
    path: Path

    def mapped(self) -> np.ndarray:
        """Return the (signals, frames, bands) array in dB, memory-mapped since a corpus may not fit."""
        return np.load(self.path, mmap_mode="r")

    def spectrograms(self, device: torch.device) -> Spectrograms:
        arrays = zip(SOURCES, self.mapped(), strict=False)
        return {name: torch.from_numpy(frames.astype(np.float32)).to(device) for name, frames in arrays}

    @property
    def duration(self) -> float:
        return (self.mapped().shape[1] - 1) / FPS


class SpectrogramCache:
    """Stores one float16 array for each recording and separator."""

    def __init__(self, folder: Path, separator: Separator) -> None:
        self.folder, self.separator, self._identity = folder, separator, separator.identity

    def recording(
        self, performance: Performance, identity: object, compute: Callable[[], Spectrograms]
    ) -> LayRecording:
        key = repr((_CACHE_VERSION, self._identity, identity))
        path = self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npy"
        if not path.exists():
            with atomic_path(path) as temporary:
                np.save(temporary, torch.stack(list(compute().values())).half().numpy())
        return LayRecording(performance, path)


class LaySource(Protocol):
    def recordings(self, split: str, cache: SpectrogramCache) -> list[LayRecording]: ...


@dataclass(frozen=True)
class HeldOut:
    """The names of the concerts that are not trained on."""

    val: Sequence[str] = ()
    test: Sequence[str] = ()

    def select(self, performances: list[Performance], split: str) -> list[Performance]:
        if unknown := {*self.val, *self.test} - {performance.name for performance in performances}:
            raise UsageError(f"no concert to hold out is named {', '.join(sorted(unknown))}")
        if both := set(self.val) & set(self.test):
            raise UsageError(f"{', '.join(sorted(both))} cannot be in both val and test")
        splits = dict.fromkeys(self.val, "val") | dict.fromkeys(self.test, "test")
        return [performance for performance in performances if splits.get(performance.name, "train") == split]


@dataclass(frozen=True)
class DhrupadCorpus:
    """A folder in the layout of the Dhrupad bandish set, with audio."""

    path: str
    held_out: HeldOut = field(default_factory=HeldOut)

    def recordings(self, split: str, cache: SpectrogramCache) -> list[LayRecording]:
        def separated(audio: Path) -> Spectrograms:
            return separated_spectrograms(
                load_audio(audio, sample_rate=SAMPLE_RATE), cache.separator, origin=audio
            )

        chosen = self.held_out.select(read_dhrupad(self.path), split)
        recordings = []
        for performance in tqdm(with_audio(chosen, self.path) if chosen else [], leave=False, disable=None):
            assert performance.audio
            identity = (*file_identity(performance.audio), cache.separator.identity_for(performance.audio))
            recordings.append(cache.recording(performance, identity, partial(separated, performance.audio)))
            if performance.end > recordings[-1].duration + 1:
                log.warning(
                    "%s: ends before its annotations do; are they of this recording?", performance.audio
                )
        return recordings


@dataclass(frozen=True)
class SyntheticDhrupad:
    """Synthetic Dhrupad excerpts. The training split shares no samples or concerts with the others.

    Attributes:
        concerts: how many to render for `train`, `val` and `test`.
        timelines: a folder of annotations to take sections and tempi from; without it, all are random.
        invented: the fraction of each split that has random sections even so.
        limit: the most concerts in any split.
    """

    concerts: Mapping[str, int]
    seconds: Mapping[str, float]
    timelines: str | None = None
    invented: Mapping[str, float] = field(default_factory=dict)
    held_out: HeldOut = field(default_factory=HeldOut)
    sounds: Sequence[str] = ()
    limit: int | None = None

    def recordings(self, split: str, cache: SpectrogramCache) -> list[LayRecording]:
        count = self.concerts.get(split, 0)
        renderer = DhrupadRenderer(sounds=self.sounds, part="train" if split == "train" else "held-out")
        recipe = hashlib.sha256(repr(renderer.recipe).encode()).hexdigest()
        real = self.held_out.select(read_dhrupad(self.timelines), split) if self.timelines else []
        real = [performance for performance in real if performance.complete]

        def rendered(score: Score, seed: str) -> Spectrograms:
            bandish = renderer.play(score, RandomDraws(seed))
            sounds = named_sounds(bandish.mix, cache.separator.separate(bandish.mix, SAMPLE_RATE))
            return relative_spectrograms(sounds | {"voice": bandish.vocals, "rest": bandish.accompaniment})

        recordings = []
        for index in tqdm(
            range(min(count, self.limit or count)), f"rendering {split}", leave=False, disable=None
        ):
            seed = f"dhrupad/{split}/{index}"
            draws = RandomDraws(f"{seed}/score")
            onto = draws.choice(real) if real and not draws.chance(self.invented.get(split, 0)) else None
            score = draw_score(draws, onto=onto, seconds=self.seconds[split])
            identity = (recipe, seed, score.sections, score.timeline.times.round(4).tolist())
            recordings.append(
                cache.recording(score.performance(seed), identity, partial(rendered, score, seed))
            )
        return recordings
