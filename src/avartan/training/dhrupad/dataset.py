"""Windows of cached spectrograms with their targets, as the networks learn from them."""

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
_TEMPO_WIDTH = 0.015  # of the bell over the tempo classes, as a share of the tempo
_QUIET_DB = -100.0
_SLOW_RATIO = 4


class Example(NamedTuple):
    """(frames, bands) levels; the (steps,) tempo that is told, or 0; (steps or 1, classes) targets.

    A step's targets sum to 1, or are all 0 where its class is not known.
    """

    spectrogram: np.ndarray
    bpm: np.ndarray
    targets: np.ndarray


@dataclass(frozen=True)
class LayAugmentation:
    """Beyond stretching. Every default means no change.

    Attributes:
        colour: equalisation, transposition and gain.
        true_stems: chance that a rendered stem is blended with the true one, as a better separator gives it.
        leak: chance that the other stem leaks in and hollows this one out, as with a worse one.
        noise: chance of a steady noise floor.
        own_level: chance that a stem is raised to full level, as it is when it comes without its mix.
        told_tempo: chance that a network that hears the tempo is told it.
        tempo_of_stems: chance that the tempo is learnt from a stem, and not from the mix.
        jitter: by role, the most seconds by which events stray from their places. Real syllables keep
            less closely to a quick pulse than rendered ones.
        echoes: by role, the chance of faint repeats halfway between slow pulses, which do not count.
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
    """Item `n` is a window changed at random, the same way whenever it is asked for.

    Every `len(self)` items go through all windows once, in an order of their own.

    Args:
        sections: the ids of those to learn from; None takes all.
        frames: of an example, at 50 a second.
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
        # The tempo is learnt evenly from sections of every net ratio.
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
        turn, place = divmod(item, len(self))
        if turn != self._order[0]:
            self._order = turn, np.random.default_rng([self.seed, turn]).permutation(len(self))
        index, start, stretch, ratio = self.windows[self._order[1][place]]
        rng = np.random.default_rng([self.seed, turn, place])
        start = max(min(start, self.lengths[index] - self.frames / NETWORK_FPS / stretch), 0)
        times = start + np.arange(self.frames) / NETWORK_FPS / stretch
        steps = times[STEP // 2 :: STEP]
        bpm = self.recordings[index].performance.metric_tempo(steps) / stretch
        judged = slice(None) if self.stepwise else slice(len(steps) // 2, len(steps) // 2 + 1)
        # The tempo is also asked of stems.
        stems_too = self.role == "tempo" and rng.random() < self.augmentation.tempo_of_stems
        source = SOURCES[rng.integers(1, 3)] if stems_too else self.source
        targets = self._targets(self._spans(index, source), steps[judged], bpm[judged])
        told = np.nan_to_num(bpm) * rng.lognormal(0, 0.03) * (rng.random() < self.augmentation.told_tempo)
        if jitter := self.augmentation.jitter.get(self.role):
            times = _jittered(times, rng.uniform(0, jitter), rng)
        spectrogram = self._levels(self.recordings[index].mapped(), SOURCES.index(source), times * FPS, rng)
        echoes, tempo = self.augmentation.echoes.get(self.role), bpm[len(bpm) // 2]
        if echoes and 0 < ratio <= _SLOW_RATIO and tempo > 0 and rng.random() < echoes:
            spectrogram = _echoed(spectrogram, round(NETWORK_FPS * 30 / tempo / ratio), rng)
        return Example(spectrogram, told.astype(np.float32), targets)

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
        bell = np.exp(-0.5 * (np.log(self.classes / bpm[:, None]) / _TEMPO_WIDTH) ** 2)
        known = (ratios > 0) & (bpm >= self.classes[0]) & (bpm <= self.classes[-1])
        return np.where(known[:, None], bell / (bell.sum(1, keepdims=True) + 1e-30), 0).astype(np.float32)

    def _levels(
        self, mapped: np.ndarray, sound: int, places: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        chances, first = self.augmentation, int(places[0])

        def read(sound: int) -> np.ndarray:
            spectrogram = resample_axis(
                mapped[sound, first : int(places[-1]) + 2].astype(np.float32), places - first, 0
            )
            spectrogram[places > mapped.shape[1]] = _QUIET_DB
            return spectrogram

        spectrogram = read(sound)
        if sound and len(mapped) > len(SOURCES) and rng.random() < chances.true_stems:
            spectrogram += min(rng.uniform(0.3, 1.3), 1) * (
                np.maximum(read(sound + 2), spectrogram - 40) - spectrogram
            )
        if sound and rng.random() < chances.leak:
            other = read(3 - sound)
            spectrogram -= rng.uniform(0, 0.7) * (other - spectrogram + rng.uniform(-5, 5)).clip(0, 25)
            spectrogram = _added(spectrogram, other + rng.uniform(-35, -15))
        if sound and rng.random() < chances.own_level:
            spectrogram -= max(float(np.quantile(mapped[sound, ::10].max(1), 0.9)), -15)
        spectrogram = chances.colour.colour(spectrogram, rng)
        if rng.random() < chances.noise:
            floor = np.linspace(rng.uniform(-55, -25), rng.uniform(-80, -45), BANDS, dtype=np.float32)
            spectrogram = _added(
                spectrogram, floor + 2 * rng.standard_normal(spectrogram.shape, dtype=np.float32)
            )
        return spectrogram


def _jittered(times: np.ndarray, seconds: float, rng: np.random.Generator) -> np.ndarray:
    knots = np.arange(times[0], times[-1] + 0.2, rng.uniform(0.1, 0.2))
    moved = times + np.interp(times, knots, rng.normal(0, seconds, len(knots)))
    return np.sort(moved).clip(times[0], times[-1])


def _echoed(spectrogram: np.ndarray, frames: int, rng: np.random.Generator) -> np.ndarray:
    """Some of the strokes again, `frames` later and much softer."""
    heard = np.repeat(rng.random(len(spectrogram) // frames + 1) < rng.uniform(0.3, 0.9), frames)[
        : len(spectrogram)
    ]
    gains = np.where(heard, rng.uniform(-22, -9), _QUIET_DB).astype(np.float32)
    return _added(spectrogram, np.roll(spectrogram, frames, axis=0) + gains[:, None])


def _added(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The level of two sounds together."""
    per_db = np.float32(np.log(10) / 10)
    return np.log(np.exp(first * per_db) + np.exp(second * per_db) + np.float32(1e-20)) / per_db
