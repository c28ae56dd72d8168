import numpy as np
import pytest

from avartan.descriptors.periodicity.beats import TIGHTNESS, beat_strength, track_beats


@pytest.mark.parametrize("seed", range(6))
def test_against_every_sequence(seed):
    strength, period = 30 * np.random.default_rng(seed).random(20) ** 3, 4

    def sequences(beats):
        if beats[-1] >= len(strength) - period:
            yield beats
        for beat in range(beats[-1] + 2, min(beats[-1] + 9, len(strength))):
            yield from sequences([*beats, beat])

    def score(beats):
        return strength[beats].sum() - TIGHTNESS * (np.log(np.diff(beats) / period) ** 2).sum()

    best = max((beats for first in range(len(strength)) for beats in sequences([first])), key=score)
    assert track_beats(strength, period=period).tolist() == best


def test_a_drift_is_followed_and_a_gap_is_bridged():
    beats = np.cumsum(np.linspace(40, 46, 40)).round().astype(int)
    detection = np.zeros(beats[-1] + 10)
    detection[np.delete(beats, 20)] = 1
    found = track_beats(beat_strength(detection, period=43), period=43)
    assert found == pytest.approx(beats, abs=1)
