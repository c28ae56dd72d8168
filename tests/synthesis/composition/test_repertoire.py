import numpy as np
import pytest

from avartan.synthesis.composition.form import Form
from avartan.synthesis.composition.repertoire import PATTERNS, RepertoirePlayer
from avartan.synthesis.random_draws import RandomDraws
from avartan.tala import find_tala


@pytest.mark.parametrize("tala", PATTERNS)
def test_every_pattern_fills_whole_beats(tala):
    beats = find_tala(tala).beats
    for written in PATTERNS[tala]:
        (length,) = {len(cycle.replace(" ", "")) for cycle in written.split("|")}
        assert length * (4 if beats % 8 == 0 else 1) % beats == 0, written


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("tala", "bpm", "nadai"), [("adi", 85, 4), ("adi", 85, 3), ("khanda-chapu", 160, 2)])
def test_a_loop_repeats_on_the_nadai(steady, tala, bpm, nadai, seed):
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
