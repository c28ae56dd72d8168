import numpy as np
import pytest

from avartan.synthesis.metronome import MetronomeRenderer

RATE = 16000


@pytest.mark.parametrize("seed", range(6))
def test_a_dry_click_track_sounds_on_its_beats_alone(seed):
    concert = MetronomeRenderer(talas={"4/4": 1}, sample_rate=RATE, seconds=10, dry=1).render(seed)
    sounding = np.flatnonzero(concert.mix) / RATE
    starts = sounding[np.diff(sounding, prepend=-1) > 0.03]
    np.testing.assert_allclose(starts, concert.annotation.times, atol=0.001)
