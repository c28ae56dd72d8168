"""Render a Dhrupad score as a mix, with vocal and accompaniment stems."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal

from avartan.corpora.datasets.dhrupad import Performance
from avartan.errors import UsageError
from avartan.synthesis.composition.melody import Note, perform
from avartan.synthesis.concert import check_seconds
from avartan.synthesis.dhrupad.drummer import Drummer
from avartan.synthesis.dhrupad.score import Score, draw_score
from avartan.synthesis.dhrupad.singer import Singer
from avartan.synthesis.dhrupad.vocoder import VocodedVoice
from avartan.synthesis.dsp import CONTROL_RATE, add_at, at_level, partials, rms
from avartan.synthesis.instruments.ambience import applause, drone
from avartan.synthesis.instruments.drums import Drum
from avartan.synthesis.instruments.sampled_voice import SampledVoice
from avartan.synthesis.instruments.sound_library import Part, SoundLibrary
from avartan.synthesis.instruments.sustained import play_sustained
from avartan.synthesis.random_draws import RandomDraws
from avartan.synthesis.room import mix_down

#: Increment when a seed's audio changes, so that cached concerts are rendered again.
DHRUPAD_VERSION = 2
_FEWEST_SYLLABLES = 6


@dataclass(frozen=True)
class Bandish:
    """A synthetic bandish. `vocals` and `accompaniment` sum to `mix`, apart from tape, hiss and codec."""

    mix: np.ndarray
    vocals: np.ndarray
    accompaniment: np.ndarray
    sample_rate: int
    score: Score


class DhrupadRenderer:
    """Renders synthetic Dhrupad. The same arguments and seed give the same audio.

    Args:
        sounds, part: recorded sounds to use; see `SoundLibrary`. Without any, the pakhawaj, the voice and the
            tanpura (which is part of the accompaniment) are all modelled.
    """

    def __init__(
        self, *, sample_rate: int = 16000, sounds: Sequence[str | Path] = (), part: Part = "all"
    ) -> None:
        if not 8000 <= sample_rate <= 96000 or sample_rate % CONTROL_RATE:
            raise UsageError(f"Dhrupad is rendered at 8000 to 96000 Hz in hundreds, not at {sample_rate}")
        self.rate = sample_rate
        self.library = SoundLibrary(sounds, part=part)

    @property
    def recipe(self) -> tuple:
        """The cache key: everything but the seed and the annotations that a concert depends on."""
        return DHRUPAD_VERSION, self.rate, self.library.recipe

    @staticmethod
    def check_length(seconds: float | None) -> None:
        if seconds is not None:
            check_seconds(seconds)

    def render(
        self, seed: int | str, *, seconds: float | None = None, onto: Performance | None = None
    ) -> Bandish:
        """Render the annotations of the real concert `onto`, whole or for `seconds`, or random sections."""
        draws = RandomDraws(seed)
        return self.play(draw_score(draws, onto=onto, seconds=seconds), draws)

    def play(self, score: Score, draws: RandomDraws) -> Bandish:
        """Render a given score."""
        rate, length, timeline = self.rate, round(score.seconds * self.rate), score.timeline
        sa_hz = draws.log_uniform(105, 160) if draws.chance(0.85) else draws.log_uniform(160, 240)
        written = Singer(timeline, draws).sing(score.lay_spans("vocal"))
        voice = self._voices(written, score, sa_hz, draws, length)
        strokes = Drummer(timeline, draws).play(score.lay_spans("pakhawaj"))
        drum = Drum("pakhawaj", self.library, draws, rate).play(strokes, timeline, length)
        drum = self._with_resonance(drum, sa_hz, draws) if draws.chance(0.6) else drum
        tanpura = at_level(drone(sa_hz, self.library, draws, rate, length), draws.gain(-24, -4))
        for section in score.sections.values():
            if not section.net and draws.chance(0.3):
                clapping = applause(draws, rate, int(min(section.end - section.start + 1, 9) * rate))
                add_at(tanpura, at_level(clapping, draws.gain(-14, 0)), int(section.start * rate))
        mix, stems = mix_down(at_level(drum, draws.gain(-9, 7)), at_level(voice, 1.0), tanpura, draws, rate)
        return Bandish(mix, stems["melody"], stems["drums"] + stems["ambience"], rate, score)

    def _with_resonance(self, drum: np.ndarray, sa_hz: float, draws: RandomDraws) -> np.ndarray:
        """Add the resonance of a pakhawaj's barrel and heads, which ring on through later strokes."""
        hz = [sa_hz * draws.uniform(0.4, 0.9), *(sa_hz * np.arange(1, 7))]
        amplitudes, decays = (
            draws.arrays.lognormal(0, 0.8, 7),
            draws.log_uniform(0.08, 0.4) * draws.arrays.lognormal(0, 0.3, 7),
        )
        response = partials(self.rate, hz, amplitudes, decays, longest=1.5)
        ringing = signal.oaconvolve(drum, response)[: len(drum)]
        return drum + at_level(ringing, rms(drum) * draws.gain(-8, 5))

    def _voices(
        self, written: list[Note], score: Score, sa_hz: float, draws: RandomDraws, length: int
    ) -> np.ndarray:
        """Render one singer, or two in unison."""
        jitter, track = draws.log_uniform(0.008, 0.03), np.zeros(length, dtype=np.float32)
        for gain in (1.0, draws.gain(-10, 0)) if draws.chance(0.3) else (1.0,):
            played = perform(written, score.timeline, draws, jitter=jitter) if written else []
            if notes := [note for note in played if note.end > 0 and note.start < score.seconds]:
                track += at_level(self._voice(notes, sa_hz, draws, length), gain)
        return track

    def _voice(self, notes: list[Note], sa_hz: float, draws: RandomDraws, length: int) -> np.ndarray:
        if self.library.voices and draws.chance(0.8):
            recorded = SampledVoice(draws.choice(self.library.voices), self.library, draws, self.rate)
            voice = VocodedVoice(recorded, draws, self.rate)
            if len(voice.syllables) >= _FEWEST_SYLLABLES:
                return voice.sing(notes, sa_hz, length)
        return play_sustained("voice", notes, sa_hz, draws, self.rate, length)
