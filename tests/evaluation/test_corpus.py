from unittest.mock import Mock

import numpy as np
import pytest

from avartan import Rhythm
from avartan.corpora import Clip
from avartan.evaluation.corpus import ClipScores, MeanScores, evaluate_clip, summarise
from avartan.evaluation.metrics.beats import Scores
from avartan.io.annotations import write_beats

TIMES = 0.5 * np.arange(1, 15)
POSITIONS = np.arange(14) % 7 + 1


@pytest.fixture
def tracker():
    return Mock(**{"decode.return_value": Rhythm(TIMES, POSITIONS, (), 8.0)})


def make_clip(folder, *, times=TIMES, positions=POSITIONS, tala=None, bpm=None):
    write_beats(folder / "a.beats", times, positions)
    return Clip("a", folder / "a.wav", folder / "a.beats", tala, bpm, None, "a")


@pytest.mark.parametrize(
    ("indexed", "given", "positions", "expected"),
    [
        ("rupak", "tivra", POSITIONS, "rupak"),
        (None, "tivra", POSITIONS, "tivra"),
        (None, None, POSITIONS, "7"),
        (None, None, None, "4"),
    ],
)
def test_the_tracker_is_given_the_tala_alone(tmp_path, tracker, indexed, given, positions, expected):
    clip = make_clip(tmp_path, positions=positions, tala=indexed, bpm=118.0)
    (row,) = evaluate_clip(clip, tracker=tracker, tala=given)
    assert tracker.decode.call_args.kwargs == {"tala": expected, "bpm": None, "method": "default"}
    assert (row.tala, row.scores.beat_f) == (expected, 100)


@pytest.mark.parametrize(("indexed", "expected"), [(118.0, 118.0), (None, 120.0)])
def test_known_tempo(tmp_path, tracker, indexed, expected):
    evaluate_clip(make_clip(tmp_path, bpm=indexed), tracker=tracker, known_tempo=True)
    assert tracker.decode.call_args.kwargs["bpm"] == expected


def test_methods_share_one_network_pass(tmp_path, tracker):
    rows = evaluate_clip(make_clip(tmp_path), tracker=tracker, methods=["cnn-pp", "cnn-bt"])
    assert [row.method for row in rows] == ["cnn-pp", "cnn-bt"]
    assert tracker.activations.call_count == 1


def test_a_clip_with_no_pulse_is_named_and_left_out(tmp_path, tracker, caplog):
    assert evaluate_clip(make_clip(tmp_path, times=[], positions=[]), tracker=tracker) == []
    assert "a.beats: left out" in caplog.text


def test_means_are_over_clips_not_over_talas():
    rows = [
        ClipScores("default", "a", "adi", Scores(90, 80, 30, 60, 3)),
        ClipScores("default", "b", "adi", Scores(60, 40, 30, 60, 3)),
        ClipScores("default", "c", "4", Scores(30, None, 0, 0, 0)),
    ]
    assert summarise(rows) == [
        MeanScores("default", "4", 1, Scores(30, None, 0, 0, 0)),
        MeanScores("default", "adi", 2, Scores(75, 60, 30, 60, 3)),
        MeanScores("default", "all", 3, Scores(60, 60, 20, 40, 2)),
    ]
