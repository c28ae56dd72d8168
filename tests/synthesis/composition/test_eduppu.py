from avartan.synthesis.composition.eduppu import displace_notes, displace_strokes
from avartan.synthesis.composition.form import Displacement
from avartan.synthesis.composition.melody import Note
from avartan.synthesis.composition.phrases import Stroke


def test_a_displaced_passage_moves_singer_and_drummer_together():
    spans = [Displacement(start=8, end=16, shift=1.5, unmoved=(12,))]
    strokes = displace_strokes([Stroke(beat, "dha", 1) for beat in range(0, 20, 2)], spans)
    notes = displace_notes([Note(beat, beat + 2, 0, 1, 1) for beat in range(0, 20, 2)], spans)
    moved = [9.5, 11.5, 13.5, 15.5]
    assert [note.start for note in notes] == [0, 2, 4, 6, *moved, 16, 18]
    assert notes[7].end == 16
    assert sorted(stroke.beat for stroke in strokes) == sorted([0, 2, 4, 6, 8, 12, *moved, 16, 18])
