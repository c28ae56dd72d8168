"""Hindustani cycle signs: X for the sam, 0 for a khali (wave), and a number for each tali (clap).

The numbers count claps and not beats: tintal is X, 2, 0, 3, and rupak X, 1, 2.
"""

import logging
import re
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

SAM, KHALI, UNLABELLED = "X", "0", ""

_KHALI = re.compile(r"[0०০o°○]|khaa?li|खाली|wave", re.I)
_TALI = re.compile(r"(?:(?:taa?li|ताली|clap) ?)?(\d)", re.I)
_MOST_CLAPS = 6
_UNEVEN = 1.2  # times the shortest vibhag; beats differ by less
_UNLABELLED_SHARE = 0.25  # least share of unlabelled times if every beat is annotated; strays are fewer

log = logging.getLogger(__name__)


def tali_sign(label: str) -> str | None:
    """Return `KHALI` or the number of the tali that a label names, or None for any other label."""
    if _KHALI.fullmatch(label):
        return KHALI
    return str(int(found[1])) if (found := _TALI.fullmatch(label)) and int(found[1]) <= _MOST_CLAPS else None


def tali_signs(times: NDArray[np.float64], signs: list[str]) -> list[str] | None:
    """Return `signs` with `SAM` on each sam if they follow a tala's claps. None if they may be positions."""
    written = "".join(signs)
    if SAM not in written:
        if len(re.findall("1203|10203", written)) > 1:  # the sam as the first tali
            signs = [SAM if sign == "1" else sign for sign in signs]
        elif "012" in written and (has_every_beat(signs) or _uneven(times, signs)):
            signs = [SAM if sign == KHALI else sign for sign in signs]  # rupak's sam is a khali
        else:
            return None
    written = "".join(signs)
    every_other_cycle = written.count(SAM) / 2
    claps = max(written.count(KHALI), written.count("12")) >= every_other_cycle
    return _if_clap_pattern(signs) if claps or has_every_beat(signs) or _uneven(times, signs) else None


def has_every_beat(signs: list[str]) -> bool:
    """Return whether the beats within the vibhags are annotated too."""
    return signs.count(UNLABELLED) >= _UNLABELLED_SHARE * len(signs)


def count_beats(signs: list[str], lines: list[int], path: str | Path) -> NDArray[np.int64]:
    """Number the beats from each sam. In a cycle with too many or too few, only the sam has a position."""
    positions = np.array([sign == SAM for sign in signs], dtype=np.int64)
    sams = np.flatnonzero(positions).tolist()
    cycles = list(pairwise(sams))
    lengths = Counter(end - start for start, end in cycles).most_common(2)
    if not lengths:  # the length of the cycle is not known, so nothing counts back from the sam
        positions[sams[0] :] = np.arange(len(signs) - sams[0]) + 1
        return positions
    tied = len(lengths) > 1 and lengths[0][1] == lengths[1][1]
    length = 0 if tied else lengths[0][0]
    usual = {(at - a, signs[at]) for a, b in cycles if b - a == length for at in range(a, b)}
    uncounted = []
    for start, end in [(0, sams[0]), *cycles, (sams[-1], len(signs))]:
        sam = start if signs[start] == SAM else end - length
        fits = all((at - sam, signs[at]) in usual or not signs[at] for at in range(start, end))
        if fits and sam <= start and (end - sam == length or end == len(signs) < sam + length):
            positions[start:end] = np.arange(start, end) - sam + 1
        elif set(signs[start:end]) - {SAM}:
            uncounted.append(lines[start])
    if uncounted:
        message = "%s, line %d: a beat is missing or extra, so in %d cycle(s) only the sam has a position"
        log.warning(message, path, uncounted[0], len(uncounted))
    return positions


def _if_clap_pattern(signs: list[str]) -> list[str] | None:
    """Return `signs` if in most cycles the talis count up from 1 or 2 and no khali follows another."""
    first, *cycles = "".join(signs).split(SAM)
    fitting = [
        KHALI * 2 not in cycle
        and any(count.startswith(cycle.replace(KHALI, "")) for count in ("123456", "23456"))
        for cycle in cycles
        if cycle
    ] or [bool(first) and KHALI * 2 not in first]
    return signs if 2 * sum(fitting) > len(fitting) else None


def _uneven(times: NDArray[np.float64], signs: list[str]) -> bool:
    """Return whether one sign always lasts longer than another, as vibhags do and beats do not."""
    lengths = defaultdict(list)
    for sign, length in zip(signs, np.diff(times).tolist(), strict=False):
        lengths[sign].append(length)
    repeated = [each for each in lengths.values() if len(each) > 1]
    return bool(repeated) and max(map(min, repeated)) > _UNEVEN * min(map(max, repeated))
