import numpy as np
import pytest
import torch

from avartan.activations import Activations
from avartan.decoding.postprocess.tempo import lay_of, subdivision, tempo_curve, tempo_jumps
from avartan.tala import find_tala


@pytest.mark.parametrize(
    ("tala", "bpm", "lay"),
    [
        ("ektal", 14, "vilambit"),
        ("tintal", 100, "madhya"),
        ("tintal", 600, "drut"),
        ("adi", 55, "vilambit"),
        ("adi", 85, "madhya"),
        ("adi", 130, "drut"),
        ("mishra-chapu", 155, "madhya"),
        ("adi-2kalai", 75, "vilambit"),
        ("3+2+2", 100, "madhya"),
    ],
)
def test_lays(tala, bpm, lay):
    assert lay_of(find_tala(tala), bpm) == lay


def test_the_curve_follows_a_steady_quickening():
    times = np.sqrt(120**2 + 240 * np.arange(300)) - 120  # the tempo at t is 60 + t / 2
    seconds, tempi = np.array(tempo_curve(times)).T
    np.testing.assert_allclose(tempi, 60 + seconds / 2, rtol=1e-3)
    assert np.diff(seconds).max() < 10
    assert tempo_jumps(times) == []


@pytest.mark.parametrize("seed", range(4))
def test_jumps_are_found_on_their_beat_and_a_dropped_beat_is_none(seed):
    lengths = np.repeat([2.0, 0.6, 0.3], [30, 80, 60]) * np.random.default_rng(seed).uniform(0.97, 1.03, 170)
    lengths[70] *= 2
    assert tempo_jumps(np.cumsum([0, *lengths])) == [30, 110]


@pytest.mark.parametrize("pulses", [1, 2, 3, 4, 5, 7])
def test_the_subdivision_is_the_grid_of_the_strokes(pulses, device):
    rng = np.random.default_rng(pulses)
    times = np.cumsum(rng.uniform(0.78, 0.84, 60))
    strokes = np.interp(np.arange(59 * pulses) / pulses, np.arange(60), times)
    played = strokes[(rng.random(len(strokes)) < 0.8) | (np.arange(len(strokes)) % pulses == 0)]
    since = np.arange(2500)[:, None] / 50 - played
    loudness = np.where(since > -0.04, np.exp(-20 * np.abs(since)), 0).sum(1)
    spectrogram = torch.tensor(
        -60 + 40 * loudness[:, None] + rng.normal(0, 1, (2500, 12)), device=device
    ).float()
    assert subdivision(times, Activations(spectrogram[:, :2], 50, spectrogram=spectrogram)) == pulses
