import numpy as np

from avartan.synthesis.composition.form import Form
from avartan.synthesis.composition.theka import ThekaPlayer
from avartan.synthesis.random_draws import RandomDraws


def test_fillers_thicken_toward_the_sam(steady):
    timeline, counts = steady("tintal", 50), np.zeros(16)
    for seed in range(30):
        for stroke in ThekaPlayer(
            timeline, Form("tabla", 0.8, 8, ["refrain"] * 8, []), RandomDraws(seed)
        ).play():
            counts[int(stroke.beat) % 16] += stroke.beat % 1 > 0
    assert counts[14:].sum() > 2 * counts[:2].sum()
