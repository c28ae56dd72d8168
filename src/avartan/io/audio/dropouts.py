"""Measuring the sound that is missing from a damaged stream, so that what follows keeps its time."""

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

_SHORTEST_JUMP = 0.01  # seconds; Matroska rounds its time stamps, and recorders' wander
_AROUND = 8  # frames on each side that must agree on a jump
_TAG = re.compile(rb"ID3|TAG|APETAGEX")
_XING = re.compile(rb"(?s)(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f](....)(....)")  # frames and bytes
_LARGEST_FRAME = 2881  # bytes, in MPEG audio


class Piece(NamedTuple):
    """A decoded frame, and the seconds that are missing just before it."""

    gap: float
    frame: av.AudioFrame


def by_time_stamps(packets: Packets) -> Iterator[Piece]:
    """For containers. A gap is a packet that does not decode, or a lasting jump in the time stamps."""
    before: deque[float] = deque(maxlen=_AROUND)
    coming: deque[tuple[Piece, float]] = deque()
    filled = 0.0
    for entry in chain(_with_lags(packets), [None] * (_AROUND - 1)):
        if entry is not None:
            coming.append(entry)
        if not coming or (entry is not None and len(coming) < _AROUND):
            continue
        (gap, frame), lag = coming[0]
        if before and lag - filled - before[-1] > _SHORTEST_JUMP:
            jump = _lasting_jump(before, [later - filled for _, later in coming])
            gap, filled = gap + jump, filled + jump
        before.append(lag - filled)
        coming.popleft()
        yield Piece(gap, frame)


def _with_lags(packets: Packets) -> Iterator[tuple[Piece, float]]:
    """Each frame, and how far its time stamp is ahead of the sound so far."""
    seconds, gap, lag, rate = 0.0, 0.0, 0.0, 0
    for packet, frames in packets:
        if frames is None:
            gap += _seconds(packet)
        for frame in frames or ():
            seconds, rate = seconds + gap, rate or frame.sample_rate
            # After a change of rate, as in joined Ogg files, the stamps are in another unit.
            if frame.pts is not None and packet.time_base and frame.sample_rate == rate:
                lag = frame.pts * float(packet.time_base) - seconds
            yield Piece(gap, frame), lag
            seconds, gap = seconds + frame.samples / frame.sample_rate, 0.0


def _lasting_jump(before: Iterable[float], after: list[float]) -> float:
    """0 for one wrong stamp, and for stamps that run at another speed than the sound."""
    steady = len(after) > 2 and any(b - a < _SHORTEST_JUMP for a, b in pairwise(after[:3]))
    return median(after) - median(before) if steady and min(after) - max(before) > _SHORTEST_JUMP else 0.0


def by_bytes(read: Callable[[], Packets], path: Path) -> Iterator[Piece]:
    """For MP3 and other bare streams, which have no time stamps. A gap is as long as its bytes would play.

    That is exact at a constant bit rate. At a variable one, the count of frames in the header corrects it.
    """
    gap = 0.0
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY) as data:
        correction = cache(lambda: _correction(read(), data))
        for packet, frames, _, lost in _with_losses(read(), data):
            if lost:
                gap += round(lost * correction()) * _seconds(packet)
            for frame in frames:
                yield Piece(gap, frame)
                gap = 0.0


def _with_losses(packets: Packets, data: mmap.mmap) -> Iterator[tuple[Any, list[av.AudioFrame], int, float]]:
    """Each packet that decodes, its offset, and how many of the mean size fill the unread bytes before it."""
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
    """The frames that an MP3's header shows to be missing, over the estimate; 1 if it cannot tell."""
    starts, losses = zip(*((start, lost) for _, _, start, lost in _with_losses(packets, data)), strict=True)
    header = _XING.search(data[max(starts[0] - _LARGEST_FRAME, 0) : starts[0]])
    # A file that was also cut or joined has lost or gained frames elsewhere.
    if not header or abs(int.from_bytes(header[2]) - (starts[-1] - starts[0])) > _LARGEST_FRAME:
        return 1.0
    return max(int.from_bytes(header[1]) - len(starts), 0) / sum(losses)


def _seconds(packet: Any) -> float:
    return float((packet.duration or 0) * (packet.time_base or 0))
