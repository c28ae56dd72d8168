"""Sorts the cycles, or the sections, of a tala's recordings into patterns by k-means."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.cluster import KMeans

from avartan.corpus_stats.beat_cells import MarkedBeats

_LEAST_EXAMPLES = 4  # whole ones for each pattern, on average


@dataclass(frozen=True)
class Clustering:
    """Patterns are numbered part by part, `each` to a part.

    Attributes:
        labels: for each recording, which of its part's patterns each beat is in; -1 if its place is unknown.
        transitions: (patterns, patterns) probabilities.
    """

    each: int
    labels: list[np.ndarray]
    transitions: np.ndarray


def cluster(
    recordings: Sequence[MarkedBeats], parts: Sequence[tuple[int, int]], *, patterns: int, seed: int
) -> Clustering:
    """Find up to `patterns` patterns for each part of the cycle, given as its first beat and its length.

    Whole examples shape the patterns. One that the recording cuts short joins the pattern nearest to what
    there is of it.
    """
    beats = sum(length for _, length in parts)
    cycles, rows = _cycles(recordings, beats)
    examples = [cycles[:, first : first + length].reshape(len(cycles), -1) for first, length in parts]
    whole = [found[~np.isnan(found).any(1)] for found in examples]
    each = min(patterns, *(len(np.unique(found, axis=0)) // _LEAST_EXAMPLES for found in whole))
    each = max(each, 1)
    chosen = np.stack([_nearest(*pair, each, seed) for pair in zip(examples, whole, strict=True)], axis=1)

    part_of = np.repeat(np.arange(len(parts)), [length for _, length in parts])
    labels = [
        np.where(marked.counts >= 0, chosen[row, part_of[marked.counts % beats]], -1)
        for marked, row in zip(recordings, rows, strict=True)
    ]
    # Every change that the order of the parts allows is counted once, so that none is ruled out.
    counts = np.kron(np.roll(np.eye(len(parts)), 1, axis=1), np.ones((each, each)))
    for marked, label in zip(recordings, labels, strict=True):
        pattern = part_of[marked.counts % beats] * each + label
        entered = np.isin(marked.counts[1:] % beats, [first for first, _ in parts])
        entered &= (np.diff(marked.counts) == 1) & (marked.counts[:-1] >= 0)
        np.add.at(counts, (pattern[:-1][entered], pattern[1:][entered]), 1)
    return Clustering(each, labels, counts / counts.sum(1, keepdims=True))


def _cycles(recordings: Sequence[MarkedBeats], beats: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """(cycles, beats, cells, 2) profiles, NaN for a missing beat; and the row of each recording's beats."""
    cycles, rows, total = [], [], 0
    for marked in recordings:
        known = marked.counts >= 0
        numbers, row = np.unique(marked.counts // beats, return_inverse=True)
        found = np.full((len(numbers), beats, *marked.profiles.shape[1:]), np.nan, np.float32)
        found[row[known], marked.counts[known] % beats] = marked.profiles[known]
        cycles.append(found)
        rows.append(row + total)
        total += len(found)
    return np.concatenate(cycles), rows


def _nearest(examples: np.ndarray, whole: np.ndarray, count: int, seed: int) -> np.ndarray:
    if count == 1:
        return np.zeros(len(examples), int)
    centres = KMeans(count, n_init=4, random_state=seed % 2**32).fit(whole).cluster_centers_
    return np.argmin([np.nansum((examples - centre) ** 2, axis=1) for centre in centres], axis=0)
