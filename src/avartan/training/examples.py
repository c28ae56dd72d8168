"""An endless, seeded stream of training excerpts: example `i` is the same in every run."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from torch.utils.data import Dataset, Sampler

from avartan.features.spectrogram import SILENCE_DB
from avartan.io.annotations import Annotation
from avartan.networks.base import UNKNOWN_TALA, RhythmNetwork
from avartan.training.augmentation import Augmentation, resample_axis
from avartan.training.recordings import Recording
from avartan.training.targets import NO_POSITION, Targets, make_targets

_GAP_SECONDS = 1.0


class Pool:
    """One source's training recordings, drawn in proportion to their length."""

    def __init__(self, recordings: Sequence[Recording], weight: float) -> None:
        self.recordings = recordings
        self.weight = weight
        self._frames = np.array([len(recording.levels()) for recording in recordings], dtype=float)
        self._talas = np.array([recording.tala or "" for recording in recordings])

    def draw(self, rng: np.random.Generator, *, like: Recording | None = None) -> Recording:
        odds = self._frames if like is None else self._frames * (self._talas == (like.tala or ""))
        return self.recordings[rng.choice(len(odds), p=odds / odds.sum())]


class Example(NamedTuple):
    levels: np.ndarray
    tala_id: int
    #: Beats in the cycle; 0 where the position output is not trained.
    cycle: int
    targets: Targets


class Examples(Dataset[Example]):
    """Excerpts with `frames` targets each. Short clips of one tala share an excerpt, with gaps between."""

    def __init__(
        self,
        pools: Sequence[Pool],
        network: RhythmNetwork,
        *,
        frames: int,
        target_window: float,
        augmentation: Augmentation,
        seed: int,
    ) -> None:
        self.pools = pools
        self.frames = frames
        self.target_window = target_window
        self.augmentation = augmentation
        self.seed = seed
        self.fps = network.features.fps
        self.bands = network.features.bands
        self.margin = network.margin
        talas = {recording.tala for pool in pools for recording in pool.recordings}
        self._classes = {tala: (network.tala_id(tala), network.position_classes(tala)) for tala in talas}

    def __getitem__(self, index: int) -> Example:
        rng = np.random.default_rng([self.seed, index])
        weights = np.array([pool.weight for pool in self.pools])
        pool = self.pools[rng.choice(len(weights), p=weights / weights.sum())]
        levels = np.full((self.frames + 2 * self.margin, self.bands), SILENCE_DB, dtype=np.float32)
        blank = np.zeros((self.frames, 2), dtype=np.float32)
        targets = Targets(blank, blank.copy(), np.full(self.frames, NO_POSITION))
        recording = pool.draw(rng)
        filled = 0
        while True:
            part, part_targets = self._excerpt(recording, self.frames - filled, rng)
            levels[filled : filled + len(part)] = part
            for whole, piece in zip(targets, part_targets, strict=True):
                whole[filled : filled + len(piece)] = piece
            filled += len(part) + round(_GAP_SECONDS * self.fps)
            if self.frames - filled < 2 * self.fps:
                break
            recording = pool.draw(rng, like=recording)
        told = rng.random() >= self.augmentation.unknown_tala
        tala_id, cycle = self._classes[recording.tala] if told else (UNKNOWN_TALA, 0)
        return Example(levels, tala_id, cycle, targets)

    def _excerpt(
        self, recording: Recording, room: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, Targets]:
        source = recording.levels()
        last = len(source) - 2 * self.margin - 1
        speed = self.augmentation.draw_speed(rng)
        count = min(room, int(last / speed) + 1)
        start = rng.integers(max(int(last - (count - 1) * speed), 0) + 1)
        places = self.margin + start + speed * np.arange(-self.margin, count + self.margin)
        first = max(int(places[0]), 0)
        needed = source[first : int(places[-1]) + 2].astype(np.float32)
        levels = self.augmentation.colour(resample_axis(needed, places - first, 0), rng)
        labels = recording.annotation
        moved = Annotation((labels.times - start / self.fps) / speed, labels.positions)
        clock = np.arange(count) / self.fps
        return levels, make_targets(clock, moved, window=self.target_window, complete=recording.complete)


class EpochSampler(Sampler[int]):
    """Gives each epoch the next `size` examples, so that a resumed run meets the same ones."""

    def __init__(self, size: int, epoch: int = 0) -> None:
        self.size = size
        self.epoch = epoch

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[int]:
        return iter(range(self.epoch * self.size, (self.epoch + 1) * self.size))
