import json
from dataclasses import FrozenInstanceError

import pytest

from avartan import Description, InputError, load_result

LEAST = {
    "schema": 1,
    "kind": "describe",
    "bpm": 87.0,
    "meter": "duple",
    "cycle": [{"beats": 8, "score": 0.11}],
    "subdivision": [{"pulses": 4, "score": 0.2}],
}


def test_the_least_that_a_file_may_hold():
    description = Description.from_dict(LEAST)
    assert (description.cycle[0].beats, description.subdivision[0].pulses) == (8, 4)
    assert description.to_dict().items() >= LEAST.items()
    with pytest.raises(FrozenInstanceError):
        description.bpm = 90


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"bpm": "fast"}, "'bpm' must be a number"),
        ({"bpm": float("nan")}, "'bpm' must be a number"),
        ({"bpm": 10**400}, "'bpm' must be a number"),
        ({"meter": ["duple"]}, "'meter' must be one of"),
        ({"cycle": [8]}, "list of objects"),
        ({"cycle": [{"beats": 7.5, "score": 1}]}, "whole number"),
        ({"subdivision": [{"pulses": 4}]}, "'score'"),
        ({"beats": [{"time": 2}, {"time": 1}]}, "do not rise"),
        ({"kind": ["describe"]}, "of kind"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, change, cause):
    (tmp_path / "a.json").write_text(json.dumps(LEAST | change))
    with pytest.raises(InputError, match=rf"a\.json.*{cause}"):
        load_result(tmp_path / "a.json")


def test_a_missing_key():
    with pytest.raises(InputError, match="'cycle' is missing"):
        Description.from_dict({"bpm": None, "meter": None})
