"""The beat similarity matrix and the means of its diagonals (section 2.3)."""

import numpy as np
import torch
from torch import Tensor

from avartan.descriptors.periodicity.onsets import FRAMING

MATRIX_BEATS = 100
MOST_MATRICES = 8
_MOST_SHIFT = 10  # frames


def similarity_matrix(spectra: Tensor, beats: np.ndarray) -> Tensor:
    """Eqs. 2 and 3: (n, n) for the n stretches between n + 1 `beats`, which are rows of `spectra`.

    The half below the diagonal is computed, and mirrored.
    """
    longest = int(np.diff(beats).max())
    edges = torch.as_tensor(beats, device=spectra.device)
    steps = torch.arange(longest, device=spectra.device)
    stretches = spectra[(edges[:-1] + steps[:, None]).clamp(max=len(spectra) - 1)]  # (step, beat, bin)
    shared = torch.minimum(edges.diff()[:, None], edges.diff())  # τmin
    best = spectra.new_zeros(shared.shape)
    for shift in range(min(_MOST_SHIFT + 1, longest)):
        products = stretches[shift:] @ stretches[: longest - shift].mT
        inside = steps[shift:, None, None] < shared
        best = torch.maximum(best, (products * inside).sum(0) / (shared - shift).clamp(min=1))
    return best.tril() + best.tril(-1).T


def diagonal_means(matrix: np.ndarray) -> np.ndarray:
    """Eq. 4: d(l) at index l. Index 0, the main diagonal, is never scored."""
    return np.array([matrix.diagonal(-lag).mean() for lag in range(len(matrix))])


def similarity_by_lag(samples: Tensor, beats: np.ndarray, *, weights: np.ndarray) -> np.ndarray:
    """d(l) of a recording: from its first 100 beats, as in the paper, unless it has 200 or more.

    The first 100 of a concert are often alap. So it is cut into runs of 100, and d is averaged over the eight
    whose beats have the most `weights`.
    """
    if len(beats) < 2:
        return np.zeros(0)
    starts = range(0, max(len(beats) - MATRIX_BEATS, 1), MATRIX_BEATS)
    chosen = sorted(starts, key=lambda start: -weights[start : start + MATRIX_BEATS].sum())[:MOST_MATRICES]
    means = []
    for start in chosen:
        run = beats[start : start + MATRIX_BEATS + 1]
        matrix = similarity_matrix(FRAMING.spectra(samples, int(run[0]), int(run[-1])), run - run[0])
        means.append(diagonal_means(matrix.cpu().double().numpy()))
    return np.mean(means, axis=0)
