import pytest

from avartan.evaluation.metrics.descriptors import (
    accuracies,
    allowed_confidence,
    confidence,
    meter_of_cycle,
    tempo_is_right,
)

RANKED = [(16, 0.4), (3, 0.3), (8, 0.2), (7, 0.1)]


@pytest.mark.parametrize(
    ("truth", "correct", "allowed"), [(16, 1, 1), (8, 1 / 3, 1), (6, 0, 2 / 3), (7, 0, 0), (5, 0, 0)]
)
def test_confidence(truth, correct, allowed):
    assert confidence(RANKED, truth) == pytest.approx(correct)
    assert allowed_confidence(RANKED, truth) == pytest.approx(allowed)


def test_no_preference_earns_nothing():
    assert confidence([], 8) == allowed_confidence([], 8) == confidence([(4, 0.5), (8, 0.5)], 8) == 0


def test_accuracies():
    assert accuracies([1, 0.95, 0.9, 0.7, 0]) == (20, 40, 60)


@pytest.mark.parametrize(
    ("bpm", "right"),
    [(103, (True, True)), (105, (False, False)), (33, (False, True)), (None, (False, False))],
)
def test_tempo(bpm, right):
    assert (tempo_is_right(bpm, 100), tempo_is_right(bpm, 100, any_level=True)) == right


def test_meters_of_cycles():
    expected = ["duple", "triple", "quintuple", "septuple", None, None]
    assert [meter_of_cycle(beats) for beats in (16, 12, 10, 14, 22, 1)] == expected
