import numpy as np
import pytest

from avartan.corpora.datasets.dhrupad import Performance
from avartan.evaluation.metrics.dhrupad import boundary_retrieval, score_sections, tempo_accuracies
from avartan.evaluation.tables.dhrupad import confusion_table
from avartan.segmentation import LaySection, Segmentation
from avartan.tala import find_tala

TRUTH = [(0, 10, 1, 4, 4), (10, 20, 1, 4, 4), (22, 40, 2, 8, 8), (40, 50, 0, 8, 8), (50, 60, 4, 3, 4)]
PERFORMANCE = Performance(
    "a",
    {str(k): LaySection(*row) for k, row in enumerate(TRUTH)},
    find_tala("chautal"),
    np.array([0, 12, 27.0]),
)


def test_a_boundary_is_matched_once():
    assert boundary_retrieval([(10, 10), (30, 30)], [9, 11, 50], tolerance=1.5) == pytest.approx(
        (1 / 3, 1 / 2, 0.4)
    )
    assert np.isnan(boundary_retrieval([], [], tolerance=3)).all()
    assert boundary_retrieval([(10, 15)], [9], tolerance=1.5) == (1, 1, 1)
    assert boundary_retrieval([(5, 5)], [], tolerance=3) == (0, 0, 0)


def test_scores_worked_out_on_paper():
    rows = [(0, 24, 1, 4, 8), (24, 50, 2, 8, 8), (50, 65, 4, 4, 4), (65, 70, 0, 0, 0)]
    scores = score_sections(
        PERFORMANCE, Segmentation(duration=70, sections=tuple(LaySection(*r) for r in rows))
    )
    assert scores.boundaries[0] == pytest.approx((1 / 2, 1 / 3, 0.4))
    assert scores.boundaries[1] == pytest.approx((1, 2 / 3, 0.8))
    # The gap counts nowhere; silence and the ratio 3 only in `everywhere`.
    assert scores.accuracies == pytest.approx((46 / 48, 46 / 48, 38 / 58, 56 / 58, 36 / 38))
    assert scores.everywhere == pytest.approx(36 / 58)
    table = confusion_table("vocal", "vocal ratio", scores.confusions["vocal"])
    assert table.header == ["annotated", "1", "2", "4"]
    assert table.rows[2] == ["2", pytest.approx(100 * 2 / 18), pytest.approx(100 * 16 / 18), 0]


def test_tempo_accuracies_allow_four_percent_and_then_octaves():
    # 24 steps at 60, 30 at 48, and the rest outside the marked cycles.
    estimate = np.array([62.3] * 12 + [62.5] * 12 + [96] * 15 + [72] * 15 + [10] * 20)
    assert tempo_accuracies(PERFORMANCE, estimate) == pytest.approx((12 / 54, 27 / 54))
