import numpy as np
import pytest

from avartan import Cycle, Rhythm, Section
from avartan.evaluation.metrics.tala import boundary_errors, right_cycles, right_tala_share
from avartan.io.annotations import Annotation


def sections(*parts):
    starts = [0, *(end for end, _, _ in parts)]
    listed = [Section(start, *part, 1.0) for start, part in zip(starts, parts, strict=False)]
    return Rhythm([], [], listed, parts[-1][0])


TRUTH = sections((20, None, None), (70, "ektal", 60), (100, "tintal", 240))


def test_time_in_the_right_tala():
    found = sections((26, None, None), (50, "ektal", 60), (67, "ektal", 120), (100, "tintal", 240))
    assert right_tala_share(TRUTH, found) == pytest.approx(0.91)
    assert boundary_errors(TRUTH, found) == pytest.approx([6 / 12, 3 / 12])


def test_a_missed_boundary_is_infinitely_far():
    assert boundary_errors(TRUTH, sections((100, "ektal", 60))) == [np.inf] * 2


def test_a_cycle_needs_its_sam_and_most_of_its_beats():
    marks = Annotation(np.arange(16.0), np.arange(16) % 4 + 1)
    times = np.arange(20.0)
    times[[2, 4, 9, 10]] += 0.1
    found = Rhythm(times, np.arange(20) % 4 + 1, (), 20, [Cycle(times[k], k + 4, 1) for k in range(0, 20, 4)])
    np.testing.assert_array_equal(right_cycles(marks, found), [1, 0, 0, 1, np.nan])
