import numpy as np
import pytest

from avartan import load_sams
from avartan.io.annotations import read_beats
from avartan.tala import catalogue

HINDUSTANI = [tala for tala in catalogue() if tala.tradition in ("hindustani", "dhrupad")]


@pytest.fixture
def saved(tmp_path):
    def save(rows, name="a.txt"):
        (tmp_path / name).write_text("".join(f"{time:.3f}\t{label}\n" for time, label in rows), "utf-8")
        return tmp_path / name

    return save


def spaced(labels):
    """A beat every half second. `_` has no label, and `-` is left out."""
    return [(at / 2, word.strip("_")) for at, word in enumerate(labels.split(), 1) if word != "-"]


def notated(tala, *, sam, khali):
    """The label of each beat, from the catalogue's claps and waves."""
    signs = {beat: str(number) for number, beat in enumerate(tala.claps, 1)}
    signs |= dict.fromkeys(tala.waves, khali) | {1: sam}
    return [signs.get(beat, "") for beat in range(1, tala.beats + 1)]


@pytest.mark.parametrize(("sam", "khali"), [("X", "0"), ("x", "o"), ("×", "०"), ("+", "O"), ("sam", "khali")])
@pytest.mark.parametrize("tala", HINDUSTANI, ids=lambda tala: tala.name)
def test_every_tala_as_it_is_notated(saved, caplog, tala, sam, khali):
    beats = np.arange(2, 3 * tala.beats + 4)
    labels, sams = notated(tala, sam=sam, khali=khali), (beats[beats % tala.beats == 0] / 2).tolist()
    rows = [(beat / 2, labels[beat % tala.beats]) for beat in beats]

    every_beat = read_beats(path := saved(rows))
    assert every_beat.positions.tolist() == (beats % tala.beats + 1).tolist()
    assert load_sams(path) == sams

    vibhags = read_beats(path := saved([row for row in rows if row[1]], "a.beats"))
    assert vibhags.times.tolist() == vibhags.sams.tolist() == load_sams(path) == sams
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(
    ("labels", "sams"),
    [
        ("0 - - 1 - 2 - 0 - - 1 - 2 - 0", [0.5, 4, 7.5]),
        ("0 _ _ 1 _ 2 _ 0 _ _ 1 _ 2 _ 0", [0.5, 4, 7.5]),
        ("1 - 2 - 0 - 3 - 1 - 2 - 0 - 3 - 1", [0.5, 4.5, 8.5]),
        ("X - - 1 - 2 - X", [0.5, 4]),
    ],
)
def test_other_ways_to_write_the_sam(saved, labels, sams):
    assert read_beats(saved(spaced(labels))).sams.tolist() == sams


@pytest.mark.parametrize(
    ("labels", "positions"),
    [
        ("X 2 3 X 2 3 X 2", "1 2 3 1 2 3 1 2"),
        ("X 2 3 0 5 6 X 2 3 0 5 6", "1 2 3 0 5 6 1 2 3 0 5 6"),
        ("sam 0 0 sam 0 0 sam", "1 0 0 1 0 0 1"),
        ("1 2 0 3 4 1 2 3 4", "1 2 0 3 4 1 2 3 4"),
    ],
)
def test_numbers_that_count_the_beats_stay_positions(saved, labels, positions):
    assert read_beats(saved(spaced(labels))).positions.tolist() == list(map(int, positions.split()))


def test_a_cycle_that_lacks_a_beat_is_not_counted(saved, caplog):
    annotation = read_beats(saved(spaced("X _ 0 _ X - 0 _ X _ 0 _ X _")))
    assert annotation.positions.tolist() == [1, 2, 3, 4, 1, 0, 0, 1, 2, 3, 4, 1, 2]
    assert "line 5: a beat is missing" in caplog.text
