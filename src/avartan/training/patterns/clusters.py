"""Cluster the cycles, or the sections, of a tala's recordings into rhythm patterns by k-means."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.cluster import KMeans

from avartan.corpus_stats.beat_cells import BeatCells

_LEAST_EXAMPLES = 4  # complete examples per pattern, on average


@dataclass(frozen=True)
class Clustering:
    """The result of `cluster`. Patterns are numbered part by part, `per_part` to a part.

    Attributes:
        labels: for each recording, each beat's pattern within its part; -1 if its position is unknown.
        transitions: (patterns, patterns) probabilities.
    """

    per_part: int
    labels: list[np.ndarray]
    transitions: np.ndarray


def cluster(
    recordings: Sequence[BeatCells], parts: Sequence[tuple[int, int]], *, patterns: int, seed: int
) -> Clustering:
    """Find up to `patterns` patterns for each part of the cycle, given as (first beat, length).

    The centres are fitted to complete examples. An incomplete one joins the nearest, over its known beats.
    """
    beats = sum(length for _, length in parts)
    cycles, rows = _cycles(recordings, beats)
    examples = [cycles[:, first : first + length].reshape(len(cycles), -1) for first, length in parts]
    whole = [found[~np.isnan(found).any(1)] for found in examples]
    per_part = min(patterns, *(len(np.unique(found, axis=0)) // _LEAST_EXAMPLES for found in whole))
    per_part = max(per_part, 1)
    chosen = np.stack([_nearest(*pair, per_part, seed) for pair in zip(examples, whole, strict=True)], axis=1)

    part_of = np.repeat(np.arange(len(parts)), [length for _, length in parts])
    labels = [
        np.where(recording.counts >= 0, chosen[row, part_of[recording.counts % beats]], -1)
        for recording, row in zip(recordings, rows, strict=True)
    ]
    # Add-one smoothing over the transitions that the order of the parts allows.
    counts = np.kron(np.roll(np.eye(len(parts)), 1, axis=1), np.ones((per_part, per_part)))
    for recording, label in zip(recordings, labels, strict=True):
        pattern = part_of[recording.counts % beats] * per_part + label
        entered = np.isin(recording.counts[1:] % beats, [first for first, _ in parts])
        entered &= (np.diff(recording.counts) == 1) & (recording.counts[:-1] >= 0)
        np.add.at(counts, (pattern[:-1][entered], pattern[1:][entered]), 1)
    return Clustering(per_part, labels, counts / counts.sum(1, keepdims=True))


def _cycles(recordings: Sequence[BeatCells], beats: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return (cycles, beats, cells, 2) profiles, NaN for a missing beat, and each beat's row in them."""
    cycles, rows, total = [], [], 0
    for recording in recordings:
        known = recording.counts >= 0
        numbers, row = np.unique(recording.counts // beats, return_inverse=True)
        found = np.full((len(numbers), beats, *recording.profiles.shape[1:]), np.nan, np.float32)
        found[row[known], recording.counts[known] % beats] = recording.profiles[known]
        cycles.append(found)
        rows.append(row + total)
        total += len(found)
    return np.concatenate(cycles), rows


def _nearest(examples: np.ndarray, whole: np.ndarray, count: int, seed: int) -> np.ndarray:
    if count == 1:
        return np.zeros(len(examples), int)
    centres = KMeans(count, n_init=4, random_state=seed % 2**32).fit(whole).cluster_centers_
    return np.argmin([np.nansum((examples - centre) ** 2, axis=1) for centre in centres], axis=0)
