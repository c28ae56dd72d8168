"""An endless, seeded stream of training excerpts: example `i` is the same in every run."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from torch.utils.data import Dataset, Sampler

from avartan.features.spectrogram import SILENCE_DB
from avartan.networks.base import NO_PULSE, UNKNOWN_TALA, RhythmNetwork
from avartan.tala import find_tala
from avartan.training.augmentation import Augmentation, resample_axis
from avartan.training.recordings import Recording
from avartan.training.targets import NO_POSITION, Targets, make_targets, pulse_labels

_GAP_SECONDS = 1.0


class Pool:
    """One source's training recordings, drawn in proportion to their length."""

    def __init__(self, recordings: Sequence[Recording], weight: float) -> None:
        self.recordings = recordings
        self.weight = weight
        self._frames = np.array([len(recording.levels()) for recording in recordings], dtype=float)
        self._talas = np.array([recording.tala or "" for recording in recordings])

    def share(self, tala: str) -> float:
        """The share of the draws that teach recognition this tala."""
        named = np.array(
            [len(each.annotation.times) > 0 and not each.tradition_only for each in self.recordings]
        )
        return float(self._frames[named & (self._talas == tala)].sum() / self._frames.sum())

    def draw(self, rng: np.random.Generator, *, like: Recording | None = None) -> Recording:
        odds = self._frames if like is None else self._frames * (self._talas == (like.tala or ""))
        return self.recordings[rng.choice(len(odds), p=odds / odds.sum())]


class Example(NamedTuple):
    levels: np.ndarray
    tala_id: int
    #: Beats in the cycle; 0 where the position output is not trained.
    cycle: int
    targets: Targets


class RecognitionExample(NamedTuple):
    """An `Example` for a network that recognises."""

    levels: np.ndarray
    tala_id: int
    cycle: int
    targets: Targets
    #: The tala whose beats `targets.positions` counts.
    counted_id: int
    #: (frames, classes) True for each of the network's identities that the frame may have.
    identities: np.ndarray


class Examples(Dataset[Example | RecognitionExample]):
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
        self.recognises = network.recognises
        self._talas = np.array(["", *network.talas])
        self._traditions = np.array(["", *(find_tala(name).tradition for name in network.talas)])

    def __getitem__(self, index: int) -> Example | RecognitionExample:
        rng = np.random.default_rng([self.seed, index])
        pool = self._draw_pool(rng)
        levels = np.full((self.frames + 2 * self.margin, self.bands), SILENCE_DB, dtype=np.float32)
        blank = np.zeros((self.frames, 2), dtype=np.float32)
        targets = Targets(blank, blank.copy(), np.full(self.frames, NO_POSITION))
        identities = np.ones((self.frames, len(self._talas)), dtype=bool)
        whole = (levels, *targets, identities)
        if spliced := self.augmentation.splice > 0 and rng.random() < self.augmentation.splice:
            other, room = self._draw_pool(rng), int(rng.uniform(0.15, 0.5) * self.frames)
            first = rng.choice([0, self.frames - room])
            self._fill([part[first:][: room + 2 * self.margin] for part in whole], other, room, rng)
            targets.positions[:] = NO_POSITION  # only the longer part is counted
            rest = [part[0 if first else room :] for part in whole]
            recording = self._fill(rest, pool, self.frames - room, rng)
        else:
            recording = self._fill(whole, pool, self.frames, rng)
        told = rng.random() >= self.augmentation.unknown_tala and not spliced
        tala_id, cycle = self._classes[recording.tala]
        if not self.recognises:
            return (
                Example(levels, tala_id, cycle, targets)
                if told
                else Example(levels, UNKNOWN_TALA, 0, targets)
            )
        if told and tala_id != UNKNOWN_TALA:  # all that is left to say is whether there is a pulse
            identities[:, NO_PULSE + 1 :] = identities[:, NO_PULSE + 1 :].any(1, keepdims=True)
        # Counting the beats of a tala that it was not told is how a network comes to know the talas.
        return RecognitionExample(
            levels, tala_id if told else UNKNOWN_TALA, cycle, targets, tala_id, identities
        )

    def _draw_pool(self, rng: np.random.Generator) -> Pool:
        weights = np.array([pool.weight for pool in self.pools])
        return self.pools[rng.choice(len(weights), p=weights / weights.sum())]

    def _fill(
        self, arrays: Sequence[np.ndarray], pool: Pool, frames: int, rng: np.random.Generator
    ) -> Recording:
        """Write excerpts of one tala into the first `frames` of `arrays`; returns the last recording."""
        recording, filled = pool.draw(rng), 0
        while True:
            parts = self._excerpt(recording, frames - filled, rng)
            for array, part in zip(arrays, parts, strict=True):
                array[filled : filled + len(part)] = part
            filled += len(parts[0]) + round(_GAP_SECONDS * self.fps)
            if frames - filled < 2 * self.fps:
                return recording
            recording = pool.draw(rng, like=recording)

    def _possible_talas(self, recording: Recording) -> np.ndarray:
        if recording.tala is None or recording.tala not in self._talas:
            return self._talas != ""
        if recording.tradition_only:
            return self._traditions == find_tala(recording.tala).tradition
        return self._talas == recording.tala

    def _excerpt(self, recording: Recording, room: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Levels, the three targets and the possible identities."""
        source = recording.levels()
        last = len(source) - 2 * self.margin - 1
        speed = self.augmentation.draw_speed(rng)
        count = min(room, int(last / speed) + 1)
        start = rng.integers(max(int(last - (count - 1) * speed), 0) + 1)
        places = self.margin + start + speed * np.arange(-self.margin, count + self.margin)
        first = max(int(places[0]), 0)
        needed = source[first : int(places[-1]) + 2].astype(np.float32)
        levels = self.augmentation.colour(resample_axis(needed, places - first, 0), rng)
        moved = recording.annotation.moved(-start / self.fps, speed=speed)
        clock = np.arange(count) / self.fps
        targets = make_targets(
            clock, moved, window=self.target_window, complete=recording.complete, masked=recording.masked
        )
        span = (-start / self.fps / speed, (last - start) / self.fps / speed)
        pulse, no_pulse = pulse_labels(clock, moved, span=span, complete=recording.complete)
        identities = np.ones((count, len(self._talas)), dtype=bool)
        identities[pulse] = self._possible_talas(recording)
        identities[no_pulse, NO_PULSE + 1 :] = False
        return [levels, *targets, identities]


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
