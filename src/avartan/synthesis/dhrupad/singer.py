"""Generate vocal notes at a given lay ratio: the bandish, syllables (bolbaat) or note runs (boltaan)."""

import math
from itertools import cycle

from avartan.synthesis.composition.melody import Note, Raga, syllable
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.dhrupad.score import LaySpan
from avartan.synthesis.random_draws import RandomDraws

# Lengths in pulses.
_FIGURES = ((2, 1), (2, 1), (2, 1, 1), (1, 1, 1, 2), (2, 1, 2, 1, 1), (2, 1, 2, 1, 2), (2, 2, 1, 1, 1))


class Singer:
    """Writes notes in beats. A held vowel and a breath both count toward the ratio."""

    def __init__(self, timeline: Timeline, draws: RandomDraws) -> None:
        self.period, self.draws = timeline.period, draws
        self.raga = Raga(draws)
        self.text = [syllable(draws) for _ in range(draws.randint(12, 40))]
        self.text_index = 0

    def sing(self, lay_spans: list[LaySpan]) -> list[Note]:
        return [note for span in lay_spans if span.ratio for note in self._sing_span(span)]

    def _sing_span(self, span: LaySpan) -> list[Note]:
        draws = self.draws
        ratio = span.ratio if span.ratio % 0.5 == 0 else max(round(span.ratio), 1)
        runs = ratio >= 4 and draws.chance(0.3 if ratio > 4 else 0.2)
        spoken = draws.uniform(0.05, 0.4) if runs else draws.uniform(0.6, 1)
        held = draws.uniform(0.02, 0.2) if runs else draws.uniform(0.1, 0.45 if ratio < 4 else 0.55)
        # A syllable that is slurred over two notes still counts once.
        split = draws.uniform(0, 0.4 if ratio <= 2 else 0.15) if ratio <= 4 and not runs else 0.0
        # The long and short syllables of a verse, or a figure that cuts across the matra, come round again.
        figure = cycle(draws.choice(_FIGURES)) if ratio >= 4 and not runs and draws.chance(0.5) else None
        accent = draws.uniform(1, 1.4)
        loudness = draws.uniform(0.6, 1)
        notes: list[Note] = []
        pulse, last = math.ceil(span.start * ratio - 0.3), span.end * ratio
        breath = pulse + self._pulses(1, 6, ratio)
        while pulse < last - 0.3:
            closing = pulse >= breath
            length = draws.pick({2: 6, 3: 1.5, 4: 0.7}) if draws.chance(held) else 1
            length = next(figure) if figure and draws.chance(0.85) else length
            if closing and draws.chance(0.6):
                length = self._pulses(0.3, 3 if ratio <= 2 else 1.2, ratio)
            start, end = pulse / ratio, min((pulse + length) / ratio, span.end)
            pulse += length
            if closing:
                pause = self._pulses(0.2, 2.5 if ratio <= 2 else 1, ratio) if draws.chance(0.5) else 0
                end = end if pause else max(end - draws.uniform(0.15, 0.4) / self.period, (start + end) / 2)
                pulse += pause
                breath = pulse + self._pulses(2, 7, ratio)
            fresh = not notes or notes[-1].end < start - 1e-6
            level = loudness * draws.uniform(0.7, 1) * (accent if start % 1 == 0 else 1)
            note = Note(start, end, self.raga.step(), level, self._syllable(fresh or draws.chance(spoken)))
            notes += self._divided(note) if length == 1 and draws.chance(split) else [note]
        return [part for note in notes if note.end > note.start for part in self._ornamented(note)]

    def _pulses(self, shortest: float, longest: float, ratio: float) -> int:
        return max(round(self.draws.log_uniform(shortest, longest) / self.period * ratio), 1)

    def _syllable(self, spoken: bool) -> int:
        self.text_index += spoken
        return self.text[self.text_index % len(self.text)] if spoken else 0

    def _divided(self, note: Note) -> list[Note]:
        middle = (note.start + note.end) / 2
        second = Note(middle, note.end, self.raga.step(), note.level, self._syllable(self.draws.chance(0.25)))
        return [note._replace(end=middle), second]

    def _ornamented(self, note: Note) -> list[Note]:
        """Sometimes split a long note into slides to its neighbours, off the pulse."""
        draws, seconds = self.draws, (note.end - note.start) * self.period
        if seconds < 0.75 or draws.chance(0.55):
            return [note]
        cuts = sorted(draws.uniform(0.3, 0.95) for _ in range(draws.randint(1, min(int(seconds / 0.6), 3))))
        edges = [note.start, *(note.start + cut * (note.end - note.start) for cut in cuts), note.end]
        slurred = [
            Note(edges[k], edges[k + 1], note.pitch + draws.choice([-3, -2, -1, 1, 2]), note.level, 0)
            for k in range(1, len(cuts) + 1)
        ]
        return [note._replace(end=edges[1]), *slurred]
