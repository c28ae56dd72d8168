"""Modelled plucked strings: sitar, sarod, veena, guitar, and the tanpura."""

from collections.abc import Sequence

import numpy as np

from avartan.synthesis.composition.melody import Note
from avartan.synthesis.dsp import add_at, burst, damped, partials, retuned
from avartan.synthesis.random_draws import RandomDraws


class Strings:
    """A plucked instrument with a random timbre. `ring` is its fundamental's decay time in seconds."""

    def __init__(
        self, sa_hz: float, draws: RandomDraws, rate: int, *, ring: float, harmonics: int = 20
    ) -> None:
        self.sa_hz, self.draws, self.rate = sa_hz, draws, rate
        numbers = np.arange(1, harmonics + 1)
        self.ratios = numbers * np.sqrt(1 + draws.log_uniform(1e-5, 4e-4) * numbers**2)
        plucking_point = np.abs(np.sin(np.pi * numbers * draws.uniform(0.07, 0.3))) + 0.1
        colour = np.exp(draws.arrays.normal(0, 0.5, harmonics))
        self.amplitudes = plucking_point * colour * numbers ** -draws.uniform(0.4, 1.6)
        self.decays = ring * numbers ** -draws.uniform(0.1, 0.8)
        self.longest = min(3 * ring, 3.0)
        pick = burst(
            draws, rate, centre_hz=draws.log_uniform(400, 4000), decay=draws.log_uniform(0.003, 0.015)
        )
        self.pick = pick * draws.gain(-20, 0)
        self._octaves: dict[int, np.ndarray] = {}
        self._notes: dict[float, np.ndarray] = {}

    def note(self, pitch: float) -> np.ndarray:
        if pitch not in self._notes:
            # Each octave is modelled once, at its top, and slowed down for the notes below.
            octave = int(np.ceil(pitch / 12))
            if octave not in self._octaves:
                hz = self.sa_hz * 2.0**octave * self.ratios
                self._octaves[octave] = partials(
                    self.rate, hz, self.amplitudes, self.decays, longest=self.longest
                )
            self._notes[pitch] = retuned(self._octaves[octave], 2 ** (pitch / 12 - octave))
        return self._notes[pitch]

    def play(self, notes: Sequence[Note], length: int, *, release: float) -> np.ndarray:
        """Render notes that are in seconds. A slurred note is hammered on or pulled, without the pick."""
        rate = self.rate
        track = np.zeros(length, dtype=np.float32)
        for note in notes:
            if not -2 < note.start < length / rate:
                continue
            start = round(note.start * rate)
            sound = damped(self.note(note.pitch), round((note.end - note.start) * rate), int(release * rate))
            if note.syllable:
                add_at(track, self.pick, start, note.level)
            else:
                swell = min(rate // 25, len(sound))
                sound *= 0.55
                sound[:swell] *= np.linspace(0, 1, swell, dtype=np.float32)
            add_at(track, sound, start, note.level)
        return track
