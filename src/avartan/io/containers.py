"""Decoding with FFmpeg's libraries: MP3, M4A, video, and whatever else libsndfile does not read."""

import logging
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from numpy.typing import NDArray

from avartan.errors import InputError

# Playlists and scripts are formats too, and would have FFmpeg open other files or addresses.
_FORMATS = "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
_OPTIONS = {"protocol_whitelist": "file", "format_whitelist": _FORMATS}
_LONGEST_GAP = 600.0  # seconds; a longer one is a broken time stamp

log = logging.getLogger(__name__)


def container_blocks(path: Path, *, block_frames: int) -> Iterator[tuple[NDArray[np.float32], float]]:
    """Yield (frames, channels) blocks of the main audio stream, and their sample rate.

    FFmpeg drops the encoder's delay wherever the file records it.
    """
    with path.open("rb") as file:
        try:
            container = av.open(file, mode="r", container_options=_OPTIONS, metadata_errors="ignore")
        except (av.FFmpegError, OSError) as error:
            raise InputError(f"{path}: not audio in a known format, or damaged") from error
        with container:
            stream = container.streams.best("audio")
            if not isinstance(stream, av.AudioStream):
                raise InputError(f"{path}: no audio in it")
            try:
                for frame in _uniform(_decoded(container, stream, path), block_frames):
                    yield frame.to_ndarray().reshape(frame.samples, -1).astype(np.float32), frame.sample_rate
            except av.FFmpegError as error:
                raise InputError(f"{path}: damaged audio: {error.strerror}") from error


def _decoded(container: InputContainer, stream: av.AudioStream, path: Path) -> Iterator[av.AudioFrame]:
    """Decoded frames. Silence fills a late start or a damaged packet, so later beats keep their times."""
    unit = float(stream.time_base or 0)
    gap = 0.0
    if stream.start_time is not None and container.start_time is not None:
        gap = stream.start_time * unit - container.start_time / av.time_base
    seconds, skipped, lost = 0.0, 0, 0
    for packet in container.demux(stream):
        try:
            frames = packet.decode()
        except av.InvalidDataError:
            gap += (packet.duration or 0) * unit
            skipped += 1
            continue
        for frame in frames:
            if 0.001 < gap < _LONGEST_GAP:
                yield _silence(gap, like=frame)
                seconds += gap
            # A bad packet counts only once a good one follows: an MP3's closing tags do not decode either.
            gap, lost = 0.0, skipped
            seconds += frame.samples / frame.sample_rate
            yield frame
    if not seconds:
        raise InputError(f"{path}: not audio in a known format, or damaged")
    if lost:
        log.warning("%s: %d damaged packets were replaced by silence", path, lost)
    stated = (stream.duration or 0) * unit
    if seconds < 0.95 * stated - 0.25:
        log.warning(
            "%s: may be cut short: it holds %.1f s of the %.1f s that it states", path, seconds, stated
        )


def _silence(seconds: float, *, like: av.AudioFrame) -> av.AudioFrame:
    zeros = np.zeros((1, round(seconds * like.sample_rate) * len(like.layout.channels)), dtype=np.float32)
    frame = av.AudioFrame.from_ndarray(zeros, format="flt", layout=like.layout.name)
    frame.sample_rate = like.sample_rate
    return frame


def _uniform(frames: Iterator[av.AudioFrame], block_frames: int) -> Iterator[av.AudioFrame]:
    """Interleaved float blocks in the first frame's rate and layout, which joined files change midway."""
    converter, form = None, None
    for frame in frames:
        frame.pts = None
        if form != (form := (frame.format.name, frame.layout.name, frame.sample_rate)):
            if converter is None:
                layout, rate = frame.layout, frame.sample_rate
            else:
                yield from converter.resample(None)
            converter = av.AudioResampler(format="flt", layout=layout, rate=rate, frame_size=block_frames)
        assert converter is not None
        yield from converter.resample(frame)
    if converter is not None:
        yield from converter.resample(None)
