import csv
import shutil

import pytest

import avartan
from avartan.cli.main import main
from avartan.cli.options import METHODS
from avartan.evaluation.metrics.beats import score_beats
from avartan.io.annotations import read_beats


def test_each_method_scores_as_it_does_through_the_api(drum_loop, tmp_path, capsys):
    methods = [f"--method={method}" for method in METHODS]
    assert main(["evaluate", str(drum_loop.parent), *methods, "-o", str(tmp_path / "out")]) == 0
    rows = list(csv.DictReader((tmp_path / "out/scores-by-clip.csv").read_text().splitlines()))
    assert tuple(row["method"] for row in rows) == METHODS
    for row in rows:
        rhythm = avartan.track(drum_loop, tala="4", method=row["method"])
        scores = score_beats(read_beats(drum_loop.with_suffix(".beats")), rhythm.times, rhythm.positions)
        assert float(row["beat_f"]) == pytest.approx(scores.beat_f, abs=1e-3)
    assert "beat F" in capsys.readouterr().out


@pytest.mark.parametrize(("split", "status", "clips"), [([], 0, "1"), (["--split", "all"], 1, "2")])
def test_splits_and_a_clip_that_fails(drum_loop, capsys, split, status, clips):
    folder = drum_loop.parent
    shutil.copy(drum_loop, folder / "copy.wav")
    (folder / "broken.wav").touch()
    (folder / "index.csv").write_text(
        "audio,beats,split\nbroken.wav,loop.beats,train\ncopy.wav,loop.beats,train\nloop.wav,loop.beats,test\n"
    )
    assert main(["evaluate", str(folder), *split]) == status
    printed = capsys.readouterr()
    assert printed.out.splitlines()[-1].split()[:3] == ["default", "all", clips]
    assert ("broken.wav" in printed.err) == bool(status)


def test_cycle_tolerance_adds_a_table_and_changes_nothing_else(drum_loop, tmp_path, capsys):
    command = ["evaluate", str(drum_loop.parent), "-o"]
    assert main([*command, str(tmp_path / "plain")]) == 0
    plain = capsys.readouterr().out
    assert main([*command, str(tmp_path / "more"), "--cycle-tolerance"]) == 0
    more = capsys.readouterr().out
    assert more.startswith(plain) and "period CML" in more.removeprefix(plain)
    usual = {path.name: path.read_text() for path in (tmp_path / "plain").iterdir()}
    written = {path.name: path.read_text() for path in (tmp_path / "more").iterdir()}
    assert usual.items() < written.items()
    assert written.keys() - usual.keys() == {"cycle-scores-by-clip.csv", "cycle-scores-by-tala.csv"}


def test_marks_past_the_end_of_the_audio_are_refused(drum_loop, capsys):
    drum_loop.with_suffix(".beats").write_text("".join(f"{11 + 22 * beat}\n" for beat in range(23)))
    assert main(["evaluate", str(drum_loop.parent)]) == 1
    assert (
        "loop.beats: 22 beat(s), up to 495 s, lie past the end of the audio at 12.0 s"
        in capsys.readouterr().err
    )


def test_the_given_tala_fills_in_the_beats_between_marked_vibhags(drum_loop, capsys):
    drum_loop.with_suffix(".beats").write_text("".join(f"{0.25 + at}\t{'X0'[at % 2]}\n" for at in range(12)))
    assert main(["evaluate", str(drum_loop.parent), "--tala", "4/4"]) == 0
    printed = capsys.readouterr()
    assert printed.out.splitlines()[-1].split()[3] == "-" and "the sams (downbeats) alone" in printed.err
