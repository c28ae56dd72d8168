import pytest
import torch
from scipy.stats import ttest_rel

from avartan.activations import Activations
from avartan.tala import find_tala
from avartan.training.study.plan import PublishedResult
from avartan.training.study.results import Result
from avartan.training.study.scorer import tempo_measures
from avartan.training.study.tables import published_table, score_tables, t_test_table

BEAT_F = {
    ("a", "tala"): [90, 80, 70],
    ("a", "tempo"): [95, 80, 50],
    ("b", "tala"): [60, 51, 39],
    ("b", "tempo"): [1, 2, 3],
}
#: Two corpora have a clip of one name, and the last clip has no annotated sam.
CLIPS = [("x", "one", "adi"), ("y", "one", "adi"), ("y", "two", "rupak")]
RESULTS = [
    Result(
        method=method,
        condition=condition,
        corpus=corpus,
        clip=clip,
        tala=tala,
        measures={"beat_f": value} | ({"sam_f": value / 2} if tala == "adi" else {}),
    )
    for (method, condition), values in BEAT_F.items()
    for (corpus, clip, tala), value in zip(CLIPS, values, strict=True)
]


def test_means_are_over_the_clips_that_have_a_score():
    tables = {table.name: table for table in score_tables(RESULTS)}
    assert list(tables) == ["scores", "scores-by-tala", "scores-by-corpus"]
    assert tables["scores"].header == ["method", "condition", "clips", "sam F", "beat F"]
    assert tables["scores"].rows[0] == ["a", "tala", 3, 42.5, 80]
    assert tables["scores-by-tala"].rows[:2] == [
        ["a", "tala", "adi", 2, 42.5, 85],
        ["a", "tala", "rupak", 1, None, 70],
    ]


def test_t_tests_change_one_thing_at_a_time():
    rows = {(row[0], row[1]): row for row in t_test_table(RESULTS, reference="a").rows if row[2] == "beat F"}
    assert list(rows) == [
        ("a (tala)", "b (tala)"),
        ("a (tempo)", "b (tempo)"),
        ("a (tempo)", "a (tala)"),
        ("b (tempo)", "b (tala)"),
    ]
    assert [row[-1] for row in rows.values()] == ["higher", "higher", "no", "lower"]
    expected = ttest_rel(BEAT_F["a", "tala"], BEAT_F["b", "tala"])
    _, _, _, clips, difference, _, _, t, p, _ = rows["a (tala)", "b (tala)"]
    assert (clips, difference, t, float(p)) == pytest.approx((3, 30, *expected), rel=0.02)


def test_published_figures_stand_beside_the_same_method_and_corpus():
    figures = [
        PublishedResult(where="T1", method="a", corpus="y", scores={"beat_f": 12}),
        PublishedResult(where="T1", method="dropped", scores={"beat_f": 13}),
    ]
    assert published_table(RESULTS, figures).rows == [["T1", "a", "tala", "y", "beat F", 2, 75, 12]]


@pytest.mark.parametrize(
    ("tala", "bpm", "inside", "peaks"),
    [
        *(("tintal", bpm, 100, 2) for bpm in (120, 50, 260)),
        *(("tintal", bpm, 0, 2) for bpm in (46, 270)),
        ("mishra-chapu", 120, 100, 1),
        ("mishra-chapu", 60, 0, 1),  # its range starts at 90
    ],
)
def test_the_tempo_range_is_that_of_the_decoder(tala, bpm, inside, peaks):
    events = torch.zeros(3000, 2)
    events[::50] = 1  # 120 a minute, so the peaks from 48 to 264 are 120 and 60
    measures = tempo_measures(Activations(events, 100), tala=find_tala(tala), bpm=bpm)
    assert measures == {"tempo_in_range": inside, "acf_peaks": peaks}
