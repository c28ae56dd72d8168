"""An endless, seeded stream of training excerpts: example `i` is the same in every run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from torch.utils.data import Dataset

from avartan.features.spectrogram import SILENCE_DB
from avartan.io.annotations import within
from avartan.networks.base import NO_PULSE, UNKNOWN_TALA, RhythmNetwork
from avartan.tala import commonness, find_tala
from avartan.training.beat.augmentation import Augmentation, mixed, resample_axis, warped_steps
from avartan.training.beat.targets import NO_POSITION, Targets, make_targets, pulse_labels
from avartan.training.data.feature_cache import Recording

_GAP_SECONDS = 1.0
_CROP_SECONDS = (4.0, 12.0)
_OVERLAY_DB = (-8.0, 14.0)  # of a melody over the drums
_REBALANCE_DB = (-32.0, 10.0)  # of the accompaniment under its own melody
_WARPED_OVERLAYS = 0.6
# Tags seldom distinguish the tabla from the pakhawaj.
_TAGGED_AS = {"hindustani": ("hindustani", "dhrupad")}


class Pool:
    """One source's training recordings, drawn in proportion to their length.

    `overlay` is the chance that an excerpt is mixed with a melody from another recording.
    """

    def __init__(self, recordings: Sequence[Recording], weight: float, *, overlay: float = 0.0) -> None:
        self.overlay = overlay
        self.recordings = recordings
        self.weight = weight
        self._frames = np.array([len(recording.spectrogram()) for recording in recordings], dtype=float)
        self._talas = np.array([recording.tala or "" for recording in recordings])

    def share(self, tala: str) -> float:
        """Return the share of the draws that train tala recognition on this tala."""
        named = np.array(
            [len(each.annotation.times) > 0 and not each.tradition_only for each in self.recordings]
        )
        return float(self._frames[named & (self._talas == tala)].sum() / self._frames.sum())

    def draw(self, rng: np.random.Generator, *, like: Recording | None = None) -> Recording:
        odds = self._frames if like is None else self._frames * (self._talas == (like.tala or ""))
        return self.recordings[rng.choice(len(odds), p=odds / odds.sum())]


class Example(NamedTuple):
    """One training excerpt: its spectrogram in dB, the tala to condition on, and its targets."""

    spectrogram: np.ndarray
    tala_id: int
    #: Beats in the cycle; 0 where the position output is not trained.
    cycle: int
    targets: Targets


class RecognitionExample(NamedTuple):
    """An `Example` for a network that recognises talas."""

    spectrogram: np.ndarray
    tala_id: int
    cycle: int
    targets: Targets
    #: The tala whose beats `targets.positions` counts.
    position_tala_id: int
    #: (frames, classes) True for each class of `Logits.tala_logits` that the frame may belong to.
    tala_targets: np.ndarray


class ExcerptDataset(Dataset[Example | RecognitionExample]):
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
        overlays: Sequence[Pool] = (),
    ) -> None:
        self.pools = pools
        self.overlays = overlays
        self.frames = frames
        self.target_window = target_window
        self.augmentation = augmentation
        self.seed = seed
        self.fps = network.features.fps
        self.bands = network.features.bands
        self.input_padding = network.input_padding
        talas = {recording.tala for pool in pools for recording in pool.recordings} | {*network.talas}
        self._classes = {tala: (network.tala_id(tala), network.position_classes(tala)) for tala in talas}
        self.recognises = network.recognises
        self._talas = np.array(["", *network.talas])
        self._traditions = np.array(["", *(find_tala(name).tradition for name in network.talas)])
        self._commonness = np.array([0, *(commonness(find_tala(name)) for name in network.talas)])

    def __getitem__(self, index: int) -> Example | RecognitionExample:
        rng = np.random.default_rng([self.seed, index])
        pool = _draw_pool(self.pools, rng)
        spectrogram = np.full(
            (self.frames + 2 * self.input_padding, self.bands), SILENCE_DB, dtype=np.float32
        )
        blank = np.zeros((self.frames, 2), dtype=np.float32)
        targets = Targets(blank, blank.copy(), np.full(self.frames, NO_POSITION))
        tala_targets = np.ones((self.frames, len(self._talas)), dtype=bool)
        whole = (spectrogram, *targets, tala_targets)
        if spliced := self.augmentation.splice > 0 and rng.random() < self.augmentation.splice:
            other, room = _draw_pool(self.pools, rng), int(rng.uniform(0.15, 0.5) * self.frames)
            first = rng.choice([0, self.frames - room])
            self._fill([part[first:][: room + 2 * self.input_padding] for part in whole], other, room, rng)
            targets.positions[:] = NO_POSITION  # only the longer part is counted
            rest = [part[0 if first else room :] for part in whole]
            recording = self._fill(rest, pool, self.frames - room, rng)
        else:
            recording = self._fill(whole, pool, self.frames, rng)
        conditioned = rng.random() >= self.augmentation.unknown_tala and not spliced
        tala_id, cycle = self._classes[recording.tala or self._any_tala(recording, rng)]
        if not self.recognises:
            return (
                Example(spectrogram, tala_id, cycle, targets)
                if conditioned
                else Example(spectrogram, UNKNOWN_TALA, 0, targets)
            )
        if conditioned and tala_id != UNKNOWN_TALA:  # only whether there is a pulse is left to predict
            tala_targets[:, NO_PULSE + 1 :] = tala_targets[:, NO_PULSE + 1 :].any(1, keepdims=True)
        # Positions are trained even without conditioning: that is how the network learns the talas.
        return RecognitionExample(
            spectrogram, tala_id if conditioned else UNKNOWN_TALA, cycle, targets, tala_id, tala_targets
        )

    def _any_tala(self, recording: Recording, rng: np.random.Generator) -> str | None:
        """Draw a tala to condition on for a recording with no beats, since a user may give one."""
        odds = self._commonness * self._possible_talas(recording)
        if (
            len(recording.annotation.times)
            or not (recording.tags_only or recording.complete)
            or not odds.any()
        ):
            return None
        return str(rng.choice(self._talas, p=odds / odds.sum()))

    def _fill(
        self, arrays: Sequence[np.ndarray], pool: Pool, frames: int, rng: np.random.Generator
    ) -> Recording:
        """Write excerpts of one tala into the first `frames` of `arrays`. Return the last recording."""
        recording, filled = pool.draw(rng), 0
        cropped = self.augmentation.crop > 0 and rng.random() < self.augmentation.crop
        while True:
            longest = round(rng.uniform(*_CROP_SECONDS) * self.fps) if cropped else frames
            parts = self._excerpt(recording, min(frames - filled, longest), rng)
            if self.overlays and pool.overlay and rng.random() < pool.overlay:
                melody = self._melody(len(parts[0]), rng)
                parts[0] = mixed(parts[0], melody, balance_db=rng.uniform(*_OVERLAY_DB))
            for array, part in zip(arrays, parts, strict=True):
                array[filled : filled + len(part)] = part
            filled += len(parts[0]) + round(_GAP_SECONDS * self.fps)
            if frames - filled < 2 * self.fps:
                return recording
            recording = pool.draw(rng, like=recording)

    def _melody(self, frames: int, rng: np.random.Generator) -> np.ndarray:
        """Return an excerpt of an overlay. A short one is looped, but never at a steady speed."""
        source = _draw_pool(self.overlays, rng).draw(rng).spectrogram()
        if len(source) < 1.5 * frames or rng.random() < _WARPED_OVERLAYS:
            steps = warped_steps(frames, rng, fps=self.fps)
        else:
            steps = self.augmentation.draw_speed(rng) * np.arange(frames)
        indices = (steps + rng.integers(max(len(source) - int(steps[-1]), 1))) % len(source)
        return self.augmentation.colour(_read(source, indices), rng)

    def _augmented(self, recording: Recording, indices: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if not (recording.stems and rng.random() < self.augmentation.rebalance):
            return self.augmentation.colour(_read(recording.spectrogram(), indices), rng)
        melody, rest = (
            self.augmentation.colour(_read(np.load(path, mmap_mode="r"), indices), rng)
            for path in recording.stems
        )
        return mixed(melody, rest, balance_db=rng.uniform(*_REBALANCE_DB))

    def _possible_talas(self, recording: Recording) -> np.ndarray:
        if recording.tradition and (recording.tala is None or recording.tradition_only):
            related = np.isin(self._traditions, _TAGGED_AS.get(recording.tradition, (recording.tradition,)))
            return related if related.any() else self._talas != ""
        if recording.tala is None or recording.tala not in self._talas:
            return self._talas != ""
        if recording.tradition_only:
            return self._traditions == find_tala(recording.tala).tradition
        return self._talas == recording.tala

    def _excerpt(self, recording: Recording, room: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Return an excerpt's spectrogram, its three `Targets` arrays, and its tala targets."""
        last = len(recording.spectrogram()) - 2 * self.input_padding - 1
        speed = self.augmentation.draw_speed(rng)
        count = min(room, int(last / speed) + 1)
        start = rng.integers(max(int(last - (count - 1) * speed), 0) + 1)
        indices = (
            self.input_padding + start + speed * np.arange(-self.input_padding, count + self.input_padding)
        )
        if recording.warped:
            indices = indices[0] + warped_steps(len(indices), rng, fps=self.fps)
        spectrogram = self._augmented(recording, indices, rng)
        moved = recording.annotation.moved(-start / self.fps, speed=speed)
        clock = np.arange(count) / self.fps
        targets = make_targets(
            clock, moved, window=self.target_window, complete=recording.complete, masked=recording.masked
        )
        if recording.tags_only:
            targets.weights[:] = 0
        span = (-start / self.fps / speed, (last - start) / self.fps / speed)
        pulse, no_pulse = pulse_labels(clock, moved, span=span, complete=recording.complete)
        tala_targets = np.ones((count, len(self._talas)), dtype=bool)
        pulse |= within(start / self.fps + speed * clock, recording.pulse)
        if recording.tradition:  # where the pulse is in doubt, the tradition is not
            tala_targets[:, NO_PULSE + 1 :] = self._possible_talas(recording)[NO_PULSE + 1 :]
        tala_targets[pulse] = self._possible_talas(recording)
        tala_targets[no_pulse, NO_PULSE + 1 :] = False
        return [spectrogram, *targets, tala_targets]


def _draw_pool(pools: Sequence[Pool], rng: np.random.Generator) -> Pool:
    weights = np.array([pool.weight for pool in pools])
    return pools[rng.choice(len(weights), p=weights / weights.sum())]


def _read(source: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Interpolate a memory-mapped spectrogram at fractional frames, reading only the span needed."""
    first = max(int(indices.min()), 0)
    return resample_axis(source[first : int(indices.max()) + 2].astype(np.float32), indices - first, 0)
