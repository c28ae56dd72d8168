"""Decode with libsndfile: WAV, FLAC, AIFF, Ogg and similar formats."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile

from avartan.errors import InputError
from avartan.io.audio.downmix import Blocks, Samples
from avartan.limits import check_layout, check_length

# MP3 is left to FFmpeg: libsndfile guesses the length of some, and glitches between blocks.
_SNDFILE_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"FORM", b"caff", b".snd")
_LARGEST_OGG_PAGE = 65_307  # bytes
_TAGS = rb"(?s).{0,8}(ID3|id3 |APETAGEX|LIST)"  # which some programs add without counting them
_UNKNOWN_FRAMES = 1 << 62  # and above: libsndfile's length for a FLAC file that was written to a pipe
_LARGEST_HEADER = 4096  # bytes, of a WAV file with nothing in it
_PARALLEL_BLOCKS = 8  # a FLAC file of this many blocks or more is read by two decoders


def sndfile_blocks(
    file: soundfile.SoundFile, path: Path, *, block_frames: int, warn: Callable[[str], None]
) -> Blocks:
    """Yield the (frames, channels) blocks of a file from `open_sndfile`, with their sample rate."""
    check_layout(rate=file.samplerate, channels=file.channels, name=path)
    check_length(file.frames / file.samplerate, name=path)
    try:
        if file.format == "FLAC" and file.frames >= _PARALLEL_BLOCKS * block_frames:
            yield from ((block, file.samplerate) for block in _decode_in_parallel(file, path, block_frames))
        else:
            while len(block := _read(file, block_frames)):
                yield block, file.samplerate
    except soundfile.LibsndfileError as error:
        cause = error.error_string.removeprefix("Error : ")
        raise InputError(f"{path}: damaged or cut short: {cause}") from error
    if _cut_short(file.extra_info):
        warn(f"{path}: the file is cut short; using what is there")


def _decode_in_parallel(file: soundfile.SoundFile, path: Path, block_frames: int) -> Iterator[Samples]:
    """Decode alternate blocks on two threads. FLAC seeks exactly, and decoding dominates a long read."""

    def read_at(decoder: soundfile.SoundFile, start: int) -> Samples:
        decoder.seek(start)
        return _read(decoder, block_frames)

    with _open(path) as second, ThreadPoolExecutor(2) as pool:
        pending: deque[Future[Samples]] = deque()
        for decoder, start in zip(cycle([file, second]), range(0, file.frames, block_frames)):
            done = [pending.popleft().result()] if len(pending) == 2 else []  # which frees this decoder
            pending.append(pool.submit(read_at, decoder, start))
            yield from done
        yield from (future.result() for future in pending)


def _read(file: soundfile.SoundFile, frames: int) -> Samples:
    if file.subtype != "PCM_16":
        return file.read(frames, dtype="float32", always_2d=True)
    # Same result as libsndfile's conversion, several times faster.
    integers = file.read(frames, dtype="int16", always_2d=True)
    return np.multiply(integers.T, np.float32(2**-15), order="C").T


def _open(path: Path) -> soundfile.SoundFile:
    # Bytes, for a name that is not valid Unicode.
    return soundfile.SoundFile(bytes(path) if re.search("[\udc80-\udcff]", str(path)) else str(path))


def exceeds_stated_size(path: Path) -> bool:
    """Return whether audio follows the stated end of a WAV file, as after a crash or beyond 4 GB."""
    with path.open("rb") as stream:
        head = stream.read(12)
        if (head[:4], head[8:]) != (b"RIFF", b"WAVE"):
            return False
        stream.seek(8 + int.from_bytes(head[4:8], "little"))
        rest = stream.read(_LARGEST_HEADER + 1)
    return len(rest) > _LARGEST_HEADER and not re.match(_TAGS, rest)


def _suits_sndfile(path: Path) -> bool:
    with path.open("rb") as stream:
        head = stream.read(18)
        if not head.startswith(b"OggS"):
            return head.startswith(_SNDFILE_MAGIC)
        # Of joined Ogg files libsndfile reads the first alone. Their last page has another serial number.
        stream.seek(max(0, path.stat().st_size - _LARGEST_OGG_PAGE))
        tail = stream.read()
    return tail[tail.rfind(b"OggS\0") :][14:18] == head[14:18]


def open_sndfile(path: Path) -> soundfile.SoundFile | None:
    """Open a file with libsndfile, or return None if FFmpeg should read it.

    FFmpeg reads other formats, even if they share a signature as AVI does, and files that state no length.
    """
    if not _suits_sndfile(path):
        return None
    try:
        file = _open(path)
    except (soundfile.LibsndfileError, TypeError):
        return None
    if file.frames >= _UNKNOWN_FRAMES or (not file.frames and path.stat().st_size > _LARGEST_HEADER):
        file.close()
        return None
    return file


def _cut_short(sndfile_log: str) -> bool:
    """libsndfile reads a truncated WAV, AIFF or Ogg file without complaint, and says so only in its log."""
    sizes = re.search(r"(?:data|SSND) : (\d+) \(should be (\d+)\)", sndfile_log)
    unknown_size = 0x7FFF0000  # and above: written by a program that was streaming
    return "lacks an end-of-stream bit" in sndfile_log or bool(
        sizes and int(sizes[2]) < int(sizes[1]) < unknown_size
    )
