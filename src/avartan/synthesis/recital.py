"""Render a whole performance by one ensemble: an alap, then two or three talas, then applause."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from avartan.errors import UsageError
from avartan.results import Rhythm, Section
from avartan.synthesis.alap import alap
from avartan.synthesis.composition.form import DRUMS
from avartan.synthesis.composition.melody import Raga
from avartan.synthesis.composition.timing import Timeline, draw_tempo, make_timeline
from avartan.synthesis.concert import LEAD_IN, Renderer
from avartan.synthesis.dsp import add_at, at_level
from avartan.synthesis.instruments.ambience import applause, drone
from avartan.synthesis.instruments.drums import Drum
from avartan.synthesis.instruments.soloist import Soloist
from avartan.synthesis.random_draws import RandomDraws
from avartan.synthesis.room import Room, record
from avartan.tala import Tala

SHORTEST = 120.0  # seconds
_CLOSE = 10.0  # seconds after the last piece


@dataclass(frozen=True)
class Recital:
    """A synthetic performance. `truth` holds its beats and sections, in the form that `track` returns."""

    mix: np.ndarray
    sample_rate: int
    truth: Rhythm


class RecitalRenderer(Renderer):
    """Renders talas of one tradition. Outside Carnatic music they speed up, often with no pause between."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        if self.seconds < SHORTEST:
            raise UsageError(f"a recital lasts at least {SHORTEST:g} seconds, not {self.seconds:g}")

    def perform(self, seed: int | str) -> Recital:
        """Render the recital of this seed."""
        draws, rate = RandomDraws(seed), self.rate
        programme = self._programme(draws)
        tradition, length = programme[0][0].tradition, round(self.seconds * rate)
        soloist = Soloist(tradition, self.library, draws, rate)
        drum = Drum(DRUMS.get(tradition, "tabla"), self.library, draws, rate)
        drums, melody = np.zeros((2, length), dtype=np.float32)
        sections: list[Section] = []
        times, positions = [], []
        now, pause = 0.0, draws.uniform(0.08, 0.2) * self.seconds
        for index, (tala, bpm) in enumerate(programme):
            if pause:
                free = alap(soloist, Raga(draws), draws, round(pause * rate))
                add_at(melody, at_level(free, 1.0), round(now * rate))
                sections.append(Section(now, now + pause, None, None, 1.0))
                now += pause
            left = len(programme) - index
            duration = (self.seconds - _CLOSE - now) / left * (draws.uniform(0.75, 1.25) if left > 1 else 1)
            timeline = self._whole_cycles(tala, bpm, duration, draws)
            form = self._form(timeline, draws, draws, soloist=True)
            last = float(timeline.times[-1])
            drummed, sung = self._play_piece(timeline, form, soloist, drum, draws, first=LEAD_IN, last=last)
            add_at(drums, drummed, round((now - LEAD_IN) * rate))
            add_at(melody, sung, round((now - LEAD_IN) * rate))
            beats = timeline.times + (now - LEAD_IN)
            segue = left > 1 and draws.chance(0.1 if tradition == "carnatic" else 0.6)
            pause = 0.0 if segue else draws.uniform(0.01, 0.04) * self.seconds
            # The last sam is the first of a piece that follows at once.
            times.append(beats[:-1] if segue else beats)
            positions.append(np.arange(len(times[-1])) % tala.beats + 1)
            sections.append(
                Section(now, beats[-1], tala.name, 60 / timeline.period, 1.0, subdivision=form.nadai)
            )
            now = float(beats[-1])
        sections.append(Section(now, self.seconds, None, None, 1.0))

        ambience = at_level(drone(soloist.sa_hz, self.library, draws, rate, length), draws.gain(-28, -6))
        add_at(
            ambience, at_level(applause(draws, rate, 8 * rate), draws.gain(-12, 2)), round((now + 0.4) * rate)
        )
        hall = Room(draws, rate)
        mix = record(hall.place(drums * draws.gain(-11, 5)) + hall.place(melody) + ambience, draws, rate)
        truth = Rhythm(np.concatenate(times), np.concatenate(positions), tuple(sections), self.seconds)
        return Recital(mix * np.float32(0.9 / np.abs(mix).max()), rate, truth)

    def _programme(self, draws: RandomDraws) -> list[tuple[Tala, float]]:
        """Draw two or three different talas, if there are that many, each with a tempo."""
        tradition = draws.pick(self.odds).tradition
        odds = {tala: odds for tala, odds in self.odds.items() if tala.tradition == tradition}
        programme = []
        for _ in range(min(draws.randint(2, 3), len(odds))):
            del odds[tala := draws.pick(odds)]
            slowest, fastest = self.bounds[tala]
            # Room for two cycles in the shortest piece.
            slowest = max(slowest, 2 * tala.beats * 60 / (0.15 * self.seconds))
            programme.append((tala, draw_tempo(tala, draws, (slowest, max(slowest, fastest)))))
        return programme if tradition == "carnatic" else sorted(programme, key=lambda piece: piece[1])

    def _whole_cycles(self, tala: Tala, bpm: float, seconds: float, draws: RandomDraws) -> Timeline:
        """Return a timeline from a sam at `LEAD_IN` to the last sam within `seconds` of it."""
        times = make_timeline(tala, bpm, draws, start=0, end=seconds, curves=self.curves).times
        cycles = int(np.searchsorted(times[:: tala.beats] - times[0], seconds)) - 1
        return Timeline(tala, times[: cycles * tala.beats + 1] - times[0] + LEAD_IN)
