"""Whittaker's smoother: weighted least squares with a penalty on second differences."""

import numpy as np
from numpy.typing import NDArray


def smooth(
    values: NDArray[np.float64], *, weights: NDArray[np.float64], stiffness: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return the x that minimises Σ weights·(x − values)² + Σ stiffness·(second difference of x)².

    The five-band system is solved here, since importing SciPy would take longer than tracking a song.

    Args:
        values: (n,).
        weights: (n,), above 0.
        stiffness: (n - 2,).
    """
    if len(values) < 3:
        return values
    diagonal = (weights + np.convolve(stiffness, [1, 4, 1])).tolist() + [1.0] * 2
    near = np.convolve(stiffness, [-2, -2]).tolist() + [0.0] * 2
    far = stiffness.tolist() + [0.0] * 2
    # Solving for the correction keeps the numbers small, however long the recording.
    x = (-np.convolve(stiffness * np.diff(values, 2), [1, -2, 1])).tolist() + [0.0] * 2
    for i in range(len(values)):
        first, second = near[i] / diagonal[i], far[i] / diagonal[i]
        diagonal[i + 1] -= first * near[i]
        near[i + 1] -= first * far[i]
        diagonal[i + 2] -= second * far[i]
        x[i + 1] -= first * x[i]
        x[i + 2] -= second * x[i]
    for i in reversed(range(len(values))):
        x[i] = (x[i] - near[i] * x[i + 1] - far[i] * x[i + 2]) / diagonal[i]
    return values + x[:-2]
