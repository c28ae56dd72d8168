import numpy as np
import pytest

from avartan.synthesis.dsp import add_at, damped
from avartan.synthesis.instruments.cut_strokes import cut_strokes

RATE = 16000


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
