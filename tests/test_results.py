import numpy as np
import pytest

from avartan import InputError, Rhythm, Section
from avartan.results import Candidate

DOCUMENT = {
    "schema": 1,
    "kind": "track",
    "duration": 130.0,
    "sections": [
        {"start": 0.0, "end": 9.8, "tala": None, "bpm": None, "confidence": 0.9},
        {"start": 9.8, "end": 130.0, "tala": "adi", "bpm": 87.3, "confidence": 0.8},
    ],
    "beats": [{"time": 9.9, "position": 0}, {"time": 10.29, "position": 1}, {"time": 11.0, "position": 2}],
}


def test_the_json_form_goes_both_ways():
    sections = (Section(0.0, 9.8, None, None, 0.9), Section(9.8, 130.0, "adi", 87.3, 0.8))
    rhythm = Rhythm(np.array([9.9, 10.29, 11.0]), np.array([0, 1, 2]), sections, 130.0)
    assert rhythm.to_dict() == DOCUMENT
    assert Rhythm.from_dict(DOCUMENT) == rhythm
    assert rhythm.sams.tolist() == [10.29]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"duration": float("nan")}, "duration"),
        ({"beats": None}, "beats"),
        ({"beats": [{"time": "1", "position": 1}]}, "time"),
        ({"beats": [{"time": 1, "position": 1.5}]}, "position"),
        ({"beats": DOCUMENT["beats"][::-1]}, "do not rise"),
        ({"sections": [{"start": 2, "end": 1, "confidence": 1}]}, "ends before"),
        ({"sections": [{"start": 0, "end": 1, "tala": 7, "confidence": 1}]}, "tala"),
    ],
)
def test_a_broken_document_names_its_fault(change, cause):
    with pytest.raises(InputError, match=cause):
        Rhythm.from_dict(DOCUMENT | change)


def test_times_and_positions_must_pair_up():
    with pytest.raises(InputError, match="one position for each"):
        Rhythm(np.zeros(2), np.ones(3, dtype=int), (), 1.0)


def test_a_result_of_the_first_release_opens():
    section = {"start": 0, "end": 9, "tala": "adi", "bpm": 87.3, "confidence": 0.8}
    stored = {"schema": 1, "kind": "track", "duration": 9, "sections": [section], "beats": []}
    assert Rhythm.from_dict(stored).to_dict() == stored
    section["candidates"] = [{"tala": "adi", "probability": 0.9}]
    assert Rhythm.from_dict(stored).sections[0].candidates == (Candidate("adi", 0.9),)
