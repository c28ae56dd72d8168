"""Refuse pins that contradict each other, the tala, the taps or the recording's length."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from avartan.decoding.pins.runs import cycle_lengths, links, pinned_periods
from avartan.decoding.pins.types import SAME_SECONDS, PinError, Pins, distances, nearest
from avartan.decoding.types import TAP_TOLERANCE, Beats, DecodeOptions
from avartan.tala import Tala

# Pins that are not consecutive beats may need a tempo this many times the fastest that is searched,
FASTEST_RATIO = 1.25
# and this many times that of a run beside them, which allows for a change of lay.
RUN_RATIO = 2.2


def check_pins_inside(pins: Pins, *, duration: float) -> None:
    """Raise a `PinError` for a pin past the end of the recording."""
    if (late := np.flatnonzero((pins.times > duration + SAME_SECONDS) | (not duration))).size:
        raise pins.error([late[0]], f"lies past the end of a recording of {duration:.3f} s")


def check_positions(pins: Pins, talas: Sequence[Tala]) -> None:
    """Raise a `PinError` if none of `talas` has a position or a cycle length that the pins count."""
    counts = [tala.beats for tala in talas]
    whose = f"{talas[0].name}, which has {counts[0]} beats" if len(talas) == 1 else "any candidate tala"
    if (beyond := np.flatnonzero(pins.positions > max(counts))).size:
        raise pins.error([beyond[0]], f"cannot fit {whose}")
    # One cycle may be cut short, as by an edit; two in a row are another tala's.
    lengths = cycle_lengths(pins)
    ends = np.flatnonzero((lengths == pins.positions) & (lengths > 0) & ~np.isin(lengths, counts))
    for end in ends.tolist():
        length = lengths[end]
        following = pins.positions[end + 1 : end + length + 2].tolist()
        if following in ([*range(1, length + 1)], [*range(1, length + 1), 1]):
            raise pins.error([end, end + 1], f"count cycles of {length} beats, and cannot fit {whose}")


def fewest_beats(pins: Pins, cycle: int) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """Return the indices of the pins that have positions, and the fewest beats from each to the next."""
    counted = np.flatnonzero(pins.positions)
    least = np.diff(counted)  # the pins of time alone are beats too
    return counted, least + (np.diff(pins.positions[counted]) - least) % cycle


def too_near(pins: Pins, *, cycle: int, fastest: float) -> list[tuple[int, int]]:
    """Return the pairs of pins that leave too little time for the beats between their positions.

    The count may jump, as at an edit or a new piece, from one run to another or from a run to the sam.
    """
    counted, beats = fewest_beats(pins, cycle)
    before, after = counted[:-1], counted[1:]
    linked = links(pins, cycle=cycle)
    periods = pinned_periods(pins, linked)
    shortest = np.fmin(periods[before], periods[after]) / RUN_RATIO
    shortest = np.where(np.isnan(shortest), 60 / (FASTEST_RATIO * fastest), shortest)
    gaps = np.diff(pins.times[counted])
    in_run = np.concatenate([[False], linked, [False]])
    to_sam = (pins.positions[after] == 1) & (pins.positions[before] > 1)
    jumps = in_run[before] & (in_run[after + 1] | to_sam)
    wrong = (beats > after - before) & (gaps < beats * shortest) & ~jumps
    return list(zip(before[wrong].tolist(), after[wrong].tolist(), strict=True))


def misfits(pins: Pins, talas: Sequence[Tala]) -> NDArray[np.int64]:
    """Return (pins, talas) 2 where a tala would refuse a pin, 1 where the cycles differ in length, or 0."""
    counts, lengths = np.array([tala.beats for tala in talas]), cycle_lengths(pins)[:, None]
    found = ((lengths > 0) & (lengths != counts)).astype(np.int64)
    for column, tala in enumerate(talas if pins else ()):
        found[[after for _, after in too_near(pins, cycle=tala.beats, fastest=tala.bpm_range[1])], column] = 2
    found[pins.positions[:, None] > counts] = 2
    return found


def checked_pins(options: DecodeOptions, *, fastest: float) -> DecodeOptions:
    """Return `options` without the taps that a pin meets, or raise a `PinError`.

    Args:
        fastest: The top of the tempo range, in beats a minute.
    """
    pins, cycle = options.pins, options.tala.beats
    taps = np.array(options.sams)
    at = nearest(pins.times, taps)
    met = (np.abs(pins.times[at] - taps) <= TAP_TOLERANCE) & (pins.positions[at] == 0)
    met &= distances(pins.times[pins.positions == 1], taps) > TAP_TOLERANCE
    pins = replace(pins, positions=np.where(np.isin(np.arange(len(pins)), at[met]), 1, pins.positions))
    check_positions(pins, (options.tala,))
    for pair in too_near(pins, cycle=cycle, fastest=fastest):
        beats = fewest_beats(pins.select(np.arange(pair[0], pair[1] + 1)), cycle)[1][0]
        raise pins.error(pair, f"contradict each other: there is no time for {beats} beats between them")
    taps = taps[distances(pins.times[pins.positions == 1], taps) > TAP_TOLERANCE]
    if len(taps):
        _check_taps(pins, taps, cycle=cycle, fastest=fastest)
    return replace(options, pins=pins, sams=tuple(taps.tolist()))


def _check_taps(pins: Pins, taps: NDArray[np.float64], *, cycle: int, fastest: float) -> None:
    """Refuse a tap with too little time for the beats to or from a pin."""
    for tap, after in zip(taps.tolist(), np.searchsorted(pins.times, taps), strict=True):
        for at in sorted(
            {max(after - 1, 0), min(after, len(pins) - 1)}, key=lambda i: abs(pins.times[i] - tap)
        ):
            ahead = pins.positions[at] - 1
            beats = ((ahead if pins.times[at] > tap else -ahead) % cycle or cycle) if ahead >= 0 else 1
            if abs(pins.times[at] - tap) + TAP_TOLERANCE < beats * 60 / (FASTEST_RATIO * fastest):
                raise _contradicts_tap(pins, at, tap)


def check_taps_met(beats: Beats, options: DecodeOptions) -> None:
    """Raise a `PinError` for a tap that the pins have left with no sam, as one inside a run."""
    taps = np.array(options.sams)
    if (missed := taps[distances(beats.times[beats.positions == 1], taps) > TAP_TOLERANCE]).size:
        raise _contradicts_tap(options.pins, int(nearest(options.pins.times, missed[0])), missed[0])


def _contradicts_tap(pins: Pins, at: int, tap: float) -> PinError:
    return pins.error([at], f"contradicts the sam tapped at {round(tap + pins.offset, 3):.10g} s")
