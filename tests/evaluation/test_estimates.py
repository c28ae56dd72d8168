import shutil

import mir_eval
import numpy as np
import pytest

import avartan
from avartan.corpora import Clip
from avartan.evaluation.estimates import Estimates, name_folders

TIMES, POSITIONS = 1 + 0.5 * np.arange(40), np.arange(40) % 4 + 1


@pytest.fixture(autouse=True)
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write(tmp_path):
    def write(name, times=TIMES, positions=POSITIONS, line="{:.3f}\t{}\n"):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text("".join(map(line.format, times, positions)), encoding="utf-8")
        return path

    return write


def scores(estimates="theirs", column="beat_f", **options):
    return {row["clip"]: row[column] for row in avartan.evaluate("c", estimates=estimates, **options).by_clip}


def test_the_scores_are_mir_evals(write):
    write("c/a.beats")
    times = (TIMES + np.random.default_rng(0).normal(0, 0.05, 40)).round(3)[1:-1]
    positions = np.arange(38) % 3 + 1
    write("theirs/a.beats", times, positions)
    (row,) = avartan.evaluate("c", estimates="theirs").by_clip
    _, cmlt, _, amlt = mir_eval.beat.continuity(TIMES, times)
    assert 0 < row["sam_f"] < row["beat_f"] < 100
    assert row == pytest.approx(
        {
            "method": "theirs",
            "clip": "a",
            "tala": "4",
            "beat_f": 100 * mir_eval.beat.f_measure(TIMES, times),
            "sam_f": 100 * mir_eval.beat.f_measure(TIMES[POSITIONS == 1], times[positions == 1]),
            "cmlt": 100 * cmlt,
            "amlt": 100 * amlt,
            "information_gain": np.log2(41) * mir_eval.beat.information_gain(TIMES, times),
        }
    )


@pytest.mark.parametrize(
    ("name", "line", "sam_f"),
    [
        ("a.beats.txt", "{:.3f}\t{}\n", 100),
        ("a.beats.txt", "{:.3f}\n", None),
        ("deep/down/A.BEATS", "{}\t{}\n", 100),
        ("a.wav.beats", "{:.18e} {:.18e}\n", 100),
        ("a.txt", "{0:.6f}\t{0:.6f}\t{1}\n", 100),
        ("a.csv", "{},{}\r\n", 100),
        ("a.beats", "{}\t0\n", None),
    ],
)
def test_forms(write, name, line, sam_f):
    write("c/a.beats")
    write(f"theirs/{name}", line=line)
    assert (scores(), scores(column="sam_f")) == ({"a": 100}, {"a": sam_f})


def test_a_count_that_never_starts_again_finds_no_sam(write):
    times = 1 + 0.5 * np.arange(300)
    write("c/a.beats", times, np.arange(300) % 4 + 1)
    write("theirs/a.beats", times, np.arange(300) + 2)
    assert (scores(), scores(column="sam_f")) == ({"a": 100}, {"a": 0})


@pytest.mark.parametrize(("line", "sam_f"), [("{}\t{}\n", 20), ("{}\n", None)])
def test_an_empty_missing_or_damaged_file_lowers_the_mean(write, line, sam_f):
    for name in ("good", "empty", "missing", "damaged", "frames"):
        write(f"c/{name}.beats")
    write("theirs/good.beats", line=line)
    write("theirs/empty.beats", line="")
    write("theirs/damaged.beats", line="no beats here\n")
    write("theirs/frames.beats", TIMES * 100, line=line)
    result = avartan.evaluate("c", estimates="theirs", cycle_tolerance=True)
    assert [result.by_tala[-1][key] for key in ("clips", "beat_f", "sam_f")] == [5, 20, sam_f]
    assert result.cycle_scores_by_tala[-1]["sam_f"] == sam_f
    for failure, name in zip(result.failures, ("damaged", "frames", "missing"), strict=True):
        assert f"{name}.beats" in failure


@pytest.mark.parametrize(
    "names", [("p/x", "q/x"), ("run/p/x", "run/q/x"), ("p-x", "q-x"), ("p/b/x", "q/b/x")]
)
def test_clips_that_share_a_stem(write, names):
    for clip, name, shift in zip(("p/x", "q/x"), names, (0, 0.25), strict=True):
        write(f"c/{clip}.beats", TIMES + shift)
        write(f"theirs/{name}.beats", TIMES + shift)
    assert scores() == {"p/x": 100, "q/x": 100}


@pytest.mark.parametrize("names", [["q/x"], ["x"], ["1/p/x", "2/p/x"]])
def test_a_namesake_or_a_doubtful_file_is_not_scored(write, tmp_path, names):
    for name in ("c/p/x", "c/q/x", "c/y", "theirs/y", *(f"theirs/{name}" for name in names)):
        write(f"{name}.beats")
    (tmp_path / "c/index.csv").write_text("audio,split\np/x.wav,test\nq/x.wav,train\ny.wav,test\n")
    assert scores() == {"p/x": 0, "y": 100}


def test_estimates_inside_the_corpus(write, caplog):
    for name in ("a.beats", "b.beats", "theirs/a.beats", "theirs/b.beats"):
        write(f"c/{name}")
    assert scores("c/theirs") == {"a": 100, "b": 100}
    shutil.rmtree("c/theirs")
    assert scores("c") == {"a": 100, "b": 100} and "against themselves" in caplog.text
    write("c/a.beats.txt")  # where madmom puts it by default
    assert scores("c") == {"a": 100, "b": 0}


def test_an_excerpt_is_cut_from_the_estimate_of_its_recording(write, tmp_path):
    beats = write("c/a.beats")
    clips = [
        Clip(f"a#{number}", beats.with_suffix(".wav"), beats, "4", None, None, "a", span=span)
        for number, span in enumerate([(0, 10.9), (10.9, np.inf)], 1)
    ]
    write("theirs/a.beats", TIMES + 0.25 * (TIMES < 10.9))
    theirs = Estimates("theirs", tmp_path / "theirs", clips=clips, corpus=clips)
    assert [theirs.score(clip)[0].scores.beat_f for clip in clips] == [0, 100]


def test_rows_are_named_after_their_folders(write):
    for name in ("p/out", "q/out", "lr=1", "default"):
        write(f"{name}/a.beats")
    assert list(name_folders(["p/out/", "lr=1", "mine=q/out"])) == ["out", "lr=1", "mine"]
    assert list(name_folders(["p/out", "q/out"])) == ["p/out", "q/out"]
    with pytest.raises(avartan.UsageError, match="NAME=DIR"):
        name_folders("default", taken=["default"])
    with pytest.raises(avartan.InputError, match="gone: no such folder"):
        name_folders({"theirs": "gone"})


def test_a_folder_of_other_recordings_is_refused(write):
    write("c/a.beats")
    write("theirs/b.beats")
    with pytest.raises(avartan.InputError, match=r"theirs: no estimate for any clip; .* a\.beats"):
        scores()


def test_saraga_needs_one_file_for_a_recording_and_no_audio(write, khyal):
    for audio in khyal.rglob("*.mp3"):
        audio.unlink()
    sams = [10, 30, 50, 70, *np.arange(82, 101, 4)]
    write("theirs/Raag.mp3.beats.txt", sams, [1] * len(sams), line="{:.1f}\t{}\n")
    result = avartan.evaluate(khyal, estimates="theirs")
    assert [(row["beat_f"], row["sam_f"]) for row in result.by_clip] == [(None, 100), (None, 0)]
