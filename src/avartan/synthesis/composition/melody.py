"""Compose a melody that follows the cycle: a refrain, improvisation, and cadences onto the sam."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from avartan.synthesis.composition.form import Form, draw_eduppu
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.random_draws import RandomDraws


class Note(NamedTuple):
    """A note. `start` and `end` are beats, or seconds after `perform`; `pitch` is semitones above sa.

    `syllable` is 0 for a note that is slurred from the last; otherwise it picks a consonant and a vowel.
    """

    start: float
    end: float
    pitch: float
    level: float
    syllable: int


class Raga:
    """A random scale that includes sa (the tonic), and a random walk through it."""

    def __init__(self, draws: RandomDraws) -> None:
        self.draws = draws
        swaras = [draws.choice(pair) for pair in ((1, 2), (3, 4), (5, 6), (7, 7), (8, 9), (10, 11))]
        self.swaras = [0, *sorted(draws.sample(swaras, draws.choice([4, 5, 6, 6])))]
        self.degree = draws.randrange(len(self.swaras))

    def step(self) -> int:
        size = len(self.swaras)
        self.degree += self.draws.choice([-2, -1, -1, -1, 0, 1, 1, 1, 2])
        self.degree += (self.degree < -2) * 2 - (self.degree > size + 3) * 2
        return 12 * (self.degree // size) + self.swaras[self.degree % size]

    def resting_note(self) -> int:
        return self.draws.choice([0, 0, 12, 12, min(self.swaras, key=lambda swara: abs(swara - 7))])


def syllable(draws: RandomDraws, chance: float = 1.0) -> int:
    """Return a random syllable id with probability `chance`, and otherwise 0 (slurred)."""
    return draws.randrange(1, 1000) if draws.chance(chance) else 0


def free_phrases(
    raga: Raga, draws: RandomDraws, start: float, end: float, *, second: float = 1.0
) -> list[Note]:
    """Return alap phrases, with no pulse, from `start` to `end`. One second is `second` time units."""
    notes = []
    now = start + draws.uniform(0, 0.6) * second
    while now < end:
        pace = draws.log_uniform(0.15, 0.9) * second
        for index in range(draws.randint(2, 9)):
            stop = min(now + pace * draws.lognormvariate(0, 0.7), end)
            if stop > now:
                notes.append(
                    Note(now, stop, raga.step(), draws.uniform(0.5, 1), syllable(draws, 0.3 if index else 1))
                )
            now = stop
        now += draws.log_uniform(0.2, 1.8) * second
    return notes


def _outside(notes: Sequence[Note], start: float, end: float) -> list[Note]:
    """Drop the notes that start between `start` and `end`, and shorten those that run into `start`."""
    kept = [note for note in notes if not start - 1e-6 <= note.start < end - 1e-6]
    return [note._replace(end=min(note.end, start)) if note.start < start else note for note in kept]


class Composer:
    """Writes the soloist's part, in beats. A `plucked` part has more, and more even, attacks."""

    def __init__(
        self, timeline: Timeline, form: Form, raga: Raga, draws: RandomDraws, *, plucked: bool
    ) -> None:
        self.timeline, self.form, self.raga, self.draws = timeline, form, raga, draws
        tala = timeline.tala
        self.carnatic = tala.tradition == "carnatic"
        self.attacks = draws.uniform(0.75, 1) if plucked else draws.uniform(0.35, 0.85)
        nadai = form.nadai
        divisions = [count for count in range(1, nadai + 1) if nadai % count == 0]
        self.grid = timeline.pulses(draws.uniform(0.16, 0.4), divisions)
        cycle_seconds = tala.beats * timeline.period
        longest_line = 11 if self.carnatic else 7  # seconds; a kriti's line often takes two cycles of adi
        self.cycles = min(
            (1, 2, 4), key=lambda count: abs(math.log(count * cycle_seconds / draws.uniform(4, longest_line)))
        )
        self.span = self.cycles * tala.beats
        if self.carnatic:
            self.entry = draw_eduppu(nadai, draws) if form.eduppu is None else form.eduppu
        else:  # the mukhda leads up to the sam
            longest = min(tala.beats // 2 + 2, max(round(4 / timeline.period), 1))
            self.entry = -draws.randint(0, longest)
        self.refrain = self._line()

    def compose(self) -> list[Note]:
        draws, beats = self.draws, self.timeline.tala.beats
        lehra = not self.carnatic or draws.chance(0.3)
        notes: list[Note] = []
        slow = beats * self.timeline.period > 16
        for cycle in range(-self.cycles, self.timeline.cycles + self.cycles, self.cycles):
            passage = self.form.passages[min(max(cycle, 0), self.timeline.cycles - 1)]
            sam = cycle * beats
            if passage == "drum solo" and not lehra:
                continue
            if draws.chance(0.2 if self.carnatic else 0.08):
                self.refrain = self._line()
            line = self._vary(self.refrain)
            if passage == "improvisation" or (slow and not self.carnatic):
                mukhda = 0.0 if not self.carnatic and draws.chance(0.6) else self.entry - 1
                resume = min(max(mukhda + 1, self.entry), self.span) if mukhda == 0 else self.entry
                line = _outside(line, resume, math.inf) + self._improvise(resume, self.entry + self.span)
            notes += [note._replace(start=note.start + sam, end=note.end + sam) for note in line]
        for cadence in self.form.cadences:
            if cadence.unison:
                hold = cadence.end + max(0.5 / self.timeline.period, 0.5)
                starts = [*(stroke.beat for stroke in cadence.strokes), cadence.end]
                tune = [(self.raga.step(), syllable(draws)) for _ in range(-(-len(starts) // 3))] * 3
                spans = zip(starts, [*starts[1:], hold], tune, strict=False)
                notes = _outside(notes, cadence.start, hold)
                notes += [Note(start, end, pitch, 1.0, sung) for start, end, (pitch, sung) in spans]
        return sorted(note for note in notes if note.end > note.start)

    def _line(self) -> list[Note]:
        """Compose one line of the refrain from its entry, stressing the sam and the arudi (the midpoint)."""
        draws, grid, tala = self.draws, self.grid, self.timeline.tala
        first = round(self.entry * grid)
        breath = round(draws.choice([0, 0.3, 0.6, 1]) / self.timeline.period * grid)
        last = first + self.span * grid - min(breath, self.span * grid // 4)
        anchors = {
            (cycle * tala.beats + start - 1) * grid for cycle in range(-1, 5) for start in tala.section_starts
        }
        held = {0: 0.85, self.span * grid: 0.7, self.span * grid // 2: 0.65 if self.carnatic else 0.3}
        held = {pulse: odds for pulse, odds in held.items() if draws.chance(odds)}
        busy = draws.uniform(0.25, 0.75)
        onsets, quiet_until = [first], first
        for pulse in range(first, last):
            odds = 0.85 if pulse in anchors else 0.35 + 0.6 * busy if pulse % grid == 0 else busy * 0.85
            if pulse > first and (pulse in held or (pulse > quiet_until and draws.chance(odds))):
                onsets.append(pulse)
            if pulse in held:
                quiet_until = pulse + round(draws.uniform(0.3, 1.3) / self.timeline.period * grid)
        notes = []
        for start, end in zip(onsets, [*onsets[1:], last], strict=True):
            strong = start in held or start == first
            pitch = self.raga.resting_note() if start in held and draws.chance(0.7) else self.raga.step()
            level = draws.uniform(0.9, 1.3) if start in held else draws.uniform(0.6, 1)
            sung = syllable(draws, 1 if strong else self.attacks + 0.2 * (start % grid == 0))
            notes.append(Note(start / grid, end / grid, pitch, level, sung))
        return notes

    def _vary(self, line: Sequence[Note]) -> list[Note]:
        """Return a sangati (variation): the syllables keep their times, and some notes split into runs."""
        draws, varied = self.draws, []
        richness = draws.uniform(0, 0.7 if self.carnatic else 0.35)
        step = 1 / self.grid / (2 if self.timeline.period / self.grid > 0.17 else 1)
        for note in line:
            parts = round((note.end - note.start) / step)
            if not 1 < parts <= 8 or not draws.chance(richness):
                varied.append(note)
                continue
            for part in range(parts):
                start = note.start + part * step
                pitch = note.pitch + (draws.choice([-2, -1, 0, 2, 3]) if part else 0)
                sung = syllable(draws, self.attacks - 0.6) if part else note.syllable
                varied.append(Note(start, start + step, pitch, note.level * (0.85 if part else 1), sung))
        return varied

    def _improvise(self, start: float, end: float) -> list[Note]:
        """Return free phrases, or swaras and tans on the pulse."""
        draws, period = self.draws, self.timeline.period
        if draws.chance(0.15 if self.carnatic else 0.85 if period > 1.2 else 0.35):
            return free_phrases(self.raga, draws, start, end, second=1 / period)
        pulses = self.grid * (2 if period / self.grid > 0.17 and draws.chance(0.6) else 1)
        attacks = draws.choice([1, 1, self.attacks, 0.15])
        notes = []
        pulse = math.ceil(start * pulses)
        while pulse < end * pulses:
            length = draws.pick({1: 6, 2: 2, 3: 0.5, 4: 0.5})
            if draws.chance(0.04):
                pulse += draws.randint(2, 8)
                continue
            level = draws.uniform(0.6, 0.9) + 0.15 * (pulse % pulses == 0)
            stop = min((pulse + length) / pulses, end)
            notes.append(Note(pulse / pulses, stop, self.raga.step(), level, syllable(draws, attacks)))
            pulse += length
        return notes


def perform(notes: Sequence[Note], timeline: Timeline, draws: RandomDraws, *, jitter: float) -> list[Note]:
    """Convert notes from beats to seconds, with `jitter` seconds of error. Legato notes stay joined."""
    edges = sorted({round(edge, 6) for note in notes for edge in (note.start, note.end)})
    lean = draws.gauss(0, jitter / 2) + jitter * 0.7 * draws.random_curve(len(edges), every=6)
    times = timeline.seconds(edges) + lean + draws.arrays.normal(0, jitter * 0.7, len(edges))
    at = dict(zip(edges, sorted(times.tolist()), strict=True))
    return [note._replace(start=at[round(note.start, 6)], end=at[round(note.end, 6)]) for note in notes]
