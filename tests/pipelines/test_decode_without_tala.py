"""`avartan.decode` on beat activations alone, and with no tala."""

import numpy as np
import pytest
import soundfile
import torch

from avartan import Section, UsageError, decode, export, load_result
from avartan.decoding.methods import METHODS
from avartan.exports.registry import choose_formats

FPS = 50


def peaks(times, *, seconds, height=0.9):
    clock = np.arange(round(seconds * FPS)) / FPS
    curve = height * np.exp(-0.5 * ((clock[:, None] - times) / 0.02).clip(-8, 8) ** 2).max(1)
    return np.maximum(curve, np.random.default_rng(0).uniform(0, 0.02, len(clock)))


BEATS = np.arange(0.3, 12, 0.6)
CURVE = peaks(BEATS, seconds=12)


@pytest.mark.parametrize(
    ("method", "tala"), [*((name, None) for name in METHODS), ("default", "adi"), ("hmm-s", "adi")]
)
def test_beats_alone_give_times_and_no_sam(method, tala):
    rhythm = decode(CURVE, fps=FPS, tala=tala, method=method)
    np.testing.assert_allclose(rhythm.times, BEATS, atol=0.03)
    assert not rhythm.positions.any() and not rhythm.cycles
    (section,) = rhythm.sections
    assert (section.tala, section.bpm) == (tala, pytest.approx(100, rel=0.01))
    assert section.confidence > 0.7
    assert rhythm.longest_section == section


@pytest.mark.parametrize("bpm", [32, 55, 190, 340])
def test_clear_beats_are_tracked_over_the_whole_range(bpm):
    times = np.arange(0.3, 19.9, 60 / bpm)
    np.testing.assert_allclose(decode(peaks(times, seconds=20), fps=FPS).times, times, atol=0.02)


def test_a_drifting_tempo_is_followed_through_a_missing_peak():
    times = np.cumsum(np.linspace(0.7, 0.5, 30))
    found = decode(peaks(np.delete(times, 12), seconds=times[-1] + 0.2), fps=FPS).times
    np.testing.assert_allclose(found, times, atol=0.03)


@pytest.mark.parametrize("hint", [{"bpm": 50}, {"bpm_range": (40, 60)}, {"tala": "adi-2kalai"}])
def test_a_tempo_hint_or_a_tala_chooses_the_octave(hint):
    curve = peaks(np.arange(0.3, 24, 0.3), seconds=24)
    assert decode(curve, fps=FPS).sections[0].bpm == pytest.approx(200, rel=0.01)
    assert decode(curve, fps=FPS, **hint).sections[0].bpm < 105


@pytest.mark.parametrize("method", ["default", "cnn-bt", "hmm-m", "ampf-0"])
def test_a_tapped_sam_fixes_the_count(method):
    rhythm = decode(CURVE, fps=FPS, tala="rupaka", sams=[BEATS[4] + 0.03], method=method)
    np.testing.assert_allclose(rhythm.times, BEATS, atol=0.03)
    assert rhythm.positions.tolist() == ((np.arange(len(BEATS)) - 4) % 3 + 1).tolist()


def test_every_form_of_one_recording_is_read_alike(device):
    expected = decode(CURVE, fps=FPS)
    column = CURVE[:, None]
    for form in [column, torch.tensor(CURVE), CURVE.tolist(), list(CURVE), column.tolist(), list(column)]:
        assert decode(form, fps=FPS) == expected
    np.testing.assert_allclose(decode(torch.tensor(CURVE, device=device), fps=FPS).times, BEATS, atol=0.03)


@pytest.mark.parametrize("tala", [None, "rupaka"])
def test_a_batch_may_mix_beats_alone_with_sams(tala):
    both = [np.column_stack([CURVE, peaks(BEATS[::length], seconds=12)]) for length in (3, 4)]
    batch = [CURVE.tolist(), both[0], CURVE[:300], np.empty(0), both[1]]
    assert decode(batch, fps=FPS, tala=tala) == [decode(each, fps=FPS, tala=tala) for each in batch]


@pytest.mark.parametrize("method", ["default", "cnn-bt", "cnn-pp", "hmm-m", "ampf-m"])
@pytest.mark.parametrize("values", [np.empty(0), np.ones(1), np.full(200, 0.5), np.zeros((200, 2))])
def test_flat_activations_have_no_pulse(method, values):
    rhythm = decode(values, fps=FPS, method=method)
    assert not len(rhythm.times)
    assert rhythm.sections == (Section(0.0, len(values) / FPS, None, None, 0.0),)


@pytest.mark.parametrize("length", [2, 3, 4, 5, 7, 8, 12, 16])
def test_the_cycle_length_is_estimated_from_the_sam_column(length):
    times = np.arange(0.3, 30, 0.45)
    sams = times[1::length]
    activations = np.column_stack([peaks(times, seconds=30.2), peaks(sams, seconds=30.2, height=0.5)])
    rhythm = decode(activations, fps=FPS)
    assert rhythm.sections[0].tala == str(length)
    np.testing.assert_allclose(rhythm.sams, sams, atol=0.02)


def test_the_cycle_length_survives_an_extra_beat():
    times = np.arange(0.3, 40, 0.5)
    sams = np.concatenate([times[:40:4], times[41::4]])
    activations = np.column_stack([peaks(times, seconds=40), peaks(sams, seconds=40)])
    assert decode(activations, fps=FPS).sections[0].tala == "4"


@pytest.mark.parametrize("share", [0, 0.25])
def test_a_sam_column_that_singles_out_no_beat_gives_no_sam(share):
    assert decode(np.column_stack([CURVE, share * CURVE]), fps=FPS) == decode(CURVE, fps=FPS)


@pytest.mark.parametrize(
    ("activations", "arguments", "message"),
    [
        (CURVE, {"sams": [2.7]}, "sams need a tala"),
        (np.column_stack([CURVE, 0 * CURVE]), {"sams": [2.7]}, "give tala="),
        (CURVE, {"tala": ["adi", "rupaka"], "method": "hmm-0"}, "cannot tell talas apart"),
        (CURVE, {"method": "akshara-dp"}, "needs audio"),
    ],
)
def test_what_the_activations_cannot_answer_is_refused(activations, arguments, message):
    with pytest.raises(UsageError, match=message):
        decode(activations, fps=FPS, **arguments)


def test_beats_alone_are_written_in_every_format_and_read_back(tmp_path):
    rhythm = decode(CURVE, fps=FPS)
    soundfile.write(audio := tmp_path / "clip.wav", np.random.default_rng(0).normal(0, 0.1, 96_000), 8000)
    paths = export(rhythm, choose_formats("all", kind="track"), audio=audio, folder=tmp_path / "out")
    assert all(path.exists() for path in paths)
    assert load_result(tmp_path / "out" / "clip.json").to_dict() == rhythm.to_dict()
