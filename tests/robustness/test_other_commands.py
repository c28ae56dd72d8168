"""`describe`, `segment` and `separate` share the loader, and each has its own idea of level."""

import numpy as np
import pytest
import soxr

import avartan
from avartan.segmentation import LaySection
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.dhrupad.concert import DhrupadRenderer
from avartan.synthesis.dhrupad.score import Score
from avartan.synthesis.random_draws import RandomDraws
from avartan.tala import find_tala

from . import forms
from .forms import FAITHFUL, RATE

FORMS = ["mp3 with cover art", "right inverted", "DC offset and 50 dB too quiet"]


@pytest.fixture(scope="module")
def bandish():
    """The voice at lay ratio 4 and the pakhawaj at 8."""
    timeline = Timeline(find_tala("chautal"), np.arange(15) * 60 / 54 - 1)
    score = Score(timeline, {"0": LaySection(0, 12, 4, 8, 8)}, 54.0)
    mix = soxr.resample(DhrupadRenderer().play(score, RandomDraws("robustness")).mix, 16_000, RATE)
    return (0.8 * mix / np.abs(mix).max()).astype("f4")


def clean_and_copies(function, folder, samples):
    writers = [forms.WAV, *(FAITHFUL[form] for form in FORMS)]
    return [function(write(folder, samples)) for write in writers]


def test_describe(tmp_path, music):
    clean, *copies = clean_and_copies(avartan.describe, tmp_path, music[: 10 * RATE])
    assert len(clean.times) > 15
    for form, found in zip(FORMS, copies, strict=True):
        assert found.bpm == pytest.approx(clean.bpm, rel=0.005), form
        # Its beats lie on frames of 11.6 ms, and may move by one.
        assert found.times == pytest.approx(clean.times, abs=0.012), form
        assert found.cycle[0].beats == clean.cycle[0].beats, form


def test_segment(tmp_path, bandish):
    clean, *copies = clean_and_copies(avartan.segment, tmp_path, bandish)
    assert clean.sections[0].pakhawaj == 8
    for form, found in zip(FORMS, copies, strict=True):
        for section, expected in zip(found.sections, clean.sections, strict=True):
            assert (section.vocal, section.pakhawaj) == (expected.vocal, expected.pakhawaj), form
            assert (section.start, section.bpm) == pytest.approx((expected.start, expected.bpm), abs=1), form


def test_separate(tmp_path, bandish):
    (clean, _), *copies = clean_and_copies(avartan.separate, tmp_path, bandish[: 6 * RATE])
    for form, (stems, rate) in zip(FORMS, copies, strict=True):
        assert rate == RATE
        for stem, expected in zip(stems, clean, strict=True):
            assert stem @ expected / np.linalg.norm(stem) / np.linalg.norm(expected) > 0.98, form
