"""The same forms, of real recordings. `pytest -m real_copies -s` prints the table of docs/results.md."""

import numpy as np
import pytest

from avartan.io.audio import load_audio
from avartan.pipelines.track import Tracker

from . import forms
from .forms import DEGRADED, FAITHFUL, RATE

pytestmark = pytest.mark.real_copies

CLIPS = {
    "theka/tintal_120.ogg": "tintal",
    "hindustani/sarod_rupak.flac": "rupak",
    "hindustani/guitar_drut_tintal.flac": "tintal",
    "carnatic/sri_raghuvara.ogg": "adi",
}
LOSSLESS = [
    "192 kHz, float",
    "right inverted",
    "left dead",
    "50 dB too quiet, 24 bits",
    "DC offset",
    "flac with cover art",
]
ALTERED = ["mp3 with cover art", "m4a", "six channels"]
FLAWED = ["8 kHz", "8 bits", "50 dB too quiet, 16 bits", "clipped", "nothing above 1 kHz"]


@pytest.fixture(scope="module")
def tracker():
    return Tracker()


@pytest.fixture(scope="module")
def clips(shared_data, tracker, tmp_path_factory):
    """Up to 40 s of each, and its result with and without its tala."""
    found = []
    for name, tala in CLIPS.items():
        samples = load_audio(shared_data / name, sample_rate=RATE)[: 40 * RATE]
        samples *= 0.8 / np.abs(samples).max()
        path = forms.WAV(tmp_path_factory.mktemp("clean"), samples)
        found.append((samples, {given: tracker.track(path, tala=given) for given in (tala, None)}))
    return found


@pytest.mark.parametrize("form", LOSSLESS + ALTERED + FLAWED)
def test_real_recordings(tmp_path, tracker, clips, warnings, form):
    with_tala, without_tala = [], []  # seconds from each clean beat to the nearest one of the same position
    for samples, results in clips:
        path = (FAITHFUL.get(form) or DEGRADED[form][0])(tmp_path, samples)
        for errors, (tala, clean) in zip((with_tala, without_tala), results.items(), strict=True):
            warnings()
            found = tracker.track(path, tala=tala)
            assert len(warnings()) == (form in FLAWED)
            assert found.longest_section.tala == clean.longest_section.tala
            assert len(found.times) <= len(clean.times) + 1
            apart = np.abs(clean.times[:, None] - found.times)
            nearest = apart.min(axis=1, where=clean.positions[:, None] == found.positions, initial=np.inf)
            errors += nearest[clean.times > 0].tolist()  # a beat from before the cut may come or go
    with_tala, without_tala = np.array(with_tala), np.array(without_tala)
    # Where the pulse begins is a near thing in the kriti, whose singer starts before the drum.
    lost = [np.count_nonzero(errors > 0.07) for errors in (with_tala, without_tala)]
    close, largest = np.count_nonzero(with_tala <= 0.01), with_tala[with_tala <= 0.07].max()
    print(f"\n| {form} | {close} of {len(with_tala)} | {1000 * largest:.0f} ms | {lost[0]} / {lost[1]} |")
    assert largest <= (0.01 if form not in FLAWED else 0.05)
    assert max(lost) <= len(with_tala) * (0 if form in LOSSLESS else 0.01 if form in ALTERED else 0.05)
