import errno
import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import avartan
from avartan.cli.inputs import output_stems
from avartan.cli.main import main
from avartan.corpora.reader import read_corpus

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


@pytest.fixture
def folder(drum_loop, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for name in "abc":
        shutil.copy(drum_loop, f"in/{name}.wav")
    return Path("in")


def track(*arguments):
    return main(["track", "--tala", "4/4", *map(str, arguments)])


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def in_a_process(prelude, arguments):
    script = f"import sys\n{prelude}\nfrom avartan.cli.main import main\nsys.exit(main({arguments.split()}))"
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


def test_an_unexpected_exception_fails_one_file(folder, monkeypatch, capsys):
    def describe(path, *, device):
        if path.stem == "b":
            raise IndexError("deep in\na decoder")
        return avartan.Description(duration=1)

    monkeypatch.setattr("avartan.pipelines.describe.describe", describe)
    assert main(["describe", "in", "-o", "out"]) == 1
    _, failed, _, count = capsys.readouterr().err.splitlines()
    assert failed.endswith("b.wav: failed unexpectedly: IndexError: deep in a decoder")
    assert count.endswith("3 recordings: 2 done, 1 failed") and names("out") == ["a.json", "c.json"]


@posix
@pytest.mark.parametrize("signal", ["SIGINT", "SIGTERM"])
def test_a_run_that_is_stopped_while_it_writes_can_be_resumed(folder, capsys, signal):
    prelude = f"""
import os, signal
from avartan.exports.formats import clicks
signal.signal(signal.SIGINT, signal.default_int_handler)
def render(context, whole=clicks.render):
    for number, piece in enumerate(whole(context)):
        if number == 3 and context.name == "b.wav":
            os.kill(os.getpid(), signal.{signal})
        yield piece
clicks.render = render
"""
    command = "track in --tala 4/4 --format json,clicks -o out --skip-existing"
    stopped = in_a_process(prelude, command)
    assert stopped.returncode == 130 and "Traceback" not in stopped.stderr
    assert "1 done, 2 left" in stopped.stderr and names("out") == ["a.clicks.wav", "a.json"]
    assert main(command.split()) == 0
    assert "3 recordings: 2 done, 1 skipped" in capsys.readouterr().err
    again = in_a_process("sys.modules['torch'] = None", command)
    assert (again.returncode, again.stderr) == (0, "avartan: 3 recordings: 0 done, 3 skipped\n")


@posix
@pytest.mark.parametrize("command", ["track in/a.wav --tala 4/4 --format json,clicks", "separate in/a.wav"])
def test_a_file_that_cannot_grow_leaves_nothing(folder, command):
    full = in_a_process(
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))", f"{command} -o out"
    )
    assert (full.returncode, full.stderr.count("\n"), names("out")) == (1, 1, [])
    assert ".wav: cannot write" in full.stderr


def test_a_full_disk_ends_the_run(folder, monkeypatch, capsys):
    def render(context):
        yield b"RIFF"
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("avartan.exports.formats.clicks.render", render)
    assert track("in", "--format", "clicks", "-o", "out") == 1
    assert "0 done, 1 failed, 2 left" in capsys.readouterr().err and names("out") == []


