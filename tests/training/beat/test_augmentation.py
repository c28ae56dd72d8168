import numpy as np
import pytest

from avartan.training.beat.augmentation import mixed, warped_steps


def test_warping_leaves_no_pulse():
    def periodicity(indices):
        strokes = np.exp(-0.5 * (indices % 25 - 12) ** 2)
        return np.abs(np.fft.rfft(strokes))[15:120].max() / strokes.sum()

    assert periodicity(np.arange(1500)) > 0.9
    assert (
        max(periodicity(warped_steps(1500, np.random.default_rng(seed), fps=50)) for seed in range(10)) < 0.55
    )


def test_spectrograms_mix_by_power():
    spectrogram = np.array([[-20.0, -100.0]])
    np.testing.assert_allclose(
        mixed(spectrogram, spectrogram[:, ::-1], balance_db=6), [[-26, -20]], atol=1e-3
    )
    assert mixed(spectrogram, spectrogram, balance_db=0)[0, 0] == pytest.approx(
        -20 + 10 * np.log10(2), abs=1e-3
    )
