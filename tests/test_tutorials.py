"""Follows each tutorial in an empty folder: saves its titled blocks as files, and runs its `sh` blocks."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "tutorials"
# What each must print.
EXPECTED = {
    "track-a-concert": r"tintal .* jhaptal",
    "your-own-corpus": r"tuned\.safetensors",
    "your-own-network": r"default +all +4 +(9\d|100)\.\d .*\n(.*\n)?madmom +all +4 ",
}


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.md")), ids=lambda path: path.stem)
def test_it_runs_as_written(path, tmp_path):
    text = path.read_text(encoding="utf-8")
    if "madmom" in text and not find_spec("madmom"):
        pytest.skip("needs madmom: make peers")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for kind, code in re.findall(r"^```(.*?)\n(.*?)^```$", text, re.S | re.M):
        if title := re.search(r'title="(.*)"', kind):
            (tmp_path / title[1]).write_text(code, encoding="utf-8")
        elif kind == "sh":
            done = subprocess.run(
                ["bash", "-ec", code], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, f"{code}\n{done.stderr}"
            printed += done.stdout + done.stderr
    assert re.search(EXPECTED[path.stem], printed)
