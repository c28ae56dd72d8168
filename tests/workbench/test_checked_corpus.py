"""What has been checked is a corpus for `evaluate`, `stats` and `train`."""

import csv
import shutil

import numpy as np
import pytest

import avartan
from avartan.cli.main import main
from avartan.corpora import read_corpus
from avartan.evaluation.metrics.beats import score_beats
from avartan.io.annotations import write_beats
from avartan.io.corrections import corrections_path
from avartan.training.beat.targets import make_targets


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def folder(edit):
    """Three checked cycles and some alap in loop.wav, whose other beats are wrong; and three more files."""
    folder, start = edit.audio.parent, edit.result
    for name in ("tracked", "own", "new"):
        shutil.copy(edit.audio, folder / f"{name}.wav")
    for name in ("loop", "tracked"):
        avartan.export(start, "json,beats", folder=folder, name=name)
    write_beats(folder / "own.beats", start.times, start.positions)
    edit("check", start=2.25, end=6.25, checked=True)
    edit("check", start=30.25, end=32.25, checked=True)
    edit("set_sam", time=16.75)
    edit("mark_alap", start=36, end=40)
    edit("check", start=37, end=40, checked=True)
    return folder


def test_only_what_is_checked_has_weight(folder):
    clips = {clip.name: clip for clip in read_corpus(folder)}
    assert clips.keys() == {"loop", "own"} and clips["loop"].tala == "4"
    annotation = clips["loop"].excerpt_annotation()
    assert np.allclose(annotation.sams, [2.25, 4.25, 6.25, 30.25, 32.25], atol=0.03)
    assert len(annotation.times) == 14 and annotation.no_pulse == ((37, 40),)
    clock = np.array([1, 3, 6, 7, 17, 31, 34, 36.5, 38])
    weights = make_targets(clock, annotation, window=0.06, complete=False).weights
    assert clock[weights[:, 0] > 0].tolist() == [3, 6, 31, 38]


def test_evaluate_stats_and_train(folder, tmp_path):
    assert main(["evaluate", str(folder), "-o", str(tmp_path / "scores")]) == 0
    scores = rows(tmp_path / "scores" / "scores-by-clip.csv")
    assert {row["clip"]: float(row["sam_f"]) for row in scores} == {"loop": 100, "own": 100}
    assert {float(row["beat_f"]) for row in scores} == {100}

    from avartan.corpus_stats.report import survey

    assert main(["stats", str(folder)]) == 0
    assert {each.clip.name: len(each.cycles) for each in survey(folder).clips} == {"loop": 3, "own": 19}

    small = ["model.network={fine_channels:16,coarse_channels:16,dilations:[1,4]}", "model.frames=200"]
    small += [
        f"corpus={folder}",
        f"data.cache_dir={tmp_path / 'cache'}",
        "trainer.max_epochs=1",
        "test=false",
    ]
    for data in ("folder", "folders"):
        assert main(["train", "experiment=debug", f"data={data}", f"run_dir={tmp_path / data}", *small]) == 0
        assert {row["clip"] for row in rows(tmp_path / data / "splits.csv")} == {"loop", "own"}


