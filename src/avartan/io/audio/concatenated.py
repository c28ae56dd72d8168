"""Split audio files that were concatenated byte by byte. Decoders would read only the first part."""

import io
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

_FLAC_START = re.compile(rb"fLaC[\x00\x80]\x00\x00\x22")  # with the header of its STREAMINFO block
_SCAN_BYTES = 1 << 22
_CHUNKED = re.compile(rb"(?s)RIFF....WAVE|FORM....AIF[FC]")


def joined_parts(path: Path) -> list[range]:
    """Return the byte range of each FLAC, WAV, AIFF or MP4 file within `path`. Most files have one."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(12)
        file.seek(0)
        if head[4:8] == b"ftyp":
            starts = list(_mp4_starts(file))
        elif _CHUNKED.match(head):
            starts = list(_chunked_starts(file))
        else:
            starts = list(_flac_starts(file)) if _is_flac(file) else []
    return [range(start, end) for start, end in pairwise([0, *starts[1:], size])]


class PartReader(io.RawIOBase):
    """A read-only file object over a byte range of an open file."""

    def __init__(self, file: BinaryIO, part: range) -> None:
        self._file, self._part = file, part
        self.seek(0)

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(max(0, min(len(buffer), self._part.stop - self._file.tell())))
        buffer[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = (self._part.start, self._file.tell(), self._part.stop)[whence]
        return self._file.seek(max(origin + offset, self._part.start)) - self._part.start

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


def _is_flac(file: BinaryIO) -> bool:
    """Return whether it is FLAC, and seek to the start of the stream, which may follow an ID3 tag."""
    head = file.read(10)
    tag = 10 + sum(byte << 7 * at for at, byte in enumerate(head[:5:-1])) if head.startswith(b"ID3") else 0
    file.seek(tag)
    found = file.read(4) == b"fLaC"
    file.seek(tag)
    return found


def _flac_starts(file: BinaryIO) -> Iterator[int]:
    """FLAC does not state its size in bytes, so the whole file is searched."""
    data = b""
    while more := file.read(_SCAN_BYTES):
        data = data[-7:] + more  # the overlap is shorter than a match, so none is found twice
        yield from (file.tell() - len(data) + found.start() for found in _FLAC_START.finditer(data))


def _chunked_starts(file: BinaryIO) -> Iterator[int]:
    start = 0
    while found := _CHUNKED.search(head := file.read(13)):  # a padding byte may come first
        yield (start := start + found.start())
        size = head[found.start() + 4 :][:4]
        start = file.seek(start + 8 + int.from_bytes(size, "little" if found[0][:4] == b"RIFF" else "big"))


def _mp4_starts(file: BinaryIO) -> Iterator[int]:
    start, end = 0, file.seek(0, io.SEEK_END)
    while start < end:
        file.seek(start)
        head = file.read(16)
        if head[4:8] == b"ftyp":
            yield start
        size = int.from_bytes(head[:4])
        size = int.from_bytes(head[8:]) if size == 1 else size
        if size < 8:  # the last box, or damage
            return
        start += size
