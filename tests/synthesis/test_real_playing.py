"""The mridangam's repertoire, the styles of adi, strokes cut from solos, and click tracks."""

import numpy as np
import pytest

from avartan.synthesis.composition.form import Form
from avartan.synthesis.composition.repertoire import PATTERNS, RepertoirePlayer
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.concert import Renderer
from avartan.synthesis.dsp import add_at, damped
from avartan.synthesis.instruments.cut_strokes import cut_strokes
from avartan.synthesis.metronome import MetronomeRenderer
from avartan.synthesis.random_draws import RandomDraws
from avartan.tala import find_tala

RATE = 16000


def steady(tala, bpm, cycles=8):
    tala = find_tala(tala)
    return Timeline(tala, np.arange(cycles * tala.beats + 1) * 60 / bpm)


@pytest.mark.parametrize("tala", PATTERNS)
def test_every_pattern_fills_whole_beats(tala):
    beats = find_tala(tala).beats
    for written in PATTERNS[tala]:
        (length,) = {len(cycle.replace(" ", "")) for cycle in written.split("|")}
        assert length * (4 if beats % 8 == 0 else 1) % beats == 0, written


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("tala", "bpm", "nadai"), [("adi", 85, 4), ("adi", 85, 3), ("khanda-chapu", 160, 2)])
def test_a_loop_repeats_on_the_nadai(tala, bpm, nadai, seed):
    timeline = steady(tala, bpm)
    strokes = RepertoirePlayer(
        timeline, Form("mridangam", 0, nadai, ["refrain"] * 8, []), RandomDraws(seed)
    ).play()
    turn = 4 * timeline.tala.beats
    first, second = (
        [(round(beat - start, 6), bol) for beat, bol, _ in strokes if start <= beat < start + turn]
        for start in (0, turn)
    )
    assert first == second and len(first) > turn
    pulses = np.array([beat for beat, _ in first]) * 4 * nadai
    np.testing.assert_allclose(pulses, pulses.round(), atol=1e-3)


def test_deshadi_and_tisra_adi_are_played_as_such():
    for seed in range(5):
        deshadi, tisra = (
            Renderer(talas={name: 1})._form(
                steady("adi", 80), RandomDraws(seed), RandomDraws(seed), soloist=True
            )
            for name in ("Deshadi", "tisra adi")
        )
        assert (deshadi.eduppu, tisra.nadai) == (1.5, 3)
        assert {cadence.end % 8 for cadence in deshadi.cadences} <= {0, 1.5}


def test_strokes_are_cut_on_their_attacks_and_sorted_by_sound():
    time = np.arange(RATE // 2) / RATE
    sounds = [(1500, 8), (400, 8), (900, 90), (80, 5)]  # Hz, and decay a second: na, tin, te, ge
    solo = np.random.default_rng(0).normal(0, 1e-4, 40 * RATE).astype(np.float32)
    for index in range(1, 78):
        hz, decay = sounds[index % 4]
        add_at(
            solo, damped(np.sin(2 * np.pi * hz * time) * np.exp(-decay * time), 3000, 3000), index * RATE // 2
        )
        if hz == 80:  # the bass comes with a closed stroke, as in dhet
            add_at(solo, 3 * np.sin(2 * np.pi * 900 * time) * np.exp(-90 * time), index * RATE // 2)
    bank = cut_strokes(solo, RATE)
    for kind, (hz, _) in zip(("na", "tin", "te", "ge"), sounds, strict=True):
        for take in bank[kind]:
            assert np.abs(np.fft.rfft(take, RATE)).argmax() == pytest.approx(hz, rel=0.05), kind
            assert np.argmax(np.abs(take) > 0.2) < RATE // 160


@pytest.mark.parametrize(
    "sound", [np.zeros(100), np.zeros(3 * RATE), np.random.default_rng(0).normal(size=3 * RATE)]
)
def test_a_recording_without_strokes_gives_none(sound):
    assert cut_strokes(sound.astype(np.float32), RATE) == {}


@pytest.mark.parametrize("seed", range(6))
def test_a_dry_click_track_sounds_on_its_beats_alone(seed):
    concert = MetronomeRenderer(talas={"4/4": 1}, sample_rate=RATE, seconds=10, dry=1).render(seed)
    sounding = np.flatnonzero(concert.mix) / RATE
    starts = sounding[np.diff(sounding, prepend=-1) > 0.03]
    np.testing.assert_allclose(starts, concert.annotation.times, atol=0.001)
