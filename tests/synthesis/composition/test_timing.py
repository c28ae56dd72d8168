import numpy as np

from avartan.io.annotations import write_beats
from avartan.synthesis.composition.timing import make_timeline, read_tempo_curves
from avartan.synthesis.random_draws import RandomDraws
from avartan.tala import find_tala


def test_timing_is_borrowed_from_annotations(tmp_path):
    write_beats(tmp_path / "a.beats", np.cumsum([0.5, 0.5, 0.5, 0.6] * 20), None)
    curves = read_tempo_curves([tmp_path])
    lengths = [
        np.diff(make_timeline(find_tala("adi"), 60, RandomDraws(seed), start=0, end=30, curves=curves).times)
        for seed in range(12)
    ]
    assert any(len(np.unique(row.round(6))) == 2 and row.max() > 1.07 for row in lengths)
