"""The beat similarity matrix and the means of its diagonals (section 2.3)."""

import numpy as np
import torch
from torch import Tensor

from avartan.descriptors.periodicity.onsets import FRAMING

MATRIX_BEATS = 100
MAX_MATRICES = 8
_MAX_SHIFT = 10  # frames


def similarity_matrix(spectra: Tensor, beats: np.ndarray) -> Tensor:
    """Return the (n, n) similarity of the segments between n + 1 `beats`, rows of `spectra` (Eqs. 2, 3).

    The half below the diagonal is computed, and mirrored.
    """
    longest = int(np.diff(beats).max())
    edges = torch.as_tensor(beats, device=spectra.device)
    steps = torch.arange(longest, device=spectra.device)
    segments = spectra[(edges[:-1] + steps[:, None]).clamp(max=len(spectra) - 1)]  # (step, beat, bin)
    shared = torch.minimum(edges.diff()[:, None], edges.diff())  # τmin
    best = spectra.new_zeros(shared.shape)
    for shift in range(min(_MAX_SHIFT + 1, longest)):
        products = segments[shift:] @ segments[: longest - shift].mT
        inside = steps[shift:, None, None] < shared
        best = torch.maximum(best, (products * inside).sum(0) / (shared - shift).clamp(min=1))
    return best.tril() + best.tril(-1).T


def diagonal_means(matrix: np.ndarray) -> np.ndarray:
    """Return the mean d(l) of each diagonal l (Eq. 4). Index 0, the main diagonal, is never scored."""
    return np.array([matrix.diagonal(-lag).mean() for lag in range(len(matrix))])


def similarity_by_lag(
    samples: np.ndarray, beats: np.ndarray, *, weights: np.ndarray, device: torch.device
) -> np.ndarray:
    """Return a recording's d(l): from its first 100 beats, as in the paper, unless it has 200 or more.

    The first 100 of a concert are often alap. So it is cut into runs of 100, and d is averaged over the eight
    whose beats have the largest sum of `weights`.
    """
    if len(beats) < 2:
        return np.zeros(0)
    starts = range(0, max(len(beats) - MATRIX_BEATS, 1), MATRIX_BEATS)
    chosen = sorted(starts, key=lambda start: -weights[start : start + MATRIX_BEATS].sum())[:MAX_MATRICES]
    means = []
    for start in chosen:
        run = beats[start : start + MATRIX_BEATS + 1]
        spectra = FRAMING.spectrogram(samples, int(run[0]), int(run[-1])).T
        matrix = similarity_matrix(torch.from_numpy(spectra).to(device), run - run[0])
        means.append(diagonal_means(matrix.cpu().double().numpy()))
    return np.mean(means, axis=0)
