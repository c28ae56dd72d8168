import csv
import math
from dataclasses import astuple
from statistics import fmean
from unittest.mock import Mock

import numpy as np
import pytest

from avartan.corpora import Clip
from avartan.errors import InputError, UsageError
from avartan.evaluation.corpus import ClipScores, evaluate_clip, summarise
from avartan.evaluation.metrics.beats import Scores, score_beats
from avartan.evaluation.metrics.cycles import CycleScores, mean_cycle_scores, score_cycles
from avartan.evaluation.tables.beats import cycle_table, write_csvs
from avartan.io.annotations import Annotation, write_beats
from avartan.io.audio import load_audio, write_audio
from avartan.pipelines.akshara import SAMPLE_RATE, AksharaAnalysis
from avartan.results import Rhythm
from avartan.tala import find_tala

TIMES, POSITIONS = 1.0 + np.arange(41), np.arange(41) % 4 + 1  # cycles of 4 s, so a sam may be 0.28 s off
MARKED = Annotation(TIMES, POSITIONS)


def score(times, positions=None, *, reference=MARKED, **stages):
    positions = np.arange(len(times)) % 4 + 1 if positions is None else positions
    return score_cycles(reference, Rhythm(times, positions, (), 100.0), beats=4, **stages)


@pytest.mark.parametrize(("late", "expected"), [(0.27, 100), (0.29, 0)])
def test_a_sam_may_be_off_by_7_percent_of_the_cycle(late, expected):
    scores = score(TIMES + late)
    assert astuple(scores)[:7] == pytest.approx((*[100] * 4, *[expected] * 3))


def test_exact_sams_give_all_the_information():
    assert score(TIMES).information_gain == pytest.approx(math.log2(41))


@pytest.mark.parametrize(
    ("ratio", "cml", "aml"), [(1.04, 100, 100), (1.06, 0, 0), (0.5, 0, 100), (2.08, 0, 100), (3, 0, 0)]
)
def test_the_period_may_be_off_by_5_percent(ratio, cml, aml):
    assert astuple(score(np.arange(0, 45, ratio)))[:4] == (cml, aml, cml, aml)


def test_a_curve_is_scored_in_place_of_the_beats():
    curve = np.array([0, 30.9, 30.95, 50]), np.array([4.0, 4, 8, 8])
    assert astuple(score(TIMES * 1.3, cycles=curve))[:4] == (100, 100, 75, 100)


def test_time_with_no_beats_counts_against_the_period():
    assert score(TIMES[:20]).period_cml == pytest.approx(50, abs=1)
    assert astuple(score(TIMES[:0])) == (*[0] * 8, None)


def test_precision_recall_and_candidates_leave_out_what_is_not_marked():
    scores = score(np.array([1.0, 5, 7, 9, 60]), np.ones(5), candidates=np.array([5.2, 6, 7, 8, 60]))
    assert (scores.precision, scores.recall, scores.sam_f) == pytest.approx((75, 300 / 11, 40))
    assert scores.candidates == 25


def test_beats_alone_give_the_period_alone():
    assert score(TIMES, reference=Annotation(TIMES, None)) == CycleScores(100, 100, 100, 100)
    assert score(TIMES, reference=Annotation(TIMES[:1], POSITIONS[:1])) == CycleScores()


def test_means_are_over_what_has_a_score():
    mean = mean_cycle_scores([CycleScores(100, sam_f=30), CycleScores(0)])
    assert mean == CycleScores(50, sam_f=30)


@pytest.fixture
def clip(tmp_path):
    write_audio(tmp_path / "a.wav", np.random.default_rng(0).normal(0, 0.1, 10 * SAMPLE_RATE), SAMPLE_RATE)
    write_beats(tmp_path / "a.beats", TIMES[:9], POSITIONS[:9])
    return Clip("a", tmp_path / "a.wav", tmp_path / "a.beats", "4", None, None, "a")


def test_a_baseline_has_its_first_draw_in_the_usual_scores_and_the_mean_in_these(clip):
    (row,) = evaluate_clip(clip, tracker=Mock(seed=7), methods=["akshara-rb1"], cycle_tolerance=True)
    analysis = AksharaAnalysis(load_audio(clip.audio, sample_rate=SAMPLE_RATE), tala=find_tala("4"))
    draws = [estimate.rhythm for estimate in analysis.estimates("akshara-rb1", seed=7)]
    marked = Annotation(TIMES[:9], POSITIONS[:9])
    assert row.scores == score_beats(marked, draws[0].times, draws[0].positions)
    assert row.cycle_scores.sam_f == fmean(score_cycles(marked, draw, beats=4).sam_f for draw in draws) > 0


def test_any_method_is_scored_when_asked(clip):
    tracker = Mock(**{"decode.return_value": Rhythm(TIMES, POSITIONS, (), 42.0)})
    assert evaluate_clip(clip, tracker=tracker)[0].cycle_scores is None
    assert evaluate_clip(clip, tracker=tracker, cycle_tolerance=True)[0].cycle_scores.sam_f == 100


def test_the_akshara_methods_take_no_sam(clip):
    with pytest.raises(UsageError, match="akshara-dp takes no sam"):
        evaluate_clip(clip, tracker=Mock(), methods=["default", "akshara-dp"], known_sam=True)


def test_the_table_and_its_files(tmp_path):
    rows = [ClipScores("m", "a", "adi", Scores(1, 2, 3, 4, 5), CycleScores(0, 100, 1, 2, 3, 4, 5, 1.234))]
    last = cycle_table(summarise(rows)).splitlines()[-1]
    assert " ".join(last.split()) == "m all 1 0.0 100.0 1.0 2.0 3.0 4.0 5.0 1.23 -"
    *_, by_clip, by_tala = write_csvs(tmp_path, rows)
    (stored,) = csv.DictReader(by_clip.read_text().splitlines())
    assert (stored["clip"], stored["sam_f"], stored["candidates"]) == ("a", "5.000", "")
    by_tala.write_text("notes\n")
    with pytest.raises(InputError, match="not overwritten"):
        write_csvs(tmp_path, rows)
