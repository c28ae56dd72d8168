import pytest

from avartan import InputError, load_sams
from avartan.io.annotations import read_beats

# As Sonic Visualiser 4.5 writes a layer.
LAYER = """<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE sonic-visualiser>
<sv>
  <data>
    <model id="2" name="" sampleRate="48000" type="sparse" dimensions="1" resolution="1" dataset="1" />
    <dataset id="1" dimensions="1">
      <point frame="24000" label="1.3" />
      <point frame="60000" label="2.1" />
      <point frame="96000" label="2.2" />
    </dataset>
  </data>
  <display>
    <layer id="0" type="timeinstants" name="Time Instants" model="2"  plotStyle="0" />
  </display>
</sv>
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "a.txt").write_text(text, encoding=encoding)
        return tmp_path / "a.txt"

    return save


def instants(labels):
    """A beat every half second. `_` is one that was added, and `-` one that was deleted."""
    words = enumerate(labels.split(), 1)
    return "".join(f"{at / 2:.9f},{word.replace('_', 'New Point')}\n" for at, word in words if word != "-")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        LAYER,
        "0.500000000,1.3\n1.250000000,2.1\n2.000000000,2.2\n",
        "TIME,LABEL\n0.500000000,3\n1.250000000,sam\n2.000000000,2\n",
        '0.5\t"3"\n1.25\tसम\n2\t2\n',
        "0,5;1,3\n1,25;2,1\n2;2,2\n",
        "0.5,3,\n1.25,1,\n2,2,\n",
        "0.500000\t0.500000\t3\n\\\t-1.000000\t200.000000\n1.250000\t1.250000\t1\n2.000000\t2.000000\t2\n",
        "0,500000\t1,250000\t3\n1,250000\t2,000000\tSam\n2,000000\t2,750000\t2\n",
        '0.000000\t9.000000\t"kriti, 2\n2.000000\t2.010000\t2\n0.500000\t0.500000\t3\n1.250000\t1.250000\tX',
        '"0.500000"\t"0.500000"\t"3"\n"\\"\t"1.0"\t"9.0"\n"1.250000"\t"1.250000"\t"1"\n"2.0"\t"2.0"\t"2"\n',
        "start,end,label\n0.5,0.5,3\n1.25,1.25,1\n2,2,2\n",
    ],
)
def test_the_same_beats_as_each_editor_saves_them(saved, text, encoding):
    annotation = read_beats(path := saved(text, encoding))
    assert (annotation.times.tolist(), annotation.positions.tolist()) == ([0.5, 1.25, 2], [3, 1, 2])
    assert load_sams(path) == [1.25]


@pytest.mark.parametrize(
    "text",
    [
        "1\n2\n3\n",
        "1.000000000,New Point\n2.000000000,New Point\n3.000000000,\n",
        "1.000000\t1.000000\t\n2.000000\t2.000000\t\n3.000000\t3.000000\t\n",
        "1.000000\t2.000000\tLabel 01\n2.000000\t3.000000\tLabel 02\n3.000000\t4.000000\tLabel 03\n",
        "1.000000\t1.000000\n2.000000\t2.000000\n3.000000\t3.000000\n",
    ],
)
def test_points_with_no_labels_are_beats_or_else_taps(saved, text):
    annotation = read_beats(saved(text))
    assert (annotation.times.tolist(), annotation.positions, load_sams(saved(text))) == (
        [1, 2, 3],
        None,
        [1, 2, 3],
    )


@pytest.mark.parametrize(
    ("labels", "positions", "warning"),
    [
        ("1 2 _ 4 _ _ 3 4 1", "1 2 3 4 1 2 3 4 1", None),
        ("1.8 1.9 1.10 1.11 2.1", "8 9 10 11 1", None),
        ("1.8 1.9 1.1 1.11 2.1", "8 9 10 11 1", None),
        ("sam _ _ sam _ _ sam", "1 0 0 1 0 0 1", None),
        ("1 2 _ 3 4 1", "1 2 0 3 4 1", "line 3: the beat at 1.50 s has no label"),
        ("1 2 - 4 1 2", "1 2 4 1 2", "line 3: the count goes from 2 to 4"),
        ("1 2 3 4 - 2 3", "1 2 3 4 2 3", "from 4 to 2"),
        ("1 3 2 4 1", "1 3 2 4 1", "from 1 to 3 at 1.00 s (and 2 more)"),
        ("1 2 3 - - - - 2 3 1", "1 2 3 2 3 1", None),
    ],
)
def test_points_that_were_added_moved_or_deleted(saved, caplog, labels, positions, warning):
    assert read_beats(saved(instants(labels))).positions.tolist() == list(map(int, positions.split()))
    assert warning in caplog.text if warning else not caplog.text


def test_sams_alone(saved):
    path = saved(instants("sam 1 _ 1 1"))
    assert load_sams(path) == read_beats(path).sams.tolist() == [0.5, 1, 1.5, 2, 2.5]
    assert load_sams(saved("10.3\n400\n")) == [10.3, 400]


def test_a_plain_counter_gives_no_positions(saved, caplog):
    assert read_beats(saved(instants(" ".join(map(str, range(1, 41)))))).positions is None
    assert "never start again" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (instants("1 2 tihai 3"), "line 3: 'tihai' is not a position"),
        (instants("87.3 87.5 88.1"), "do not count cycles"),
        (instants("1.1 1.2 1.1 1.2"), "line 3: '1.1' does not fit"),
        (instants("0 1 2 0 1 2"), "count from 0"),
        ("FRAME,LABEL\n19007,sam\n", "in FRAME"),
        ("19007,sam\n51773,2\n84540,3\n", "in seconds"),
        ("0.500000\t0.500000\t1\n0.500000\t0.500000\t2\n", "line 2: a second beat"),
        ("0.500000\t0.500000\t1\n1.000000\t3.000000\t\n", "line 2: a region with no label"),
        ("0.000000\t9.000000\talap\n9.000000\t20.000000\tbandish\n", "only named regions"),
        ("2.000000\t1.000000\t1\n", "line 1: expected a label's start and end"),
        ("#DIV/0!\t0.500000\t\n1.500000\t1.500000\t\n2.500000\t2.500000\t\n", "line 1"),
        ("about 0.5\t0.500000\t\n1.500000\t1.500000\t\n2.500000\t2.500000\t\n", "neither header nor"),
        (LAYER[:400], "damaged XML"),
        (LAYER.replace('sampleRate="48000"', ""), "sampleRate"),
        (LAYER.replace('dimensions="1"', 'dimensions="2"'), "not a layer of time instants"),
        (LAYER.replace("<dataset", '<model type="sparse"/><dataset'), "one layer"),
        (LAYER.replace('"60000"', '"1.25"'), "line 8: a point needs its frame"),
        (LAYER.replace("visualiser>", 'visualiser [<!ENTITY a "b">]>'), "entities"),
    ],
)
def test_what_could_be_misread_is_refused(saved, text, cause):
    for read in (read_beats, load_sams):
        with pytest.raises(InputError, match=rf"a\.txt.*{cause}"):
            read(saved(text))


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ("1 2 _ 3 4 1", "line 3: .* label it 1 if it is a sam"),
        ("sam _ _", "only some times"),
        ("2 3 4", "no time is labelled as a sam"),
        ("beat beat", "no time is labelled as a sam"),
        ("", "no times"),
    ],
)
def test_taps_are_not_guessed(saved, labels, cause):
    with pytest.raises(InputError, match=cause):
        load_sams(saved(instants(labels)))


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("time,label\n#DIV/0!,sam\n15.8,sam\n", 2),
        ("time,label\nlost,sam\n15.8,sam\n", 2),
        ("about 10.29\n15.8\n21.31\n", 1),
        ("Sams\n\n~0:10.3\n0:15.8\n", 3),
        ("l0.29\n15.8\n", 1),
        ("?\n15.8\n", 1),
        ("label,time\nsam,\nsam,15.8\n", 2),
        ("label,time\nsam,NaN\nsam,15.8\n", 2),
        ("label,time\nsam,ca. 10\nsam,15.8\n", 2),
    ],
)
def test_a_faulty_first_row_is_not_taken_for_a_title(saved, text, line):
    with pytest.raises(InputError, match=rf"a\.txt, line {line}: "):
        load_sams(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "0:10.3\n1:16.3\n",
        "0:10,300\n1:16,300\n",
        "time (minutes:seconds),label\n00:00:10.300,sam\n00:01:16.300,sam\n",
        "label,time\nsam,10.3\nsam,76.3\n",
        "label;time\nsam;10,3\n2;11\nsam;76,3\n",
        "X\t10.3\nX\t76.3\n",
        "Kriti, timed by ear\nTake 2\n10.3\n76.3\n",
        "Adi at 87.5\n10.3\n76.3\n",
        "Marked on 3.4.2024\n10.3\n76.3\n",
    ],
)
def test_clock_times_labels_first_and_titles(saved, text):
    assert load_sams(saved(text)) == [10.3, 76.3]


def test_hours(saved):
    assert load_sams(saved("59:59\n1:00:04.5\n")) == [3599, 3604.5]
