from itertools import groupby, pairwise, product

import numpy as np
import pytest

from avartan.decoding.dhrupad.evidence import Evidence, steady_runs
from avartan.decoding.dhrupad.joint import JointSettings, best_sections, decode_jointly


@pytest.mark.parametrize("seed", range(30))
def test_best_sections_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    steps, shortest = int(rng.integers(1, 9)), int(rng.integers(1, 4))
    scores, costs = rng.normal(0, 2, (steps, 3)), rng.uniform(0, 2, (3, 3))

    def total(path):
        if any(len(list(run)) < min(shortest, steps) for _, run in groupby(path)):
            return -np.inf
        return scores[np.arange(steps), path].sum() - sum(costs[a, b] for a, b in pairwise(path) if a != b)

    best = max(total(list(path)) for path in product(range(3), repeat=steps))
    assert total(best_sections(scores, costs, shortest=shortest).tolist()) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(10))
def test_net_is_the_larger_and_no_section_is_short(seed):
    rng = np.random.default_rng(seed)
    classes = {"vocal": (0, 1, 2, 3), "pakhawaj": (0, 2, 4, 16), "net": (1, 2, 4)}
    by_part = {
        part: Evidence(values, np.log(rng.dirichlet([0.2] * len(values), 30) + 1e-9).repeat(4, 0))
        for part, values in classes.items()
    }
    ratios = decode_jointly(by_part, shortest=10, settings=JointSettings())
    assert np.array_equal(ratios["net"], np.maximum(ratios["vocal"], ratios["pakhawaj"]))
    lengths = [stop - start for start, stop in steady_runs(ratios)]
    assert len(lengths) > 1 and min(lengths) >= 10


def test_the_mix_settles_what_a_stem_leaves_open():
    def steady(*chances):
        return Evidence((2, 4, 8), np.log([chances] * 20))

    by_part = {
        "vocal": steady(0.9, 0.05, 0.05),
        "pakhawaj": steady(0.02, 0.5, 0.48),
        "net": steady(0.05, 0.05, 0.9),
    }
    assert set(decode_jointly(by_part, shortest=10, settings=JointSettings())["pakhawaj"]) == {8}
