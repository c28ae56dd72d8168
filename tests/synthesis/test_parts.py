import numpy as np
import pytest

from avartan.io.annotations import write_beats
from avartan.synthesis.composition.eduppu import displace_notes, displace_strokes
from avartan.synthesis.composition.form import Displacement, Form, plan_form, with_cadences
from avartan.synthesis.composition.melody import Composer, Note, Raga
from avartan.synthesis.composition.phrases import REST, Stroke, korvai, run, tihai
from avartan.synthesis.composition.sarvalaghu import SarvalaghuPlayer, with_flourishes
from avartan.synthesis.composition.theka import ThekaPlayer
from avartan.synthesis.composition.timing import Timeline, make_timeline, read_tempo_curves
from avartan.synthesis.dsp import harmonic_tone
from avartan.synthesis.random_draws import RandomDraws
from avartan.tala import find_tala


def steady(name, bpm, cycles=8):
    tala = find_tala(name)
    return Timeline(tala, np.arange(cycles * tala.beats + 1) * 60 / bpm)


@pytest.mark.parametrize("seed", range(20))
def test_a_tihai_says_one_phrase_three_times(seed):
    draws = RandomDraws(seed)
    room = draws.randint(5, 60)
    phrase = [*tihai("tabla", room, draws), "dha"]
    assert len(phrase) - 1 <= room
    turns = [turn for turn in range(2, len(phrase) // 2 + 1) if phrase[turn:] == phrase[:-turn]]
    assert any(2 * turn < len(phrase) <= 3 * turn for turn in turns)
    assert len(korvai("mridangam", room + 24, draws)) <= room + 24
    assert len(run("pakhawaj", room, draws)) == room and phrase[0] != REST


def test_cadences_land_on_the_sam_with_one_stroke():
    timeline, found = steady("adi", 80, cycles=40), 0
    for seed in range(5):
        draws = RandomDraws(seed)
        form = plan_form(timeline, draws, soloist=True)
        strokes = with_cadences(SarvalaghuPlayer(timeline, form, draws).play(), form, draws)
        for cadence in form.cadences:
            assert cadence.end % 8 == 0
            assert [s.bol for s in strokes if abs(s.beat - cadence.end) < 1e-6] == ["dha"]
            found += 1
    assert found > 10


def test_fillers_thicken_toward_the_sam():
    timeline, counts = steady("tintal", 50), np.zeros(16)
    for seed in range(30):
        for stroke in ThekaPlayer(
            timeline, Form("tabla", 0.8, 8, ["refrain"] * 8, []), RandomDraws(seed)
        ).play():
            counts[int(stroke.beat) % 16] += stroke.beat % 1 > 0
    assert counts[14:].sum() > 2 * counts[:2].sum()


@pytest.mark.parametrize("nadai", [3, 4, 5, 7, 9])
def test_sarvalaghu_keeps_to_its_nadai(nadai):
    timeline = steady("adi", 45)
    strokes = SarvalaghuPlayer(
        timeline, Form("mridangam", 0.5, nadai, ["refrain"] * 8, []), RandomDraws(0)
    ).play()
    places = np.array([stroke.beat for stroke in strokes]) * 4 * nadai
    assert len(strokes) > 64 and np.allclose(places, places.round())


def test_the_refrain_returns_with_the_cycle():
    timeline, shares = steady("adi", 85), []
    for seed in range(10):
        draws, form = RandomDraws(seed), Form("mridangam", 0.5, 4, ["refrain"] * 8, [])
        notes = Composer(timeline, form, Raga(draws), draws, plucked=False).compose()
        sung = {(note.start, note.syllable) for note in notes if note.syllable}
        shares.append([np.mean([(start + lag, word) in sung for start, word in sung]) for lag in (16, 4)])
    line, half = np.mean(shares, 0)  # a line takes one cycle or two
    assert line > 0.5 and half < 0.05


def test_timing_is_borrowed_from_annotations(tmp_path):
    write_beats(tmp_path / "a.beats", np.cumsum([0.5, 0.5, 0.5, 0.6] * 20), None)
    curves = read_tempo_curves([tmp_path])
    lengths = [
        np.diff(make_timeline(find_tala("adi"), 60, RandomDraws(seed), start=0, end=30, curves=curves).times)
        for seed in range(12)
    ]
    assert any(len(np.unique(row.round(6))) == 2 and row.max() > 1.07 for row in lengths)


def test_a_tone_has_the_harmonics_asked_for_and_none_past_nyquist():
    tone = harmonic_tone(np.full(103, 1100.0), np.tile([0.5, 0, 0.25, 1.0], (103, 1)), 8000, 8000)
    spectrum = np.abs(np.fft.rfft(tone)) / 8000
    assert spectrum[[1100, 2200, 3300, 3600]] == pytest.approx([0.5, 0, 0.25, 0], abs=0.01)


def test_a_displaced_passage_moves_singer_and_drummer_together():
    spans = [Displacement(start=8, end=16, shift=1.5, marked=(12,))]
    strokes = displace_strokes([Stroke(beat, "dha", 1) for beat in range(0, 20, 2)], spans)
    notes = displace_notes([Note(beat, beat + 2, 0, 1, 1) for beat in range(0, 20, 2)], spans)
    moved = [9.5, 11.5, 13.5, 15.5]
    assert [note.start for note in notes] == [0, 2, 4, 6, *moved, 16, 18]
    assert notes[7].end == 16
    assert sorted(stroke.beat for stroke in strokes) == sorted([0, 2, 4, 6, 8, 12, *moved, 16, 18])


def test_a_flourish_leads_into_each_sam_and_leaves_the_sam_alone():
    timeline, form = steady("adi", 85), Form("mridangam", 0.5, 4, ["refrain"] * 8, [])
    plain = [Stroke(beat / 2, "na", 0.5) for beat in range(129)]
    assert with_flourishes(plain, timeline, form, RandomDraws(0), chance=0) == plain
    strokes = with_flourishes(plain, timeline, form, RandomDraws(0), chance=1)
    loud = np.array([stroke.beat for stroke in strokes if stroke.level > 0.5])
    assert set(loud // 8) == set(range(8)) and (loud % 8 >= 5).all()
    assert [stroke for stroke in strokes if stroke.beat % 8 == 0] == plain[::16]
