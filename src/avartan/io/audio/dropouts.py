"""Measure the dropouts of a damaged stream, so that the audio after them keeps its timing."""

import mmap
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import chain, pairwise
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import av

#: Each packet with its frames, or with None if it does not decode.
Packets = Iterator[tuple[Any, list[av.AudioFrame] | None]]

_SHORTEST_JUMP = 0.01  # seconds; Matroska rounds its time stamps, and those of recorders jitter
_CONTEXT = 8  # frames on each side that must agree on a jump
_TAG = re.compile(rb"ID3|TAG|APETAGEX")
_XING = re.compile(rb"(?s)(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f](....)(....)")  # frames and bytes
_LARGEST_FRAME = 2881  # bytes, in MPEG audio


class DecodedFrame(NamedTuple):
    """A decoded frame, and the seconds of audio missing just before it."""

    gap: float
    frame: av.AudioFrame


def gaps_from_time_stamps(packets: Packets) -> Iterator[DecodedFrame]:
    """Find a container's gaps: packets that do not decode, and lasting jumps in the time stamps."""
    before: deque[float] = deque(maxlen=_CONTEXT)
    upcoming: deque[tuple[DecodedFrame, float]] = deque()
    filled = 0.0
    for entry in chain(_with_lags(packets), [None] * (_CONTEXT - 1)):
        if entry is not None:
            upcoming.append(entry)
        if not upcoming or (entry is not None and len(upcoming) < _CONTEXT):
            continue
        (gap, frame), lag = upcoming[0]
        if before and lag - filled - before[-1] > _SHORTEST_JUMP:
            jump = _lasting_jump(before, [later - filled for _, later in upcoming])
            gap, filled = gap + jump, filled + jump
        before.append(lag - filled)
        upcoming.popleft()
        yield DecodedFrame(gap, frame)


def _with_lags(packets: Packets) -> Iterator[tuple[DecodedFrame, float]]:
    """Yield each frame, and the seconds by which its time stamp leads the audio decoded so far."""
    seconds, gap, lag, rate = 0.0, 0.0, 0.0, 0
    for packet, frames in packets:
        if frames is None:
            gap += _seconds(packet)
        for frame in frames or ():
            seconds, rate = seconds + gap, rate or frame.sample_rate
            # After a change of rate, as in joined Ogg files, the stamps are in another unit.
            if frame.pts is not None and packet.time_base and frame.sample_rate == rate:
                lag = frame.pts * float(packet.time_base) - seconds
            yield DecodedFrame(gap, frame), lag
            seconds, gap = seconds + frame.samples / frame.sample_rate, 0.0


def _lasting_jump(before: Iterable[float], after: list[float]) -> float:
    """Return the jump in lag, or 0 for a single wrong stamp and for stamps that drift steadily."""
    steady = len(after) > 2 and any(b - a < _SHORTEST_JUMP for a, b in pairwise(after[:3]))
    return median(after) - median(before) if steady and min(after) - max(before) > _SHORTEST_JUMP else 0.0


def gaps_from_bytes(read: Callable[[], Packets], path: Path) -> Iterator[DecodedFrame]:
    """Find the gaps of MP3 and other bare streams, which have no time stamps, from the bytes lost.

    That is exact at a constant bit rate. At a variable one, the count of frames in the header corrects it.
    """
    gap = 0.0
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY) as data:
        correction = cache(lambda: _correction(read(), data))
        for packet, frames, _, lost in _with_losses(read(), data):
            if lost:
                gap += round(lost * correction()) * _seconds(packet)
            for frame in frames:
                yield DecodedFrame(gap, frame)
                gap = 0.0


def _with_losses(packets: Packets, data: mmap.mmap) -> Iterator[tuple[Any, list[av.AudioFrame], int, float]]:
    """Yield each good packet, its frames, its offset, and the bytes lost before it in mean packet sizes."""
    end, count, total = None, 0, 0
    for packet, frames in packets:
        end = (packet.pos or 0) if end is None else end
        if frames is None or not (packet.size or frames):
            continue
        # The MP3 decoder passes over zeros without complaint, and AAC's `pos` leaves out what was skipped.
        content = bytes(packet).lstrip(b"\0")
        start = max(data.find(content, end), end)
        count, total = count + 1, total + len(content)
        # Tags lie between files that were joined, and take no time.
        yield packet, frames, start, 0.0 if _TAG.match(data[end : end + 8]) else (start - end) * count / total
        end = start + len(content)


def _correction(packets: Packets, data: mmap.mmap) -> float:
    """Return the ratio of the missing frames by the MP3 header to the estimate, or 1 if it is unknown."""
    starts, losses = zip(*((start, lost) for _, _, start, lost in _with_losses(packets, data)), strict=True)
    header = _XING.search(data[max(starts[0] - _LARGEST_FRAME, 0) : starts[0]])
    # A file that was also cut or joined has lost or gained frames elsewhere.
    if not header or abs(int.from_bytes(header[2]) - (starts[-1] - starts[0])) > _LARGEST_FRAME:
        return 1.0
    return max(int.from_bytes(header[1]) - len(starts), 0) / sum(losses)


def _seconds(packet: Any) -> float:
    return float((packet.duration or 0) * (packet.time_base or 0))
