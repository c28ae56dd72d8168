import pytest

from avartan.description import Cycle, Description, MeterScore, Subdivision
from avartan.evaluation.metrics.descriptors import DescribedClip
from avartan.evaluation.tables.descriptors import PAPER_METERS, description_tables, meter_table


def clip(beats, *meters):
    ranked = tuple(MeterScore(name, 1 / (rank + 2)) for rank, name in enumerate(meters))
    return DescribedClip("a", Description(duration=30, meters=ranked), 100.0, beats)


def test_the_counts_of_gulatis_table_1_give_its_accuracies():
    film_songs = {4: (443, 25, 2), 6: (39, 69, 1), 7: (3, 0, 38)}
    clips = [
        clip(beats, name)
        for beats, counts in film_songs.items()
        for name, count in zip(PAPER_METERS, counts, strict=True)
        for _ in range(count)
    ]
    table = meter_table(clips, classes=PAPER_METERS)
    assert table.header == ["annotated", "duple", "triple", "septuple", "none", "clips", "accuracy"]
    assert [row[:-1] for row in table.rows] == [
        ["duple", 443, 25, 2, 0, 470],
        ["triple", 39, 69, 1, 0, 109],
        ["septuple", 3, 0, 38, 0, 41],
        ["all", 485, 94, 41, 0, 620],
    ]
    assert [row[-1] for row in table.rows] == pytest.approx([94.26, 63.3, 92.68, 88.7], abs=0.01)


def test_the_papers_classes_leave_quintuple_out_and_no_answer_is_wrong():
    clips = [clip(8, "quintuple", "duple"), clip(8), clip(10, "quintuple", "triple"), clip(11, "duple")]
    assert meter_table(clips).rows == [
        ["duple", 0, 0, 1, 0, 1, 2, 0],
        ["quintuple", 0, 0, 1, 0, 0, 1, 100],
        ["all", 0, 0, 2, 0, 1, 3, pytest.approx(100 / 3)],
    ]
    assert meter_table(clips, classes=PAPER_METERS).rows == [
        ["duple", 1, 0, 0, 1, 2, 50],
        ["all", 1, 0, 0, 1, 2, 50],
    ]


def test_tempo_cycle_and_the_subdivision_where_it_is_known():
    cycle, subdivision = (
        (Cycle(22, 0.5), Cycle(11, 0.45), Cycle(3, 0.05)),
        (Subdivision(2, 0.6), Subdivision(4, 0.4)),
    )
    found = Description(duration=30, bpm=200, cycle=cycle, subdivision=subdivision)
    clips = [DescribedClip("a", found, 100, 11, 4), DescribedClip("b", found, 205, 22)]
    by_clip, tempo, periodicity = description_tables(clips)  # eleven beats are of no meter class
    assert by_clip.rows[0] == ["a", None, None, 100, 200, 11, 22, 2]
    assert [row[1:] for row in tempo.rows] == [[2, 50], [2, 100]]
    assert periodicity.rows == [
        ["cycle", "CML", 2, 50, 50, 100],
        ["cycle", "AML", 2, 100, 100, 100],
        ["subdivision", "CML", 1, 0, 0, 0],
        ["subdivision", "AML", 1, 100, 100, 100],
    ]
