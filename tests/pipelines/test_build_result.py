"""Sections and cycles, from activations that are drawn by hand."""

import json
from itertools import pairwise

import numpy as np
import pytest
import torch

from avartan import Rhythm
from avartan.activations import Activations
from avartan.decoding.settings import DecoderSettings
from avartan.pipelines.decode import decode_activations
from avartan.tala import find_tala

FPS = 50
FIRM = DecoderSettings(beat_bias=0.7, sam_bias=2, sam_weight=1, tempo_change_cost=400, restart_cost=50)


def predicted(times, positions, *, seconds, sure=0.9):
    clock = torch.arange(seconds * FPS) / FPS
    times, positions = torch.tensor(times).float(), torch.tensor(positions)
    peaks = sure * torch.exp(-(((clock[:, None] - times) / 0.025) ** 2))
    events = torch.stack([peaks.amax(1), peaks[:, positions == 0].amax(1)], 1).clamp(min=0.003)
    latest = (torch.searchsorted(times, clock, right=True) - 1).clamp(min=0)
    log_positions = (5 * sure * (torch.arange(7) == positions[latest, None])).log_softmax(1)
    near = (clock[:, None] - times).abs().amin(1) < 1
    return Activations(events, FPS, log_positions, pulse=torch.where(near, 0.99, 0.01))


def track(item, **hints):
    (rhythm,) = decode_activations([item], tala=find_tala("rupak"), settings=FIRM, **hints)
    edges = [(section.start, section.end) for section in rhythm.sections]
    assert (edges[0][0], edges[-1][1]) == (0, item.duration)
    assert all(before[1] == after[0] for before, after in pairwise(edges))
    return rhythm


def test_an_alap_a_pause_and_a_close_have_no_beats():
    times = np.concatenate([20 + 0.5 * np.arange(57), 80 + 0.6 * np.arange(50)])
    positions = np.concatenate([np.arange(57), np.arange(50)]) % 7
    rhythm = track(predicted(times, positions, seconds=120))
    assert [section.tala for section in rhythm.sections] == [None, "rupak", None, "rupak", None]
    np.testing.assert_allclose([each.start for each in rhythm.sections], [0, 20, 48.5, 80, 110], atol=0.05)
    np.testing.assert_allclose(rhythm.times, times, atol=0.02)
    np.testing.assert_array_equal(rhythm.positions, positions + 1)
    assert min(section.confidence for section in rhythm.sections) > 0.8
    assert Rhythm.from_dict(json.loads(json.dumps(rhythm.to_dict()))).to_dict() == rhythm.to_dict()


@pytest.mark.parametrize(
    ("resumes", "period", "beats"), [(42.0, 0.5, 144), (42.0, 0.6, 120), (43.2, 0.5, 120)]
)
def test_a_gap_in_the_pulse_keeps_its_beats_only_if_the_count_carries_on(resumes, period, beats):
    times = np.concatenate([0.5 * np.arange(60), resumes + period * np.arange(60)])
    item = predicted(times, np.tile(np.arange(60) % 7, 2), seconds=times[-1] + 0.2)
    item.events[1525:2075, 0] = 0.15  # the singer goes on, but shows no beat
    item.positions[1525:2075] = -np.log(7)
    rhythm = track(item)
    assert len(rhythm.times) == pytest.approx(beats, abs=1)
    assert len(rhythm.sections) == (1 if beats > 120 else 3)


def test_a_tap_in_an_alap_leaves_the_piece_after_it_alone():
    times, positions = 30.2 + 0.5 * np.arange(57), np.arange(57) % 7
    rhythm = track(predicted(times, positions, seconds=59), sams=[11.0])
    np.testing.assert_allclose(rhythm.sams[rhythm.sams > 30], times[positions == 0], atol=0.03)
    assert [section.tala for section in rhythm.sections] == [None, "rupak", None, "rupak"]


def test_a_tempo_that_does_not_fit_still_gives_beats():
    rhythm = track(predicted(np.arange(40) * 0.9, np.arange(40) % 7, seconds=35), bpm=400)
    assert np.diff(rhythm.times).max() < 0.5


def test_the_papers_methods_ignore_the_pulse():
    rhythm = track(predicted(20 + 0.5 * np.arange(57), np.arange(57) % 7, seconds=50), method="cnn-bt")
    assert [section.tala for section in rhythm.sections] == ["rupak"]


def test_a_jump_of_lay_begins_a_section():
    times = np.concatenate([1.2 * np.arange(70), 84 + 0.3 * np.arange(280)])
    rhythm = track(predicted(times, np.arange(350) % 7, seconds=168))
    assert [(each.lay, round(each.bpm)) for each in rhythm.sections] == [("vilambit", 50), ("drut", 200)]
    assert rhythm.sections[1].start == pytest.approx(84, abs=1.3)


def test_a_short_vilambit_is_not_skipped_for_the_drut_after_it():
    times = np.concatenate([2.3 * np.arange(28), 64.4 + 0.25 * np.arange(280)])
    rhythm = track(predicted(times, np.arange(308) % 7, seconds=134.3))
    assert [round(each.bpm) for each in rhythm.sections] == [26, 240]


def test_a_passage_in_double_speed_is_no_change_of_tempo():
    times = np.concatenate([0.6 * np.arange(70), 42 + 0.3 * np.arange(56), 58.8 + 0.6 * np.arange(70)])
    rhythm = track(predicted(times, np.arange(196) % 7, seconds=101))
    assert len(rhythm.sections) == 1
    np.testing.assert_allclose(rhythm.sams, 4.2 * np.arange(24), atol=0.03)


@pytest.mark.parametrize("cut", [0.5, 0.2, 1.3])
def test_the_count_is_regained_at_once_after_an_edit(cut):
    played = 0.5 * np.arange(200)
    kept = (played < 50.1) | (played >= 50.1 + cut)
    times, positions = (played - cut * (played > 50.1))[kept], np.arange(200)[kept] % 7
    rhythm = track(predicted(times, positions, seconds=100))
    nearest = np.abs(rhythm.times - times[:, None]).argmin(1)
    assert (
        (np.abs(rhythm.times[nearest] - times) > 0.07) | (rhythm.positions[nearest] != positions + 1)
    ).sum() <= 2
    assert len(rhythm.sections) == 1


def test_cycles_run_from_sam_to_sam_and_weak_ones_are_doubted():
    times, positions = 0.5 * np.arange(200), (np.arange(200) + 3) % 7
    strong, weak = (predicted(times, positions, seconds=100, sure=sure) for sure in (0.9, 0.12))
    parts = {
        name: torch.cat([getattr(strong, name)[:2500], getattr(weak, name)[2500:]])
        for name in ("events", "positions")
    }
    rhythm = track(Activations(fps=FPS, pulse=strong.pulse, **parts))
    np.testing.assert_allclose([cycle.start for cycle in rhythm.cycles], [rhythm.times[0], *rhythm.sams])
    assert all(before.end == after.start for before, after in pairwise(rhythm.cycles))
    assert min(cycle.confidence for cycle in rhythm.cycles if cycle.end < 38) > 0.9
    assert max(cycle.confidence for cycle in rhythm.cycles if cycle.start > 64) < 0.6
