"""Augmented windows of cached spectrograms, with lay-ratio or tempo targets."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from torch.utils.data import Dataset

from avartan.features.mel import BANDS, FPS
from avartan.lay_choices import PARTS, SOURCES
from avartan.networks.dhrupad.base import STEP, LayNetwork
from avartan.training.beat.augmentation import Augmentation, resample_axis
from avartan.training.dhrupad.sources import LayRecording
from avartan.training.dhrupad.windows import Balance, Span

NETWORK_FPS = FPS // 2
_TEMPO_WIDTH = 0.015  # standard deviation of the tempo target, as a fraction of the tempo
_SILENCE_DB = -100.0
_SLOW_RATIO = 4


class Example(NamedTuple):
    """One training example.

    Attributes:
        spectrogram: (frames, bands), in dB.
        bpm: (steps,) the metric tempo that the network is conditioned on, or 0.
        targets: (steps or 1, classes). A row sums to 1, or is all 0 where the class is unknown.
    """

    spectrogram: np.ndarray
    bpm: np.ndarray
    targets: np.ndarray


@dataclass(frozen=True)
class LayAugmentation:
    """Augmentations other than time-stretching. The defaults switch them all off.

    Attributes:
        colour: equalisation, transposition and gain.
        true_stems: probability of blending a separated synthetic stem with the true one (a better separator).
        leak: probability that the other stem leaks in and masks this one (a worse separator).
        noise: probability of a steady noise floor.
        own_level: probability of normalising a stem by its own level, as when it is given without its mix.
        told_tempo: probability of conditioning the network on the tempo, if it takes one.
        tempo_of_stems: probability of training the tempo network on a stem instead of the mix.
        jitter: by role, the upper limit of the timing jitter's standard deviation, in seconds. Real
            syllables follow a fast pulse less closely than synthetic ones.
        echoes: by role, the probability of faint repeats halfway between slow pulses. The label stays.
    """

    colour: Augmentation = field(default_factory=Augmentation)
    true_stems: float = 0.0
    leak: float = 0.0
    noise: float = 0.0
    own_level: float = 0.0
    told_tempo: float = 0.0
    tempo_of_stems: float = 0.0
    jitter: Mapping[str, float] = field(default_factory=dict)
    echoes: Mapping[str, float] = field(default_factory=dict)


class LayDataset(Dataset):
    """Class-balanced, augmented windows. The seed and the index fix each item.

    The index may exceed `len(self)`: each run of that many items is a new permutation of the windows.

    Args:
        sections: the ids of the sections to draw from; None takes all.
        frames: the length of an example, at 50 frames a second.
    """

    def __init__(
        self,
        recordings: Sequence[LayRecording],
        network: LayNetwork,
        *,
        sections: Container[str] | None,
        frames: int,
        balance: Balance,
        augmentation: LayAugmentation,
        seed: int,
    ) -> None:
        self.recordings, self.frames, self.augmentation, self.seed = recordings, frames, augmentation, seed
        self.role, self.classes, self.stepwise = network.role, np.array(network.classes), network.stepwise
        self.lengths = [recording.duration for recording in recordings]
        self.sections, self.source = sections, "mix" if self.role == "tempo" else self.role
        # The tempo network's windows are balanced over the net ratios.
        usable = [
            span
            for index, recording in enumerate(recordings)
            for span in self._spans(index, self.source)
            if (
                span.label and len(recording.performance.sams) > 1
                if self.role == "tempo"
                else span.label in self.classes
            )
        ]
        self.windows = balance.windows(usable, seconds=frames / NETWORK_FPS, seed=seed)
        self._order = (-1, np.zeros(0, dtype=int))

    def __len__(self) -> int:
        return len(self.windows)

    def __getitem__(self, item: int) -> Example:
        repeat, position = divmod(item, len(self))
        if repeat != self._order[0]:
            self._order = repeat, np.random.default_rng([self.seed, repeat]).permutation(len(self))
        index, start, stretch, ratio = self.windows[self._order[1][position]]
        rng = np.random.default_rng([self.seed, repeat, position])
        start = max(min(start, self.lengths[index] - self.frames / NETWORK_FPS / stretch), 0)
        times = start + np.arange(self.frames) / NETWORK_FPS / stretch
        steps = times[STEP // 2 :: STEP]
        bpm = self.recordings[index].performance.metric_tempo(steps) / stretch
        predicted = slice(None) if self.stepwise else slice(len(steps) // 2, len(steps) // 2 + 1)
        from_stem = self.role == "tempo" and rng.random() < self.augmentation.tempo_of_stems
        source = SOURCES[rng.integers(1, 3)] if from_stem else self.source
        targets = self._targets(self._spans(index, source), steps[predicted], bpm[predicted])
        input_bpm = (
            np.nan_to_num(bpm) * rng.lognormal(0, 0.03) * (rng.random() < self.augmentation.told_tempo)
        )
        if jitter := self.augmentation.jitter.get(self.role):
            times = _jittered(times, rng.uniform(0, jitter), rng)
        spectrogram = self._augmented(
            self.recordings[index].mapped(), SOURCES.index(source), times * FPS, rng
        )
        echoes, tempo = self.augmentation.echoes.get(self.role), bpm[len(bpm) // 2]
        if echoes and 0 < ratio <= _SLOW_RATIO and tempo > 0 and rng.random() < echoes:
            spectrogram = _echoed(spectrogram, round(NETWORK_FPS * 30 / tempo / ratio), rng)
        return Example(spectrogram, input_bpm.astype(np.float32), targets)

    def _spans(self, index: int, source: str) -> list[Span]:
        part, length, sections = PARTS[source], self.lengths[index], self.sections
        return [
            Span(index, section.start, min(section.end, length), getattr(section, part))
            for label, section in self.recordings[index].performance.sections.items()
            if section.start < length and (sections is None or label in sections)
        ]

    def _targets(self, spans: list[Span], times: np.ndarray, bpm: np.ndarray) -> np.ndarray:
        ratios = np.full(len(times), np.nan)
        for span in spans:
            ratios[(times >= span.start) & (times < span.end)] = span.label
        if self.role != "tempo":
            return (ratios[:, None] == self.classes).astype(np.float32)
        gaussian = np.exp(-0.5 * (np.log(self.classes / bpm[:, None]) / _TEMPO_WIDTH) ** 2)
        known = (ratios > 0) & (bpm >= self.classes[0]) & (bpm <= self.classes[-1])
        return np.where(known[:, None], gaussian / (gaussian.sum(1, keepdims=True) + 1e-30), 0).astype(
            np.float32
        )

    def _augmented(
        self, mapped: np.ndarray, channel: int, frame_positions: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        augmentation, first = self.augmentation, int(frame_positions[0])

        def read(channel: int) -> np.ndarray:
            spectrogram = resample_axis(
                mapped[channel, first : int(frame_positions[-1]) + 2].astype(np.float32),
                frame_positions - first,
                0,
            )
            spectrogram[frame_positions > mapped.shape[1]] = _SILENCE_DB
            return spectrogram

        spectrogram = read(channel)
        if channel and len(mapped) > len(SOURCES) and rng.random() < augmentation.true_stems:
            spectrogram += min(rng.uniform(0.3, 1.3), 1) * (
                np.maximum(read(channel + 2), spectrogram - 40) - spectrogram
            )
        if channel and rng.random() < augmentation.leak:
            other = read(3 - channel)
            spectrogram -= rng.uniform(0, 0.7) * (other - spectrogram + rng.uniform(-5, 5)).clip(0, 25)
            spectrogram = _add_db(spectrogram, other + rng.uniform(-35, -15))
        if channel and rng.random() < augmentation.own_level:
            spectrogram -= max(float(np.quantile(mapped[channel, ::10].max(1), 0.9)), -15)
        spectrogram = augmentation.colour.colour(spectrogram, rng)
        if rng.random() < augmentation.noise:
            floor = np.linspace(rng.uniform(-55, -25), rng.uniform(-80, -45), BANDS, dtype=np.float32)
            spectrogram = _add_db(
                spectrogram, floor + 2 * rng.standard_normal(spectrogram.shape, dtype=np.float32)
            )
        return spectrogram


def _jittered(times: np.ndarray, seconds: float, rng: np.random.Generator) -> np.ndarray:
    knots = np.arange(times[0], times[-1] + 0.2, rng.uniform(0.1, 0.2))
    moved = times + np.interp(times, knots, rng.normal(0, seconds, len(knots)))
    return np.sort(moved).clip(times[0], times[-1])


def _echoed(spectrogram: np.ndarray, frames: int, rng: np.random.Generator) -> np.ndarray:
    """Add a much softer copy of random parts of the spectrogram, delayed by `frames`."""
    repeated = np.repeat(rng.random(len(spectrogram) // frames + 1) < rng.uniform(0.3, 0.9), frames)[
        : len(spectrogram)
    ]
    gains = np.where(repeated, rng.uniform(-22, -9), _SILENCE_DB).astype(np.float32)
    return _add_db(spectrogram, np.roll(spectrogram, frames, axis=0) + gains[:, None])


def _add_db(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Add two dB spectrograms in the power domain."""
    per_db = np.float32(np.log(10) / 10)
    return np.log(np.exp(first * per_db) + np.exp(second * per_db) + np.float32(1e-20)) / per_db
