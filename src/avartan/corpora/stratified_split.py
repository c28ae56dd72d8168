"""Grouped train/validation/test split, stratified by tala.

Unlike scikit-learn's `StratifiedGroupKFold`, it aims for given part sizes, which published splits need.
"""

import hashlib
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from avartan.corpora.clip import Clip
from avartan.corpora.metadata_tables import normalise_name
from avartan.errors import UsageError

GROUPINGS = ("recording", "artist", "clip")
# An error of one clip in a part's size weighs as much as this many in one of its strata.
_SIZE_WEIGHT = 30

Counts = NDArray[np.int64]


def group_keys(clip: Clip, group_by: str) -> list[tuple[str, str]]:
    """Return a clip's (kind, value) keys. Clips that share a key must be in the same split."""
    if group_by == "clip":
        return [("clip", clip.name)]
    found = {"piece": clip.piece, "recording": clip.recording, "audio": str(clip.audio)}
    if group_by == "artist" and clip.artist:
        found["artist"] = "".join(filter(str.isalnum, normalise_name(clip.artist).casefold()))
    return [(kind, value) for kind, value in found.items() if value]


def find_groups(clips: Sequence[Clip], group_by: str) -> list[list[int]]:
    """Return the indices of each group: the clips linked by shared keys, directly or through others."""
    from scipy.sparse import csgraph, lil_array  # slow to import

    links = lil_array((len(clips), len(clips)), dtype=bool)
    first_with: dict[tuple[str, str], int] = {}
    for index, clip in enumerate(clips):
        for key in group_keys(clip, group_by):
            links[index, first_with.setdefault(key, index)] = True
    _, components = csgraph.connected_components(links, directed=False)
    groups: dict[int, list[int]] = {}
    for index, component in enumerate(components.tolist()):
        groups.setdefault(component, []).append(index)
    return list(groups.values())


def stratified_group_split(
    clips: Sequence[Clip], sizes: Sequence[int], *, group_by: str, seed: object
) -> list[int]:
    """Return the index of each clip's part. `sizes` are exact for ungrouped clips, else approximate.

    The result depends on the seed and the clips' names, and not on their order or location on disk.
    """

    def shuffle_key(group: list[int]) -> bytes:
        return hashlib.sha256(repr((seed, min(clips[index].name for index in group))).encode()).digest()

    groups = sorted(find_groups(clips, group_by), key=lambda group: (-len(group), shuffle_key(group)))
    wanted = [part for part, size in enumerate(sizes) if size]
    if len(groups) < len(wanted):
        raise UsageError(f"{len(groups)} {group_by}(s) cannot be split into {len(wanted)} parts")
    labels = [(clip.tala or "", clip.group or "") for clip in clips]
    strata = {label: column for column, label in enumerate(sorted(set(labels)))}
    counts = np.zeros((len(groups), len(strata)), dtype=np.int64)
    for row, group in enumerate(groups):
        np.add.at(counts[row], [strata[labels[index]] for index in group], 1)
    targets = _target_counts(counts.sum(0), np.array([sizes[part] for part in wanted]))
    part_of = _rebalance(counts, targets, _assign_greedily(counts, targets))
    parts = {index: wanted[part] for group, part in zip(groups, part_of, strict=True) for index in group}
    return [parts[index] for index in range(len(clips))]


def _target_counts(strata: Counts, sizes: Counts) -> Counts:
    """Return (parts, strata) counts. Each clip goes to the part furthest behind, so remainders even out."""
    targets = np.zeros((len(sizes), len(strata)), dtype=np.int64)
    for count, stratum in enumerate(np.repeat(np.arange(len(strata)), strata), 1):
        targets[np.argmax(sizes * count - targets.sum(1) * sizes.sum()), stratum] += 1
    return targets


def _assign_greedily(counts: Counts, targets: Counts) -> Counts:
    """Put each group in the part with the most room left in its strata. No part stays empty."""
    room = targets.copy()
    part_of = np.zeros(len(counts), dtype=np.int64)
    for row, group_counts in enumerate(counts):
        part_of[row] = np.argmax(((room - group_counts / 2) / np.maximum(targets, 0.5)) @ group_counts)
        room[part_of[row]] -= group_counts
    for part in range(len(targets)):
        if part not in part_of:
            part_of[np.flatnonzero(part_of == np.bincount(part_of).argmax())[-1]] = part
    return part_of


def _rebalance(counts: Counts, targets: Counts, part_of: Counts) -> Counts:
    """Move or swap groups between parts while that lowers the squared distance from the targets."""
    counts, targets = (np.column_stack([a, _SIZE_WEIGHT * a.sum(1)]) for a in (counts, targets))
    counts = np.vstack([counts, np.zeros_like(counts[0])])  # a swap for this last row is a move

    def candidates(part: int) -> Counts:
        rows = np.flatnonzero(part_of == part)
        return np.append(rows[np.unique(counts[rows], axis=0, return_index=True)[1]], len(part_of))

    improved = True
    while improved:
        improved = False
        for one, other in combinations(range(len(targets)), 2):
            excess = [counts[:-1][part_of == part].sum(0) - targets[part] for part in (one, other)]
            from_one, from_other = candidates(one), candidates(other)
            out, back, slope = counts[from_one], counts[from_other], excess[1] - excess[0]
            # Half the change in the squared distance when `out - back` passes from one to the other.
            change = (out * (out + slope)).sum(1)[:, None] + (back * (back - slope)).sum(1) - 2 * out @ back.T
            if (part_of == one).sum() == 1:
                change[:, -1] = 0
            if (part_of == other).sum() == 1:
                change[-1] = 0
            i, j = np.unravel_index(change.argmin(), change.shape)
            if change[i, j] < 0:
                # Slices, since the index of the last row, which stands for no group, is out of range.
                part_of[from_one[i] : from_one[i] + 1] = other
                part_of[from_other[j] : from_other[j] + 1] = one
                improved = True
    return part_of
