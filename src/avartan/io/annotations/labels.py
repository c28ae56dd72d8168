"""Convert annotation labels, such as 5, 3.5, X or sam, to positions in the cycle."""

import logging
import re
import unicodedata
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avartan.errors import InputError
from avartan.io.annotations.cycle_signs import SAM, UNLABELLED, tali_sign, tali_signs
from avartan.io.text import Row, parse_number
from avartan.limits import MAX_BEATS

# The default labels of Sonic Visualiser and Audacity.
_UNNAMED = re.compile(r"|new point|new region|label ?\d*", re.I)
_SAM = re.compile(r"(sam|sama|samam|downbeat|x|×|✕|✖|⊗|'?\+|सम|सम्|சமம்|ஸமம்)( ?\d+)?", re.I)
_BEAT = re.compile(r"beat|b", re.I)
_CYCLE_AND_BEAT = re.compile(r"(\d{1,6})[.,:](\d{1,3})")
_UNNUMBERED = -1
_LONGEST_SINGLE_CYCLE = 16  # a longer count that never restarts may be just a running index
_PAUSE = 2.5  # beats; after one the count may start anywhere

log = logging.getLogger(__name__)


def is_beat_label(label: str) -> bool:
    """Return whether a label identifies a beat of the cycle."""
    label = _normalise(label)
    named = _SAM.fullmatch(label) or _CYCLE_AND_BEAT.fullmatch(label) or tali_sign(label)
    return bool(named) or parse_number(label) is not None


def is_sam(label: str) -> bool:
    """Return whether a label is a word or sign for the sam."""
    return bool(_SAM.fullmatch(_normalise(label)))


def is_unnamed(label: str) -> bool:
    """Return whether a label is empty or an editor's default, such as "New Point"."""
    return bool(_UNNAMED.fullmatch(_normalise(label)))


def cycle_signs(times: NDArray[np.float64], rows: list[Row]) -> list[str] | None:
    """Return the labels as Hindustani cycle signs (X, 2, 0, 3), or None if they are anything else."""
    labels = [cells[1] if len(cells) > 1 else "" for _, cells in rows]
    if set(labels) <= {"sam", "0"}:  # our own export of beats of unknown position
        return None
    signs = {}
    for label in set(labels):
        if (
            sign := UNLABELLED
            if is_unnamed(label)
            else SAM
            if is_sam(label)
            else tali_sign(_normalise(label))
        ) is None:
            return None
        signs[label] = sign
    return tali_signs(times, [signs[label] for label in labels])


def label_positions(
    times: NDArray[np.float64], rows: list[Row], path: str | Path, *, as_taps: bool
) -> NDArray[np.int64] | None:
    """Return the position of each row, in time order, or None if the labels give no positions.

    An unlabelled beat gets the position that the surrounding count leaves free, or else 0 (unknown). With
    `as_taps` an unknown position is refused, since the tap may have been meant as a sam.
    """
    labels = [(line, _normalise(cells[1]) if len(cells) > 1 else "") for line, cells in rows]
    named = [(line, label) for line, label in labels if not is_unnamed(label)]
    if not named or (not as_taps and all(_BEAT.fullmatch(label) for _, label in named)):
        return None
    numbers = _numeric_rows(named, path)
    if len(numbers) > _LONGEST_SINGLE_CYCLE and _only_counts_up([cell for _, (_, cell) in numbers]):
        log.warning("%s: the labels count up and never start again, so they are not taken as positions", path)
        return None
    known = iter(parse_positions(numbers, path).tolist())
    positions = np.array([_UNNUMBERED if is_unnamed(label) else next(known) for _, label in labels])
    if set(positions.tolist()) <= {1, _UNNUMBERED}:
        return _from_sam_labels(positions, path, as_taps=as_taps)
    _fill_unlabelled(positions, times)
    if (left := np.flatnonzero(positions == _UNNUMBERED)).size:
        where = f"{path}, line {rows[left[0]][0]}: the beat at {times[left[0]]:.2f} s has no label"
        if as_taps:
            raise InputError(f"{where}; label it 1 if it is a sam, or else number or delete it")
        log.warning("%s%s, and is taken as a beat of unknown position", where, _and_more(left))
    positions = positions.clip(min=0)
    if (breaks := _count_breaks(positions, times)).size:
        at = breaks[0]
        jump = f"{path}, line {rows[at][0]}: the count goes from {positions[at - 1]} to {positions[at]}"
        log.warning("%s at %.2f s%s; it is taken as it stands", jump, times[at], _and_more(breaks))
    return positions


def parse_positions(rows: list[Row], path: str | Path) -> NDArray[np.int64]:
    """Parse the second cell of each row as a position: 1 for the sam, 0 for unknown."""
    positions = []
    for line, (_, cell) in rows:
        position = parse_number(cell)
        if position is None or position % 1 or not 0 <= position <= MAX_BEATS:
            raise InputError(
                f"{path}, line {line}: {cell[:40]!r} is not a position in the cycle (1 to {MAX_BEATS})"
            )
        positions.append(int(position))
    # 0 stands for an unknown position, so a count from 0 would quietly move every sam by a beat.
    period = max(positions) + 1
    if (
        period > 2
        and positions.count(0) > 1
        and all(now == (last + 1) % period for last, now in pairwise(positions))
    ):
        raise InputError(f"{path}: the positions count from 0; number the sam 1, or label it X")
    return np.array(positions, dtype=np.int64)


