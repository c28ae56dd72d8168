"""Deals clips into parts of given sizes, evenly by tala, without parting those that belong together."""

import hashlib
from collections.abc import Hashable, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from avartan.corpora.clip import Clip
from avartan.corpora.metadata_tables import plain_name
from avartan.errors import UsageError

GROUPINGS = ("recording", "artist", "clip")
# A clip too many in a part counts as this many too many in one of its talas.
_SIZE_WEIGHT = 30

Counts = NDArray[np.int64]


def group_keys(clip: Clip, group_by: str) -> list[tuple[str, str]]:
    """Clips that share one of these must be in the same split."""
    if group_by == "clip":
        return [("clip", clip.name)]
    found = {"piece": clip.piece, "recording": clip.recording, "audio": str(clip.audio)}
    if group_by == "artist" and clip.artist:
        found["artist"] = "".join(filter(str.isalnum, plain_name(clip.artist).casefold()))
    return [(kind, value) for kind, value in found.items() if value]


def find_groups(clips: Sequence[Clip], group_by: str) -> list[list[int]]:
    """The indices of the clips that are tied to each other, directly or through others."""
    leaders = list(range(len(clips)))

    def leader(index: int) -> int:
        while leaders[index] != index:
            leaders[index] = leaders[leaders[index]]
            index = leaders[index]
        return index

    first: dict[Hashable, int] = {}
    for index, clip in enumerate(clips):
        for tie in group_keys(clip, group_by):
            leaders[leader(index)] = leader(first.setdefault(tie, index))
    groups: dict[int, list[int]] = {}
    for index in range(len(clips)):
        groups.setdefault(leader(index), []).append(index)
    return list(groups.values())


def stratified_group_split(
    clips: Sequence[Clip], sizes: Sequence[int], *, group_by: str, seed: object
) -> list[int]:
    """The part of each clip. The sizes are met exactly if no clips are tied, and else as nearly as is found.

    The result depends on the seed and the clips' names, and not on their order or on where they lie.
    """

    def lot(group: list[int]) -> bytes:
        return hashlib.sha256(repr((seed, min(clips[index].name for index in group))).encode()).digest()

    groups = sorted(find_groups(clips, group_by), key=lambda group: (-len(group), lot(group)))
    wanted = [part for part, size in enumerate(sizes) if size]
    if len(groups) < len(wanted):
        raise UsageError(f"{len(groups)} {group_by}(s) cannot be split into {len(wanted)} parts")
    labels = [(clip.tala or "", clip.group or "") for clip in clips]
    strata = {label: column for column, label in enumerate(sorted(set(labels)))}
    holdings = np.zeros((len(groups), len(strata)), dtype=np.int64)
    for row, group in enumerate(groups):
        np.add.at(holdings[row], [strata[labels[index]] for index in group], 1)
    targets = _targets(holdings.sum(0), np.array([sizes[part] for part in wanted]))
    places = _mend(holdings, targets, _first_deal(holdings, targets))
    parts = {index: wanted[place] for group, place in zip(groups, places, strict=True) for index in group}
    return [parts[index] for index in range(len(clips))]


def _targets(strata: Counts, sizes: Counts) -> Counts:
    """(parts, strata). Each clip in turn goes to the part that is furthest behind, so remainders even out."""
    targets = np.zeros((len(sizes), len(strata)), dtype=np.int64)
    for dealt, stratum in enumerate(np.repeat(np.arange(len(strata)), strata), 1):
        targets[np.argmax(sizes * dealt - targets.sum(1) * sizes.sum()), stratum] += 1
    return targets


def _first_deal(holdings: Counts, targets: Counts) -> Counts:
    """Each group goes where the largest share of its strata is still wanted. No part stays empty."""
    room = targets.copy()
    places = np.zeros(len(holdings), dtype=np.int64)
    for row, holding in enumerate(holdings):
        places[row] = np.argmax(((room - holding / 2) / np.maximum(targets, 0.5)) @ holding)
        room[places[row]] -= holding
    for part in range(len(targets)):
        if part not in places:
            places[np.flatnonzero(places == np.bincount(places).argmax())[-1]] = part
    return places


def _mend(holdings: Counts, targets: Counts, places: Counts) -> Counts:
    """Move or swap groups between parts for as long as that lowers the squared distance from the targets."""
    holdings, targets = (np.column_stack([a, _SIZE_WEIGHT * a.sum(1)]) for a in (holdings, targets))
    holdings = np.vstack([holdings, np.zeros_like(holdings[0])])  # a swap for this last row is a move

    def offers(part: int) -> Counts:
        rows = np.flatnonzero(places == part)
        return np.append(rows[np.unique(holdings[rows], axis=0, return_index=True)[1]], len(places))

    mended = True
    while mended:
        mended = False
        for one, other in combinations(range(len(targets)), 2):
            excess = [holdings[:-1][places == part].sum(0) - targets[part] for part in (one, other)]
            mine, theirs = offers(one), offers(other)
            out, back, slope = holdings[mine], holdings[theirs], excess[1] - excess[0]
            # Half the change in the squared distance when `out - back` passes from one to the other.
            change = (out * (out + slope)).sum(1)[:, None] + (back * (back - slope)).sum(1) - 2 * out @ back.T
            if (places == one).sum() == 1:
                change[:, -1] = 0
            if (places == other).sum() == 1:
                change[-1] = 0
            i, j = np.unravel_index(change.argmin(), change.shape)
            if change[i, j] < 0:
                places[mine[i] : mine[i] + 1], places[theirs[j] : theirs[j] + 1] = other, one
                mended = True
    return places