def test_separate_resumes_past_whole_stems_only(folder, capsys):
    command = ["separate", "in/a.wav", "--skip-existing"]
    assert main(command) == main(command) == 0
    assert capsys.readouterr().err.endswith("0 done, 1 skipped\n")
    size = Path("a.vocals.wav").stat().st_size
    os.truncate("a.vocals.wav", size // 2)
    assert main(command) == 0 and Path("a.vocals.wav").stat().st_size == size


def test_a_terminal_gets_a_bar_and_no_codes_from_a_name(folder, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    (folder / "a.wav").rename(folder / "ஆதி\x1b[31m.wav")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    assert track("in", "-o", "out") == 0
    assert "2/3" in terminal.getvalue() and terminal.getvalue().count("ஆதி\\x1b[31m.wav: ") == 1


def test_exports_beside_the_audio_are_neither_recordings_nor_annotations(drum_loop, capsys):
    folder, formats = drum_loop.parent, "json,clicks,csv,sv,audacity,jams,midi"
    assert track(folder, "--format", formats, "-o", folder) == 0
    first = names(folder)
    assert track(folder, "--format", formats, "--bpm", 60, "-o", folder) == 0
    assert track(*folder.glob("*.wav"), "--format", formats, "-o", folder) == 0
    assert names(folder) == first and "left out 1 click track" in capsys.readouterr().err
    assert [clip.beats.name for clip in read_corpus(folder)] == ["loop.beats"]
    assert track(folder / "loop.clicks.wav", "-o", folder) == 0


def test_no_two_recordings_share_a_file_in_any_format():
    paths = [Path("x.wav"), Path("X.sv.wav")]
    assert output_stems(paths, suffixes=[".csv", ".sv.csv"]) == ["x", "X.sv-1"]
    assert output_stems(paths, suffixes=[".csv"]) == ["x", "X.sv"]


def test_taps_from_a_file_move_the_sam_and_the_file_is_kept(folder, capsys):
    taps = Path("a.audacity.txt")
    taps.write_text(text := "1.250000\t1.250000\t\n7.250000\t7.250000\t\n")
    assert track("in/a.wav", "--sams", taps, "--bpm", 120, "--format", "json") == 0
    np.testing.assert_allclose(avartan.load_result("a.json").sams[:4], [1.25, 3.25, 5.25, 7.25], atol=0.05)
    assert track("in/a.wav", "--sams", taps, "--format", "audacity") == 1
    assert "is an input" in capsys.readouterr().err and taps.read_text() == text
    assert track("in", "--sams", taps) == 2


def test_an_editors_file_scores_as_the_beats_file_does(drum_loop, capsys):
    folder, printed = drum_loop.parent, []
    marks = (line.split() for line in drum_loop.with_suffix(".beats").read_text().splitlines())
    (folder / "loop.txt").write_text("".join(f"{time}000\t{time}000\t{place}\n" for time, place in marks))
    for name in ("loop.beats", "loop.txt"):
        (folder / "index.csv").write_text(f"audio,beats,tala\nloop.wav,{name},4/4\n")
        assert main(["evaluate", str(folder)]) == 0
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1] != ""


def test_the_activations_decode_to_the_same_beats(folder):
    assert track("in/a.wav", "--bpm", 120, "--format", "json,activations") == 0
    with np.load("a.activations.npz", allow_pickle=False) as saved:
        again = avartan.decode(saved["activations"], fps=saved["fps"], tala="4/4", bpm=120)
    times = avartan.load_result("a.json").times
    assert len(times) > 20 and np.abs(times[:, None] - again.times).min(axis=1).max() < 0.02


def test_the_page_offers_the_command_for_its_own_recording(folder, monkeypatch):
    taps = []
    commands = []

    def render_page(result, *, audio, command, sams):
        taps.append(sams)
        commands.append(command)
        return "<html></html>"

    monkeypatch.setattr("avartan.exports.formats.html.render_page", render_page)
    assert track("in/a.wav", "--sam", 0.25, "--bpm-range", 90, 150, "--format", "html", "--name=-x") == 0
    assert taps[-1] == [0.25]
    assert " ".join(commands[0]) == (
        "avartan track in/a.wav --tala 4/4 --bpm-range 90.0 150.0 --format html --name=-x"
    )
    assert main(commands[0][1:]) == 0 and commands[1] == commands[0]


def test_a_recording_whose_files_are_refused_lends_its_result_to_no_other(folder, capsys):
    samples, rate = soundfile.read(folder / "c.wav")
    soundfile.write(folder / "c.wav", samples[: 9 * rate], rate)
    Path("b.json").write_text("notes")
    assert track("in") == 1
    assert "2 done, 1 failed" in capsys.readouterr().err and Path("b.json").read_text() == "notes"
    assert [avartan.load_result(f"{name}.json").duration for name in "ac"] == [12, 9]


def test_a_flaw_is_named_once_however_many_formats_read_the_file(folder, capsys):
    os.truncate("in/a.wav", 400_000)
    assert track("in/a.wav", "--format", "clicks,activations") == 0
    assert capsys.readouterr().err.count("cut short") == 1


def test_a_file_that_is_damaged_part_way_leaves_one_line_at_the_exit(folder):
    soundfile.write("long.flac", np.random.default_rng(0).uniform(-0.1, 0.1, 30 * 44_100), 44_100)
    os.truncate("long.flac", Path("long.flac").stat().st_size * 9 // 10)
    failed = in_a_process("", "track long.flac --tala adi")
    assert (failed.returncode, failed.stderr.count("\n")) == (1, 1)
