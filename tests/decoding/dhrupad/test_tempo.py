import numpy as np
import pytest
import torch

from avartan.decoding.dhrupad.evidence import Evidence
from avartan.descriptors.tempogram import onset_strength, tempo_salience
from avartan.errors import UsageError
from avartan.pipelines.segment import autocorrelation_tempo, network_tempo


def clicks(times, seconds):
    spectrogram = torch.full((100 * seconds + 1, 40), -50.0)
    for frame in np.round(100 * np.asarray(times)).astype(int):
        spectrogram[frame : frame + 4] = -10
    return spectrogram


def test_salience_is_the_autocorrelation(device):
    spectrogram = 10 * torch.randn(3001, 40, generator=torch.Generator().manual_seed(0)) - 30
    onsets = onset_strength(spectrogram).numpy()[1525 - 600 : 1525 + 600]
    expected = [onsets[lag:] @ onsets[:-lag] / (onsets @ onsets) for lag in (150, 100, 80)]
    found = tempo_salience(spectrogram.to(device), torch.tensor([40.0, 60.0, 75.0], device=device))
    assert found[30].tolist() == pytest.approx(expected, abs=1e-4)


def test_a_drifting_tempo_is_followed_through_a_passage_at_another():
    beats = np.cumsum(60 / np.linspace(48, 58, 105))
    strokes = [*beats[beats < 55], *np.arange(55, 62, 60 / 70), *beats[beats > 62]]
    found = autocorrelation_tempo(clicks(strokes, 120), (35, 75))
    truth = np.interp(np.arange(240) / 2, beats, np.linspace(48, 58, 105))
    assert np.abs(found / truth - 1).max() < 0.04


def test_the_range_constraint_corrects_an_octave_error():
    classes = tuple(range(30, 286))
    chances = np.full((8, 256), 1e-4)
    chances[:, classes.index(104)], chances[:, classes.index(52)] = 0.7, 0.2
    chances[3, classes.index(70)] = 0.25
    evidence = Evidence(classes, np.log(chances))
    found = {
        method: network_tempo(evidence, method=method, bpm_range=(35, 75)).round().tolist()
        for method in ("tempo-cnn-free", "tempo-cnn", "default")
    }
    assert found == {
        "tempo-cnn-free": [104] * 8,
        "tempo-cnn": [52] * 3 + [70] + [52] * 4,
        "default": [52] * 8,
    }
    with pytest.raises(UsageError, match="odf-acf"):
        network_tempo(evidence, method="tempo-cnn", bpm_range=(10, 20))
