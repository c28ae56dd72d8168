"""Recorded singing, either cut into syllables and set to a melody's rhythm, or played uncut."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from avartan.synthesis.composition.melody import Note
from avartan.synthesis.dsp import CONTROL_RATE, add_at, damped, retuned, smoothed
from avartan.synthesis.instruments.sound_library import SoundLibrary
from avartan.synthesis.random_draws import RandomDraws

_LEAD_IN = 0.04  # seconds of consonant kept before a vowel


class SampledVoice:
    """Up to 25 seconds from one folder of singing, at a random pitch."""

    def __init__(self, files: Sequence[Path], library: SoundLibrary, draws: RandomDraws, rate: int) -> None:
        self.draws, self.rate = draws, rate
        first = draws.randrange(len(files))
        parts: list[np.ndarray] = []
        while sum(map(len, parts)) < 15 * rate and len(parts) < 12:
            sound = library.recording(files[(first + len(parts)) % len(files)], rate)
            start = draws.randrange(max(len(sound) - 25 * rate, 1))
            parts.append(sound[start : start + 25 * rate])
        self.sound = retuned(
            np.concatenate([*parts, np.zeros(rate, np.float32)]), draws.log_uniform(0.82, 1.25)
        )

    def free(self, length: int) -> np.ndarray:
        """Return the recording uncut, looped to `length` samples."""
        return np.resize(self.sound, length)

    def sing(self, notes: Sequence[Note], length: int) -> np.ndarray:
        """Render the notes' rhythm. A syllable always gets the same cut, so a refrain repeats audibly."""
        rate, lead = self.rate, round(_LEAD_IN * self.rate)
        vowels, durations = self.syllables()
        track = np.zeros(length, dtype=np.float32)
        spans: list[Note] = []
        for note in notes:
            if spans and not note.syllable and note.start - spans[-1].start < 0.5:
                spans[-1] = spans[-1]._replace(end=note.end)
            else:
                spans.append(note)
        for note in spans if len(vowels) else []:
            wanted = round((note.end - note.start) * rate)
            suited = vowels[durations >= min(wanted, np.quantile(durations, 0.7))]
            vowel = suited[(note.syllable + int(note.pitch)) % len(suited)]
            cut = damped(self.sound[max(vowel - lead, 0) :], wanted - lead // 2, lead)
            cut[: lead // 2] *= np.linspace(0, 1, len(cut[: lead // 2]), dtype=np.float32)
            add_at(track, cut, round(note.start * rate) - lead, note.level)
        return track

    def syllables(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each vowel's onset and the distance to the next one, both in samples."""
        hop = self.rate // CONTROL_RATE
        frames = self.sound[: len(self.sound) // hop * hop].reshape(-1, hop)
        level = smoothed(np.sqrt(np.square(frames).mean(1)), 2)
        log_level = np.log(level + 0.1 * level.max() + 1e-9)
        rise = np.pad(log_level[4:] - log_level[:-4], 2)
        highest = np.lib.stride_tricks.sliding_window_view(np.pad(rise, 8), 17).max(1)
        onsets = np.flatnonzero((rise == highest) & (rise > 0.22))
        return onsets * hop, np.diff(onsets, append=len(level) - CONTROL_RATE) * hop
