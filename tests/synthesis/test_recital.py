from itertools import pairwise

import numpy as np
import pytest

import avartan
from avartan.cli.main import main
from avartan.io.annotations import read_beats
from avartan.synthesis.alap import AlapRenderer
from avartan.synthesis.recital import RecitalRenderer
from avartan.tala import find_tala


@pytest.mark.parametrize("seed", range(3))
def test_a_recital_is_an_alap_then_whole_cycles_of_different_talas(seed):
    talas = dict.fromkeys(["tintal", "ektal", "rupak", "adi", "rupaka", "chautal", "sultal"], 1)
    recital = RecitalRenderer(talas=talas, seconds=120, sample_rate=8000).perform(seed)
    truth = recital.truth
    assert len(recital.mix) == 120 * 8000
    assert np.abs(recital.mix).max() == pytest.approx(0.9)
    assert all(before.end == pytest.approx(after.start) for before, after in pairwise(truth.sections))
    played = [find_tala(section.tala) for section in truth.sections if section.tala]
    assert truth.sections[0].tala is None
    assert 2 <= len(set(played)) == len(played) <= 3
    assert len({tala.tradition for tala in played}) == 1
    for section in truth.sections:
        inside = truth.positions[(truth.times > section.start + 1e-6) & (truth.times < section.end - 1e-6)]
        if section.tala:
            cycle = find_tala(section.tala).beats
            assert inside.tolist() == (list(range(1, cycle + 1)) * ((len(inside) + 1) // cycle))[1:]
        else:
            assert not len(inside)


def test_synth_writes_a_recital_with_its_truth(tmp_path):
    options = ["synth", "--recital", "--count", "1", "--sample-rate", "8000", "-o", str(tmp_path / "r")]
    assert main([*options, "--seconds", "60"]) == 2
    assert main([*options, "--seconds", "120"]) == 0
    truth = avartan.load_result(tmp_path / "r" / "concert_0_0000.truth.json")
    np.testing.assert_allclose(
        read_beats(tmp_path / "r" / "concert_0_0000.beats").times, truth.times, atol=1e-3
    )


@pytest.mark.parametrize("seed", range(6))
def test_an_alap_is_sound_with_no_beats_and_a_seed_fixes_it(seed):
    renderer = AlapRenderer(talas={"tintal": 1, "adi": 1}, seconds=8, sample_rate=8000)
    concert = renderer.render(seed)
    assert not len(concert.annotation.times)
    assert 0.05 < np.abs(concert.mix).max() <= 0.91
    np.testing.assert_array_equal(concert.mix, renderer.render(seed).mix)