def _normalise(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).split())


def _numeric_rows(named: list[tuple[int, str]], path: str | Path) -> list[Row]:
    """Return rows in which each label is replaced by a bare position."""
    pairs = {
        at: (int(match[1]), int(match[2]))
        for at, (_, label) in enumerate(named)
        if (match := _CYCLE_AND_BEAT.fullmatch(label))
    }
    # "3.0" all through is a column of floats, and not a beat 0 of each cycle.
    beats = _beats_of_cycles(pairs, named, path) if any(beat for _, beat in pairs.values()) else {}
    numbers: list[Row] = []
    for at, (line, label) in enumerate(named):
        cell = "1" if _SAM.fullmatch(label) else "0" if _BEAT.fullmatch(label) else str(beats.get(at, label))
        if parse_number(cell) is None:
            raise InputError(
                f"{path}, line {line}: {label[:40]!r} is not a position in the cycle; "
                "label a beat as 5, 3.5 or sam, and a remark with a region"
            )
        numbers.append((line, ["", cell]))
    return numbers


def _beats_of_cycles(
    pairs: dict[int, tuple[int, int]], named: list[tuple[int, str]], path: str | Path
) -> dict[int, int]:
    """Return the beat of each `cycle.beat` label, such as 3.5. Refuses labels that are tempi or times."""
    beats: dict[int, int] = {}
    last, steps = None, []
    for at, (cycle, beat) in pairs.items():
        if last and cycle == last[0] and beat * 10 == last[1] + 1:
            beat *= 10  # 3.10 has been through a spreadsheet
        elif not beat or (last and beat == 1 and cycle == last[0] and last[1] > 1):
            line, label = named[at]
            raise InputError(f"{path}, line {line}: {label!r} does not fit the count of cycles and beats")
        if last:
            steps.append((cycle, beat) == (last[0], last[1] + 1) or (beat == 1 and cycle > last[0]))
        beats[at], last = beat, (cycle, beat)
    if steps and 2 * sum(steps) <= len(steps):
        line, label = named[next(iter(pairs))]
        raise InputError(f"{path}, line {line}: {label!r} and what follows do not count cycles and beats")
    return beats


def _only_counts_up(cells: list[str]) -> bool:
    numbers = [parse_number(cell) or 0.0 for cell in cells]
    steps = np.diff(numbers)
    return numbers.count(1) <= 1 and np.mean(steps == 1) > 0.5 and numbers[-1] > len(numbers) / 2 + numbers[0]


def _from_sam_labels(positions: NDArray[np.int64], path: str | Path, *, as_taps: bool) -> NDArray[np.int64]:
    """Return positions when only sams are labelled. The rest are beats between them, or added sams."""
    sams = positions == 1
    apart = np.diff(np.flatnonzero(sams))
    if sams.all() or (len(apart) and np.mean(apart == 1) >= 0.5):
        return np.ones_like(positions)
    if not len(apart) or apart.min() == 1:
        if as_taps:
            raise InputError(
                f"{path}: only some times are labelled as sams; label all or none, or number the rest"
            )
        log.warning("%s: the times with no label are taken as beats of unknown position", path)
    return sams.astype(np.int64)


def _fill_unlabelled(positions: NDArray[np.int64], times: NDArray[np.float64]) -> None:
    """Number, in place, each run of unlabelled beats that exactly fills a gap in the count."""
    ends = [before for before, after in pairwise(positions.tolist()) if after == 1 and before > 1]
    for unnumbered, group in groupby(range(len(positions)), key=lambda at: positions[at] == _UNNUMBERED):
        run = list(group)
        if not unnumbered or run[0] == 0 or run[-1] == len(positions) - 1:
            continue
        before, after = positions[run[0] - 1], positions[run[-1] + 1]
        gaps = np.diff(times[run[0] - 1 : run[-1] + 2])
        if before < 1 or after < 1 or gaps.max() > 2 * gaps.min():
            continue
        lengths = set(ends) or {int(positions.max())}
        counts = {tuple((before + np.arange(len(run) + 1)) % n + 1) for n in lengths if before <= n}
        if len(fitting := [count for count in counts if count[-1] == after]) == 1:
            positions[run] = fitting[0][:-1]


def _count_breaks(positions: NDArray[np.int64], times: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return the indices of beats that do not continue the count, restart it or follow a pause."""
    if len(positions) < 2:
        return np.zeros(0, dtype=np.intp)
    gaps, before, now = np.diff(times), positions[:-1], positions[1:]
    beside = np.maximum(np.append(0, gaps[:-1]), np.append(gaps[1:], 0))
    return np.flatnonzero((before > 0) & (now > 1) & (now != before + 1) & (gaps < _PAUSE * beside)) + 1


def _and_more(found: NDArray[np.intp]) -> str:
    return f" (and {len(found) - 1} more)" if len(found) > 1 else ""
