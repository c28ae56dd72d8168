from pathlib import Path

import pytest

from avartan.cli.inputs import collect_recordings, output_stems


@pytest.mark.parametrize(
    ("paths", "stems"),
    [
        ("/a/x.wav /a/y.2.wav", "x y.2"),
        ("/a/x.wav /b/X.wav", "a-x b-X"),
        ("/a/x.wav /a/x.mp3", "x-wav x-mp3"),
        ("/a/x.wav /b/x.wav /c/a-x.wav", "x-1 b-x a-x"),
        ("/p/a/x.wav /q/a/x.wav /r/x-1.wav", "x-2 x-3 x-1"),
    ],
)
def test_no_two_recordings_share_an_output(paths, stems):
    assert output_stems([Path(path) for path in paths.split()]) == stems.split()


def test_each_recording_once_and_each_dead_end_named(tmp_path, caplog):
    (tmp_path / "a.wav").touch()
    (tmp_path / "empty").mkdir()
    paths = [tmp_path, tmp_path / "a.wav", tmp_path / "empty", tmp_path / "gone.wav"]
    assert collect_recordings(paths) == ([tmp_path / "a.wav"], 2)
    assert "empty: no audio" in caplog.text and "gone.wav" in caplog.text
