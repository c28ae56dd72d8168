import math

import pytest

from avartan.decoding.grid.settings import GridSettings
from avartan.decoding.grid.state_space import make_grids
from avartan.decoding.pointer.model import join
from avartan.errors import UsageError

SETTINGS = GridSettings()


def test_adi_gets_the_grid_of_the_thesis(model_of):
    (grid,) = make_grids(model_of("adi", (55, 215)), fps=50, settings=SETTINGS)
    assert (grid.cycle, grid.steps) == (1600, range(3, 16))
    assert grid.change_score == pytest.approx(math.log(0.01 / 0.98))


def test_twice_the_frame_rate_keeps_the_tempi_and_the_changes_a_second(model_of):
    (grid,) = make_grids(model_of("adi", (55, 215)), fps=100, settings=SETTINGS)
    assert (grid.cycle, grid.steps) == (3200, range(3, 16))
    assert grid.change_score == pytest.approx(math.log(0.005 / 0.99))


def test_a_slow_tempo_refines_the_grid(model_of):
    (grid,) = make_grids(model_of("ektal", (10, 15)), fps=50, settings=SETTINGS)
    assert (grid.resolution, grid.steps) == (900, range(3, 6))


def test_refining_stops_at_the_limit_but_not_before_the_slowest_tempo_moves(model_of):
    (grid,) = make_grids(model_of("rupak", (10, 370)), fps=50, settings=SETTINGS)
    assert 0.97 < grid.cycle * len(grid.steps) / SETTINGS.refined_states <= 1
    (grid,) = make_grids(model_of("tintal", (10, 500), variants=4), fps=100, settings=SETTINGS)
    assert (grid.resolution, grid.steps) == (600, range(1, 51))


def test_talas_share_a_resolution_and_keep_their_own_tempi(model_of):
    model = join([model_of("adi", (60, 120)), model_of("rupak", (30, 60))])
    grids = make_grids(model, fps=50, settings=SETTINGS)
    assert [(grid.resolution, grid.steps) for grid in grids] == [(300, range(6, 13)), (300, range(3, 7))]


@pytest.mark.parametrize(("tala", "bpm_range", "fps"), [("128", (5, 1000), 100), ("1", (100, 700), 10)])
def test_refuses_what_no_grid_can_hold(model_of, tala, bpm_range, fps):
    with pytest.raises(UsageError, match="--bpm or --bpm-range"):
        make_grids(model_of(tala, bpm_range), fps=fps, settings=SETTINGS)
