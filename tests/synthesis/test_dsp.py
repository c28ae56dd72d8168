import numpy as np
import pytest

from avartan.synthesis.dsp import harmonic_tone


def test_a_tone_has_the_harmonics_asked_for_and_none_past_nyquist():
    tone = harmonic_tone(np.full(103, 1100.0), np.tile([0.5, 0, 0.25, 1.0], (103, 1)), 8000, 8000)
    spectrum = np.abs(np.fft.rfft(tone)) / 8000
    assert spectrum[[1100, 2200, 3300, 3600]] == pytest.approx([0.5, 0, 0.25, 0], abs=0.01)
