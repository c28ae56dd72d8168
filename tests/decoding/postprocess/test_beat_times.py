import numpy as np
import pytest
import torch

from avartan.activations import Activations
from avartan.decoding.dbn.viterbi import Path
from avartan.decoding.methods.bar_pointer import MEAN_SHIFT_ROUNDS
from avartan.decoding.postprocess.beat_times import refine_times
from avartan.decoding.settings import DecoderSettings

FPS, PERIOD = 50, 30
STARTS = PERIOD * np.arange(1, 21)


def refined(peaks, *, starts=STARTS, mean_shift_rounds=MEAN_SHIFT_ROUNDS, sams=()):
    """The times for Gaussian `peaks`, given as (frames, height, width)."""
    frames = np.arange(STARTS[-1] + PERIOD)[:, None]
    curve = sum(height * np.exp(-0.5 * ((frames - at) / width) ** 2).sum(1) for at, height, width in peaks)
    events = torch.tensor(np.stack([curve, 0 * curve], axis=1), dtype=torch.float32)
    return refine_times(
        Activations(events, FPS),
        Path(starts, np.arange(len(starts)) % 4, np.zeros_like(starts), 0.0),
        periods=np.full(len(starts), PERIOD),
        radii=np.full(len(starts), 1),
        beats=4,
        settings=DecoderSettings(peak_scatter=0.04),
        mean_shift_rounds=mean_shift_rounds,
        sams=sams,
    )


def test_mean_shift_forgets_on_which_side_of_broad_peaks_the_path_ran():
    def apart(mean_shift_rounds):
        early, late = (
            refined([(STARTS, 0.3, 3)], starts=STARTS + off, mean_shift_rounds=mean_shift_rounds)
            for off in (-2, 2)
        )
        return np.abs(early - late).max()

    assert apart(MEAN_SHIFT_ROUNDS) < 0.005 < 0.02 < apart(0)


@pytest.mark.parametrize("fraction", [0, 0.25, 0.5])
def test_mean_shift_keeps_a_clear_peak_between_frames(fraction):
    np.testing.assert_allclose(refined([(STARTS + fraction, 0.9, 1)]), (STARTS + fraction) / FPS, atol=0.002)


def test_a_beat_with_no_peak_is_not_drawn_to_a_stroke_off_the_beat():
    found = refined([(STARTS[:-1], 0.9, 1), (STARTS[-1:] - 9, 0.9, 1)])
    np.testing.assert_allclose(found, STARTS / FPS, atol=0.002)


def test_a_tap_draws_a_sam_that_has_no_peak_and_leaves_a_clear_one_alone():
    tap = STARTS[0] / FPS + 0.06
    assert tap - 0.03 < refined([(STARTS[8:], 0.9, 1)], sams=[tap])[0] < tap  # its neighbours have a say too
    assert refined([(STARTS, 0.9, 1)], sams=[tap])[0] == pytest.approx(STARTS[0] / FPS, abs=0.002)
