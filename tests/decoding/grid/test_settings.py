import json
import subprocess
import sys
from dataclasses import asdict

import pytest

from avartan.decoding.grid.settings import GridSettings
from avartan.errors import UsageError


def test_survives_json():
    settings = GridSettings(positions_per_beat=400, tempo_change=0.1)
    assert GridSettings(**json.loads(json.dumps(asdict(settings)))) == settings


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("positions_per_beat", 15),
        ("positions_per_beat", 200.5),
        ("tempo_change", 0.0),
        ("tempo_change", float("nan")),
        ("tempo_change", "0.1"),
        ("slowest_step", True),
        ("refined_states", 10**9),
        ("memory_mb", 0),
    ],
)
def test_names_a_bad_setting(name, value):
    with pytest.raises(UsageError, match=name):
        GridSettings(**{name: value})


def test_needs_no_torch():
    code = "import sys, avartan.decoding.grid.settings; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