@pytest.mark.parametrize("command", ["evaluate", "stats"])
def test_a_folder_with_nothing_checked_says_so_in_one_line(edit, capsys, command):
    avartan.export(edit.result, "json,beats", folder=edit.audio.parent, name="loop")
    assert main([command, str(edit.audio.parent)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "no cycle has been checked" in line


def test_each_tala_gives_a_clip_and_so_do_spans_far_apart(edit, monkeypatch):
    monkeypatch.setattr("avartan.corpora.datasets.checked.CONTEXT_SECONDS", 2.0)
    edit("mark_alap", start=0, end=4)
    edit("split_section", time=24.25)
    edit("set_tala", time=30, tala="rupaka")
    for start, end in [(1, 3), (20.25, 30)]:
        edit("check", start=start, end=end, checked=True)
    alap, first, second = read_corpus(edit.audio.parent)
    assert [(clip.name, clip.piece, clip.tala) for clip in (alap, first, second)] == [
        ("loop#1", "loop", None),
        ("loop#2", "loop", "4"),
        ("loop#3", "loop", "rupaka"),
    ]
    assert alap.span == (1, 3) and not len(alap.annotation().times)
    assert first.span == pytest.approx((18.25, 24.25), abs=0.03) and second.span[0] == first.span[1]
    assert len(first.excerpt_annotation().times) == 8 and second.annotation().highest_position == 3


def test_checked_cycles_keep_the_split_of_the_row_that_they_replace(folder):
    (folder / "index.csv").write_text("audio,beats,split\nloop.wav,own.beats,test\nown.wav,own.beats,train\n")
    (clip,) = read_corpus(folder, split="test")
    assert clip.beats == corrections_path(folder / "loop.wav")


def test_a_damaged_file_is_skipped_or_refused(folder, caplog):
    corrections_path(folder / "loop.wav").write_text("{")
    assert [clip.name for clip in read_corpus(folder, skip_faulty=True)] == [
        "own"
    ] and "damaged" in caplog.text
    with pytest.raises(avartan.InputError, match="damaged"):
        read_corpus(folder)


def test_checked_dhrupad_sections(dhrupad, capsys):
    dhrupad("check", start=0, end=40, checked=True)
    evaluation = avartan.evaluate(dhrupad.audio.parent, method="default")
    assert len(evaluation.concerts) == 1 and not evaluation.failures
    assert main(["stats", str(dhrupad.audio.parent)]) == 0 and "Sections" in capsys.readouterr().out


def test_no_export_is_an_annotation_even_with_windows_line_ends(edit):
    folder = edit.audio.parent
    shutil.copy(edit.audio, other := folder / "other.wav")
    avartan.export(edit.result, "all", audio=other, folder=folder)
    beats = folder / "other.beats"
    beats.write_bytes(b"\xef\xbb\xbf" + beats.read_bytes().replace(b"\n", b"\r\n"))
    edit("check", start=2.25, end=6.25, checked=True)
    assert [clip.name for clip in read_corpus(folder)] == ["loop"]


@pytest.mark.parametrize("alap", [False, True])
def test_the_unchecked_beat_that_starts_the_next_section_is_masked(edit, alap):
    boundary, _ = edit.beat(16.25)
    edit("mark_alap", start=10, end=boundary) if alap else edit("split_section", time=boundary)
    boundary, _ = edit.beat(16.25)
    for start, end in [(2.25, 6.25), (12.25, boundary), (30.25, 32.25)]:
        edit("check", start=start, end=end, checked=True)
    (clip,) = read_corpus(edit.audio.parent)
    annotation = clip.excerpt_annotation()
    assert boundary not in annotation.times and boundary == edit.result.sections[-1].start
    clock = boundary + np.array([-0.5, -0.03, 0, 0.03])
    weights = make_targets(clock, annotation, window=0.06, complete=False).weights
    assert (weights[:, 0] > 0).tolist() == [True, False, False, False]
    scores = score_beats(annotation, edit.result.times, edit.result.positions)
    assert (scores.beat_f, scores.sam_f) == (100, 100)


def test_an_export_from_before_later_edits_is_no_annotation(edit, caplog):
    beats, start = edit.audio.with_suffix(".beats"), edit.result
    write_beats(beats, start.times, start.positions)
    edit("set_sam", time=16.75)
    with pytest.raises(avartan.InputError, match="no cycle has been checked"):
        read_corpus(edit.audio.parent)
    assert "loop.beats: not read" in caplog.text
    write_beats(beats, start.times + np.random.default_rng(0).normal(0, 0.01, 80), start.positions)
    assert [clip.beats for clip in read_corpus(edit.audio.parent)] == [beats]
