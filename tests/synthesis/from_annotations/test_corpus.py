"""Rendering onto each layout, and scoring the copy."""

import csv

import numpy as np
import pytest
import soundfile

from avartan.cli.main import main
from avartan.corpora import read_corpus
from avartan.corpora.sam_annotations import fill_cycles
from avartan.evaluation.metrics.beats import score_beats
from avartan.io.annotations import Annotation
from avartan.synthesis.from_annotations.render import steady_runs
from avartan.tala import find_tala


def onto(corpus, copy, *options):
    assert main(["synth", "--onto", str(corpus), "-o", str(copy), "--sample-rate=8000", *options]) == 0
    return read_corpus(copy)


def test_a_count_is_even_over_the_talas_and_seconds_cut_both(cmr, tmp_path, capsys):
    originals = {clip.name: clip for clip in read_corpus(cmr)}
    clips = onto(cmr, tmp_path / "copy", "--count=3", "--seconds=5")
    assert sorted(clip.tala for clip in clips) == ["adi", "mishra-chapu", "rupaka"]
    assert "skipped" not in capsys.readouterr().err
    for clip in clips:
        assert clip.artist == originals[clip.name].artist and soundfile.info(clip.audio).duration == 5
        assert clip.annotation().times == pytest.approx(originals[clip.name].annotation().times[:9])
    assert main(["synth", "--onto", str(cmr), "-o", str(tmp_path / "copy")]) == 1


def test_ballroom_keeps_its_dances(ballroom, tmp_path):
    clips = onto(ballroom, tmp_path / "copy", "--count=2", "--seconds=5")
    assert [(clip.group, clip.audio.parent.parent.name) for clip in clips] == [
        ("waltz", "BallroomData"),
        ("rumba", "BallroomData"),
    ]


def test_an_index_that_points_outside_is_copied_inside(cmr, tmp_path):
    (index := tmp_path / "list").mkdir()
    beats = cmr / "annotations" / "beats" / "01_10001_Song.beats"
    (index / "index.csv").write_text(f"audio,beats,tala,split\n../../song.mp3,{beats},adi,test\n")
    (clip,) = onto(index, tmp_path / "copy", "--seconds=5")
    assert (clip.audio, clip.split) == (tmp_path / "copy" / "song.wav", "test")


def test_a_khyal_is_rendered_and_scored_on_its_sams_alone(khyal, tmp_path, capsys):
    (clip,) = onto(khyal, tmp_path / "copy", "--seconds=16", "--plain", "--sample-rate=16000")
    assert (clip.tala, clip.lay, clip.audio.suffix) == ("ektal", "drut", ".mp3")
    assert clip.annotation().sams.tolist() == [4, 8, 12, 16] and clip.annotation().no_pulse == ((0, 4),)
    assert (
        main(["evaluate", str(tmp_path / "copy"), "--split=test", "--known-tempo", "-o", str(tmp_path)]) == 0
    )
    (row,) = csv.DictReader((tmp_path / "scores-by-clip.csv").read_text().splitlines())
    assert row["beat_f"] == row["cmlt"] == "" and float(row["sam_f"]) > 50
    messages = capsys.readouterr().err
    assert "has no splits" in messages and "the sams (downbeats) alone" in messages


def test_evaluate_skips_what_is_missing_and_reads_a_runs_splits(cmr, tmp_path, capsys):
    first, second, third = onto(cmr, tmp_path / "copy", "--count=3", "--seconds=5")
    third.audio.unlink()
    (tmp_path / "splits.csv").write_text(
        f"clip,split\n{first.name},train\n{second.name},test\n{third.name},test"
    )
    assert main(["evaluate", str(tmp_path / "copy"), "--splits", str(tmp_path / "splits.csv")]) == 0
    printed = capsys.readouterr()
    assert second.name in printed.out and first.name not in printed.out and third.name in printed.err


def test_estimates_in_a_gap_are_not_held_against_a_tracker():
    annotation = fill_cycles([0, 2, 4, 6, 20, 22, 24], beats=4)
    times = np.arange(49) / 2
    assert score_beats(annotation, times, np.arange(49) % 4 + 1).sam_f == 100


def test_a_break_in_the_count_or_a_pause_starts_a_new_run():
    annotation = Annotation(np.array([0, 1, 2, 3, 4, 5, 20, 21.0]), np.array([0, 1, 2, 1, 2, 3, 1, 2]))
    runs = [(times.tolist(), position) for times, position in steady_runs(annotation, find_tala("rupaka"))]
    assert runs == [([0, 1, 2], 3), ([3, 4, 5], 1), ([20, 21], 1)]
