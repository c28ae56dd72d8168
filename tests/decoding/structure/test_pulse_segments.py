import itertools

import numpy as np
import pytest
import torch

from avartan.activations import Activations
from avartan.decoding.structure.pulse_segments import best_labels, pulse_spans, runs


@pytest.mark.parametrize("seed", range(8))
def test_the_labels_are_the_best_of_all_sequences(seed):
    rng = np.random.default_rng(seed)
    scores, costs = rng.normal(size=(6, 3)), rng.uniform(0, 1.5, (3, 3)) * (1 - np.eye(3))

    def total(labels):
        return scores[range(6), labels].sum() - costs[labels[:-1], labels[1:]].sum()

    assert tuple(best_labels(scores, costs)) == max(itertools.product(range(3), repeat=6), key=total)


def test_runs():
    assert runs(np.array([2, 2, 0, 1, 1, 1])) == [(2, 0, 2), (0, 2, 3), (1, 3, 6)]


def with_pulse(*stretches):
    pulse = torch.cat([torch.full((50 * seconds,), chance) for seconds, chance in stretches])
    return Activations(torch.zeros(len(pulse), 2), 50, pulse=pulse)


@pytest.mark.parametrize(
    ("stretches", "sams", "expected"),
    [
        ([(30, 0.01)], [], []),
        ([(1, 0.99)], [], [(0, 1)]),
        ([(10, 0.01), (20, 0.99), (5, 0.01)], [], [(10, 30)]),
        ([(20, 0.99), (5, 0.01), (20, 0.99)], [], [(0, 45)]),  # a breath does not break the count
        ([(20, 0.99), (30, 0.01), (20, 0.99)], [], [(0, 20), (50, 70)]),
        ([(20, 0.99), (8, 0.0), (20, 0.99)], [], [(0, 20), (28, 48)]),  # but silence does
        ([(30, 0.99), (40, 0.01), (12, 0.99)], [], [(0, 30), (70, 82)]),  # a short piece is kept
        ([(12, 0.99), (40, 0.0), (12, 0.99), (40, 0.0), (30, 0.99)], [], [(0, 12), (52, 64), (104, 134)]),
        ([(30, 0.99), (40, 0.01), (15, 0.7)], [], [(0, 30)]),  # unless it is doubtful
        ([(30, 0.99), (40, 0.01), (5, 0.99)], [], [(0, 30)]),  # or a mere flourish
        ([(12, 0.99), (10, 0.01), (8, 0.99)], [], [(0, 12), (22, 30)]),
        ([(30, 0.99), (4, 0.0), (11, 0.99)], [], [(0, 45)]),
        ([(40, 0.4)], [], [(0, 40)]),  # in doubt, there are beats
        ([(30, 0.01)], [15], [(13, 17)]),
    ],
)
def test_where_there_is_a_pulse(stretches, sams, expected):
    spans = pulse_spans(with_pulse(*stretches), sams=sams)
    np.testing.assert_allclose(np.reshape(spans, (-1, 2)), np.reshape(expected, (-1, 2)), atol=0.3)


def test_a_network_that_does_not_say_has_a_pulse_throughout():
    assert pulse_spans(Activations(torch.zeros(100, 2), 50)) == [(0, 2)]
