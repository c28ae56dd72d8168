"""The lead voice or instrument, and the melodic accompanist that follows it."""

from collections.abc import Sequence

import numpy as np

from avartan.synthesis.composition.melody import Note
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.dsp import rms
from avartan.synthesis.instruments.plucked import Strings
from avartan.synthesis.instruments.sampled_voice import SampledVoice
from avartan.synthesis.instruments.sound_library import SoundLibrary
from avartan.synthesis.instruments.sustained import play_sustained
from avartan.synthesis.random_draws import RandomDraws

_KINDS = {
    "carnatic": {"voice": 5, "recorded": 2.5, "bowed": 1, "plucked": 1, "flute": 0.5},
    "hindustani": {"voice": 2, "recorded": 2.5, "bowed": 0.6, "plucked": 4, "flute": 0.5, "harmonium": 0.6},
    "dhrupad": {"voice": 4, "recorded": 4, "plucked": 1.5},
    "other": {"voice": 2, "recorded": 5, "bowed": 1, "plucked": 1.5, "flute": 0.5, "harmonium": 1},
}


class Soloist:
    """A lead of a kind that suits the tradition, with a random tonic (`sa_hz`)."""

    def __init__(self, tradition: str, library: SoundLibrary, draws: RandomDraws, rate: int) -> None:
        self.draws, self.rate = draws, rate
        self.kind = draws.pick(_KINDS[tradition])
        self.recorded = None
        if self.kind == "recorded" and library.voices:
            self.recorded = SampledVoice(draws.choice(library.voices), library, draws, rate)
        elif self.kind == "recorded":
            self.kind = "voice"
        self.sa_hz = draws.log_uniform(115, 250) * (2 if self.kind == "flute" else 1)
        self.jitter = draws.log_uniform(0.004, 0.016) if self.plucked else draws.log_uniform(0.008, 0.035)
        self.accompanist_kind = None
        if tradition == "carnatic" and draws.chance(0.7):
            self.accompanist_kind = "bowed"
        elif tradition == "hindustani" and not self.plucked and draws.chance(0.5):
            self.accompanist_kind = draws.choice(["harmonium", "harmonium", "bowed"])

    @property
    def plucked(self) -> bool:
        return self.kind == "plucked"

    def chikari(self, notes: Sequence[Note], timeline: Timeline) -> list[Note]:
        """Return drone-string strokes, in beats, for the gaps of a plucked melody; at speed, a jhala."""
        draws = self.draws
        if not self.plucked or draws.chance(0.35):
            return []
        pulses = timeline.pulses(draws.log_uniform(0.11, 0.4))
        taken = {round(note.start * pulses) for note in notes}
        often, level = draws.uniform(0.3, 1), draws.uniform(0.2, 0.6)
        free = [k for k in range(len(timeline.times) * pulses) if k not in taken and draws.chance(often)]
        return [Note(k / pulses, (k + 1) / pulses, pitch, level, 1) for k in free for pitch in (12, 24)]

    def play(self, notes: Sequence[Note], length: int, *, free: bool) -> np.ndarray:
        """Render notes that are in seconds. With `free`, a recorded voice is played uncut in their place."""
        draws, rate = self.draws, self.rate
        if not notes:
            return np.zeros(length, dtype=np.float32)
        if self.recorded:
            lead = self.recorded.free(length) if free else self.recorded.sing(notes, length)
        elif self.plucked:
            strings = Strings(self.sa_hz, draws, rate, ring=draws.log_uniform(0.2, 1.2))
            lead = strings.play(notes, length, release=draws.log_uniform(0.03, 0.5))
        else:
            lead = play_sustained(self.kind, notes, self.sa_hz, draws, rate, length)
        if self.accompanist_kind:
            lag = draws.log_uniform(0.01, 0.16)
            late = [note._replace(start=note.start + lag, end=note.end + lag) for note in notes]
            hz = self.sa_hz * draws.choice([1, 2])
            echo = play_sustained(self.accompanist_kind, late, hz, draws, rate, length)
            lead = lead + echo * (rms(lead) / max(rms(echo), 1e-9) * draws.gain(-18, -1))
        return lead
