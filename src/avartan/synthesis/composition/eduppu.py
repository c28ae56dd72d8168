"""Shift passages of a Carnatic piece off the sam, with the drummer following the singer."""

from collections.abc import Sequence

from avartan.synthesis.composition.form import Displacement
from avartan.synthesis.composition.melody import Note
from avartan.synthesis.composition.phrases import Stroke
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.random_draws import RandomDraws


def plan_displacements(
    timeline: Timeline, nadai: int, draws: RandomDraws, *, chance: float
) -> list[Displacement]:
    """Choose passages of 5 to 18 seconds to displace, each with probability `chance`."""
    tala, cycle, found = timeline.tala, 0, []
    while cycle < timeline.cycles:
        cycles = max(round(draws.log_uniform(5, 18) / (tala.beats * timeline.period)), 1)
        if draws.chance(chance):
            shift = round(draws.pick({0.5: 5, 1.5: 3, 1: 1, 0.75: 0.7, 0.25: 0.3}) * nadai) / nadai
            start, end = cycle * tala.beats, (cycle + cycles) * tala.beats
            angas = [sam + beat - 1 for sam in range(start, end, tala.beats) for beat in tala.section_starts]
            unmoved = tuple(beat for beat in angas if draws.chance(0.35 if beat % tala.beats else 0.7))
            found.append(Displacement(start, end, shift, unmoved))
        cycle += cycles
    return found


def displace_strokes(strokes: list[Stroke], displacements: Sequence[Displacement]) -> list[Stroke]:
    """Delay the strokes of each displaced passage, except those on its `unmoved` beats."""
    for span in displacements:
        inside = [stroke for stroke in strokes if span.start <= stroke.beat < span.end]
        kept = [
            stroke
            for stroke in inside
            if stroke.beat < span.start + span.shift or stroke.beat in span.unmoved
        ]
        moved = [stroke._replace(beat=stroke.beat + span.shift) for stroke in inside]
        moved = [stroke for stroke in moved if stroke.beat < span.end and stroke.beat not in span.unmoved]
        strokes = [stroke for stroke in strokes if not span.start <= stroke.beat < span.end] + kept + moved
    return strokes


def displace_notes(notes: list[Note], displacements: Sequence[Displacement]) -> list[Note]:
    for span in displacements:
        moved = [
            note._replace(start=note.start + span.shift, end=min(note.end + span.shift, span.end))
            for note in notes
            if span.start <= note.start < span.end - span.shift
        ]
        notes = sorted([note for note in notes if not span.start <= note.start < span.end] + moved)
    return notes
