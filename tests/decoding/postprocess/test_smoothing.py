import numpy as np
import pytest

from avartan.decoding.postprocess.smoothing import smooth


@pytest.mark.parametrize("count", [2, 3, 4, 40])
def test_equals_a_dense_solve(count):
    rng = np.random.default_rng(count)
    values, weights = rng.normal(size=count).cumsum(), rng.uniform(0.01, 1, count)
    stiffness = rng.uniform(0, 50, count - 2)
    bend = np.diff(np.eye(count), 2, axis=0)
    expected = np.linalg.solve(np.diag(weights) + bend.T * stiffness @ bend, weights * values)
    np.testing.assert_allclose(smooth(values, weights=weights, stiffness=stiffness), expected)
