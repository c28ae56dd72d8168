import numpy as np
import pytest

from avartan import InputError
from avartan.io.annotations import read_beats, write_beats


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "a.beats").write_text(text, encoding="utf-8")
        return read_beats(tmp_path / "a.beats")

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        "0.5\t3\n1.25\t1\n2\t2\n",
        "0.5,3\n1.25,1\n2.0,2",
        "0.5, 3\n1.25, 1\n2, 2\n",
        "  0.50   3\n  1.25   1\n  2.00   2\n",
        "0.5\t\t3\n1.25 1\n2 \t2\n",
        "0,5;3\n1,25;1\n2;2\n",
        "0,5\t3\n1,25\t1\n2\t2\n",
        "0,5 3\n1,25 1\n2 2\n",
        '"0,5","3"\n"1,25","1"\n"2","2"\n',
        "Kriti in adi, take 2\n\ntime;position\n0.5;3\n;\n1.25;1\n\n2;2\n",
        "# marked by ear\n2\t2\n0.5\t3\n# sam\n1.25\t1\n",
        "position,time\n3,0.5\n1,1.25\n2,2\n",
        ",time,position\n0,0.5,3\n1,1.25,1\n2,2.0,2\n",
        ",0.5,3,\n,1.25,1,\n,2,2,\n",
        "5.0e-01 3.0e+00\n1.25e+00 1.0e+00\n2.0e+00 2.0e+00\n",
    ],
)
def test_the_same_beats_in_many_forms(read, text):
    annotation = read(text)
    assert annotation.times.tolist() == [0.5, 1.25, 2.0]
    assert annotation.positions.tolist() == [3, 1, 2]


@pytest.mark.parametrize("text", ["0.5\n1.25\n2\n", "0,5\n1,25\n2\n", "seconds\n0,500\n1,250\n2,000\n"])
def test_times_alone(read, text):
    annotation = read(text)
    assert (annotation.times.tolist(), annotation.positions) == ([0.5, 1.25, 2.0], None)


def test_whole_seconds_with_positions(read):
    annotation = read("1,2\n2,3\n3,1\n4,2\n")
    assert (annotation.times.tolist(), annotation.positions.tolist()) == ([1, 2, 3, 4], [2, 3, 1, 2])


@pytest.mark.parametrize("text", ["", "\n\n", "\ufeff", "time\tposition\n"])
def test_an_empty_file_means_no_pulse(read, text):
    assert read(text).times.shape == (0,)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,5\n1,2\n1,9\n", "use decimal points"),
        ("0,5,1\n1,25,2\n", "more than two columns"),
        ("0.5\t1\n1,250\t2\n", "line 2: .* comma"),
        ("NaN\t1\n1.0\t2\n", "line 1: 'NaN'"),
        ("#DIV/0!,1\n1.0,2\n", "line 1: '#DIV/0!'"),
        ("0.5\n#REF!\n1.5\n", "line 2"),
        ("about 0.5,1\n1.0,2\n", "neither header nor beat"),
        ("0.5\t1\n1.O\t2\n", "line 2: '1.O'"),
        ("0.5\t1\n1.0\n", "line 2: '' is not a position"),
        ("0.5\t1.1\n1.0\t1.2\n", "line 1: '1.1' is not a position"),
        ("-0.5\t1\n", "line 1"),
        ("0.5\t1\n0.5\t2\n", "line 2: a second beat"),
        ("0:00:00:12\t1\n", "not a time"),
        ("0.5\t1\n1.0\t2\n1.5\t3\n50000\t1\n", "line 4: 50000 s is past the limit"),
        ("500\t1\n1000\t2\n", "in seconds"),
        ("time (frames)\tposition\n50\t1\n100\t2\n", "in frames"),
        ("0.5\t0\n1.0\t1\n1.5\t2\n2.0\t0\n", "count from 0"),
        ("<html>Not found</html>", "no beats"),
        ("RIFF\0\0\0\1WAVE", "not a text file"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, cause):
    with pytest.raises(InputError, match=rf"a\.beats.*{cause}"):
        read(text)


def test_writing(tmp_path):
    write_beats(tmp_path / "a.beats", np.array([0.1, 0.5, 10.2904]), np.array([0, 0, 1]))
    assert (tmp_path / "a.beats").read_bytes() == b"0.100\t0\n0.500\t0\n10.290\t1\n"
    assert read_beats(tmp_path / "a.beats").positions.tolist() == [0, 0, 1]


def test_the_published_counts_of_cmr(shared_data):
    annotations = [read_beats(path) for path in (shared_data / "layouts/CMR_subset_1.0").rglob("*.beats")]
    assert sum(len(each.times) for each in annotations) == 28_725
    assert sum((each.positions == 1).sum() for each in annotations) == 5_560


def test_ballroom_agrees_with_numpy(shared_data):
    paths = sorted((shared_data / "layouts/ballroom").glob("*.beats"))
    assert len(paths) == 698
    for path in paths:
        annotation = read_beats(path)
        np.testing.assert_array_equal(np.c_[annotation.times, annotation.positions], np.loadtxt(path))
