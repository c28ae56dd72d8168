import shutil
import subprocess
import sys

import numpy as np
import pytest

import avartan
from avartan.cli.main import main
from avartan.io.annotations import read_beats


def track(*arguments):
    return main(["track", "--tala", "4/4", *map(str, arguments)])


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_whole_run_imports_only_what_it_needs(drum_loop, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "avartan", "track", drum_loop, "--tala", "4/4"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in result.stderr.splitlines()}
    slow = {"pytorch_lightning", "hydra", "omegaconf", "torchaudio", "librosa", "scipy", "mir_eval", "av"}
    assert "torch" in imported
    assert not imported & (slow | {"matplotlib", "mido", "jams", "pandas"})
    assert "avartan.report.page" not in result.stderr
    assert result.stdout == ""

    rhythm, beats = avartan.load_result(tmp_path / "loop.json"), read_beats(tmp_path / "loop.beats")
    assert rhythm.duration == pytest.approx(12, abs=0.03)
    np.testing.assert_array_equal(rhythm.times, beats.times)
    np.testing.assert_array_equal(rhythm.positions, beats.positions)


@pytest.mark.parametrize(
    ("flags", "tempo"), [(["--bpm", 60], {"bpm": 60}), (["--bpm-range", 50, 70], {"bpm_range": (50, 70)})]
)
def test_the_tempo_reaches_the_decoder(drum_loop, tmp_path, flags, tempo):
    assert track(drum_loop, *flags, "--format", "beats", "-o", tmp_path / "out") == 0
    assert names(tmp_path / "out") == [".loop.track", "loop.beats"]  # with no JSON, the options go there
    expected = avartan.track(drum_loop, tala="4/4", **tempo).times
    np.testing.assert_allclose(read_beats(tmp_path / "out/loop.beats").times, expected, atol=1e-3)


def test_bad_files_do_not_stop_the_rest(drum_loop, tmp_path, capsys):
    (drum_loop.parent / "broken.mp3").write_text("not a recording")
    assert track(tmp_path / "gone.wav", drum_loop.parent, "-o", tmp_path / "out") == 1
    assert names(tmp_path / "out") == ["loop.beats", "loop.json"]
    gone, broken, done, count = capsys.readouterr().err.splitlines()
    assert "gone.wav" in gone and "broken.mp3: not audio" in broken and "loop.json" in done
    assert count == "avartan: 3 recordings: 1 done, 2 failed"


def test_equal_stems_and_a_rerun(drum_loop, tmp_path):
    shutil.copytree(drum_loop.parent, tmp_path / "other")
    for method in ("cnn-pp", "cnn-bt"):
        assert track(drum_loop, tmp_path / "other", "--method", method, "-o", tmp_path / "out") == 0
    assert names(tmp_path / "out") == [
        f"{folder}-loop.{suffix}" for folder in ("corpus", "other") for suffix in ("beats", "json")
    ]


def test_the_annotation_beside_the_audio_survives(drum_loop, capsys):
    before = drum_loop.with_suffix(".beats").read_bytes()
    assert track(drum_loop, "--bpm", 60, "-o", drum_loop.parent) == 1
    assert "may be an annotation" in capsys.readouterr().err
    assert drum_loop.with_suffix(".beats").read_bytes() == before


def test_a_method_that_infers_the_tala_names_it(drum_loop, tmp_path, capsys):
    command = ["track", str(drum_loop), "--tala", "3/4,4/4", "--method", "hmm-0", "-o", str(tmp_path)]
    assert main(command) == 0
    assert (
        f"sams, {avartan.load_result(tmp_path / 'loop.json').longest_section.tala}, "
        in capsys.readouterr().err
    )
