import math
from dataclasses import astuple

import mir_eval.beat
import numpy as np
import pytest

from avartan.evaluation.metrics.beats import Scores, score_beats
from avartan.io.annotations import Annotation

pytestmark = pytest.mark.filterwarnings("error")

TIMES = 1 + 0.5 * np.arange(16)
POSITIONS = np.arange(16) % 4 + 1
REFERENCE = Annotation(TIMES, POSITIONS)


def test_a_perfect_answer():
    scores = score_beats(REFERENCE, TIMES, POSITIONS)
    assert astuple(scores) == pytest.approx((100, 100, 100, 100, math.log2(41)))


@pytest.mark.parametrize(("shift", "expected"), [(0.069, 100), (-0.069, 100), (0.071, 0)])
def test_the_window_is_70_ms(shift, expected):
    scores = score_beats(REFERENCE, TIMES + shift, POSITIONS)
    assert (scores.beat_f, scores.sam_f) == (expected, expected)


def test_the_first_seconds_count():
    scores = score_beats(REFERENCE, TIMES[4:], POSITIONS[4:])
    assert (scores.beat_f, scores.sam_f) == pytest.approx((100 * 24 / 28, 100 * 6 / 7))


def test_estimates_outside_the_marked_span_do_not():
    scores = score_beats(REFERENCE, np.r_[0.5, TIMES, 9.0], np.r_[1, POSITIONS, 1])
    assert (scores.beat_f, scores.sam_f, scores.cmlt) == (100, 100, 100)


def test_a_false_sam_after_the_last_marked_sam_counts():
    assert score_beats(REFERENCE, TIMES, np.r_[POSITIONS[:-1], 1]).sam_f == pytest.approx(100 * 8 / 9)


def test_half_tempo():
    scores = score_beats(REFERENCE, TIMES[::2], POSITIONS[:8])
    assert (scores.beat_f, scores.cmlt, scores.amlt) == pytest.approx((100 * 2 / 3, 0, 100))


def test_no_sam_marks():
    assert score_beats(Annotation(TIMES, None), TIMES, POSITIONS).sam_f is None
    assert score_beats(Annotation(TIMES[1:4], POSITIONS[1:4]), TIMES, POSITIONS).sam_f is None


def test_nothing_to_compare():
    assert score_beats(REFERENCE, [], []) == Scores(0, 0, 0, 0, 0)
    assert score_beats(Annotation(TIMES[:0], None), TIMES, POSITIONS) == Scores(0, None, 0, 0, 0)
    assert score_beats(REFERENCE, [1.0], [1]).beat_f == pytest.approx(100 * 2 / 17)


def test_the_end_of_the_longest_recording_scores_as_its_start_does():
    times = TIMES + np.random.default_rng(0).uniform(-0.1, 0.1, len(TIMES))
    late = score_beats(REFERENCE.moved(43_000), times + 43_000, POSITIONS)
    assert astuple(late) == pytest.approx(astuple(score_beats(REFERENCE, times, POSITIONS)))
    assert late.beat_f == pytest.approx(100 * mir_eval.beat.f_measure(TIMES, times[times < TIMES[-1] + 0.07]))
