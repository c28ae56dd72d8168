import numpy as np
import pytest
import torch

from avartan.decoding.dbn.state_space import cycle_states, period_grid, slipping_states


def test_beats_share_out_the_frames_of_a_cycle():
    assert cycle_states(torch.tensor([[30, 32]]), beats=3).lengths[0, :, :, 0].T.tolist() == [
        [10, 10, 10],
        [11, 11, 10],
    ]


def test_a_narrow_grid_takes_every_frame():
    assert period_grid(6.5, 9.2, tempi=60).tolist() == [6, 7, 8, 9, 10]


@pytest.mark.parametrize("seed", range(20))
def test_a_grid_spans_its_range_and_slips_reach_the_next_tempo_down(seed):
    rng = np.random.default_rng(seed)
    shortest, tempi = rng.uniform(2, 100), int(rng.integers(2, 90))
    longest = shortest * rng.uniform(1, 50)
    periods = period_grid(shortest, longest, tempi=tempi)
    assert len(periods) <= tempi
    assert (periods.diff() > 0).all()
    assert (periods[0], periods[-1]) == (np.floor(shortest), np.ceil(longest))
    short = slipping_states(periods, beats=1, slip=0.04, slip_cost=1).lengths[0, 0, :, 1]
    assert (short[1:] <= periods[:-1]).all()
