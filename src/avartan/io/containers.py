"""Decoding with FFmpeg's libraries: MP3, M4A, video, and whatever else libsndfile does not read."""

from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from numpy.typing import NDArray

from avartan.errors import InputError
from avartan.limits import check_layout, check_length

# Playlists and scripts are formats too, and would have FFmpeg open other files or addresses.
_FORMATS = "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
_OPTIONS = {"protocol_whitelist": "file", "format_whitelist": _FORMATS}
_LONGEST_GAP = 600.0  # seconds; a longer one is a broken time stamp
# These state no length, and FFmpeg's guess from the first packets or time stamps can be many times too long.
_GUESSED_LENGTH = {"aac", "ac3", "amr", "eac3", "mp3", "mpeg", "mpegts"}
_DELAYING_CODECS = {"aac", "mp3"}
_SHORTEST_PACKET = 576  # samples, in those codecs


def container_blocks(
    path: Path, *, block_frames: int, warn: Callable[[str], None], timed: bool, to_end: bool
) -> Iterator[tuple[NDArray[np.float32], float]]:
    """Yield (frames, channels) blocks of the main audio stream, and their sample rate.

    FFmpeg drops the encoder's delay wherever the file records it. Elsewhere the delay stays, as it does in
    the players and editors beside which the times will be used.

    Args:
        timed: times matter to the caller, so a delay that stays is worth a warning.
        to_end: read a WAV file beyond the length in its header.
    """
    options = _OPTIONS | ({"ignore_length": "1"} if to_end else {})
    with path.open("rb") as file:
        # If it could seek, FFmpeg would look for tags after the stated end, and crawl through any silence.
        source: Any = SimpleNamespace(read=file.read) if to_end else file
        with _opened(source, path, options=options) as container:
            stream = container.streams.best("audio")
            if not isinstance(stream, av.AudioStream):
                raise InputError(f"{path}: no audio in it")
            if stream.codec_context is None:
                raise InputError(f"{path}: its audio is in a codec that cannot be read")
            if stream.sample_rate:
                check_layout(rate=stream.sample_rate, channels=len(stream.layout.channels), name=path)
            check_length(_stated_seconds(container, stream), name=path)
            try:
                for frame in _uniform(
                    _decoded(container, stream, path, warn=warn, timed=timed), block_frames
                ):
                    yield frame.to_ndarray().reshape(frame.samples, -1).astype(np.float32), frame.sample_rate
            except av.FFmpegError as error:
                raise InputError(f"{path}: damaged audio: {error.strerror}") from error


def guessed_seconds(path: Path) -> float:
    """FFmpeg's idea of the length, with nothing decoded; 0 if it has none."""
    with path.open("rb") as file, _opened(file, path, options=_OPTIONS) as container:
        return (container.duration or 0) / av.time_base


def _opened(source: Any, path: Path, *, options: dict[str, str]) -> InputContainer:
    try:
        return av.open(source, mode="r", container_options=dict(options), metadata_errors="ignore")
    except (av.FFmpegError, OSError) as error:
        raise _unreadable(path) from error


def _unreadable(path: Path) -> InputError:
    with path.open("rb") as file:
        is_mp4 = file.read(8)[4:] == b"ftyp"
    if is_mp4:
        return InputError(f"{path}: cut short or damaged: this MP4 or M4A file has no usable index")
    return InputError(f"{path}: not audio in a known format, or damaged")


def _stated_seconds(container: InputContainer, stream: av.AudioStream) -> float:
    """The length in the header, or 0."""
    # An MP3 starts after 0 if it has a LAME header, which holds its length as well as its delay.
    if container.format.name in _GUESSED_LENGTH and not (
        container.format.name == "mp3" and stream.start_time
    ):
        return 0.0
    if stream.duration is not None:
        return stream.duration * float(stream.time_base or 0)
    if len(container.streams) > 1:  # the picture may outlast the sound
        return 0.0
    return ((container.duration or 0) - max(container.start_time or 0, 0)) / av.time_base


def _decoded(
    container: InputContainer, stream: av.AudioStream, path: Path, *, warn: Callable[[str], None], timed: bool
) -> Iterator[av.AudioFrame]:
    """Decoded frames. Silence fills a late start or a damaged packet, so later beats keep their times."""
    unit = float(stream.time_base or 0)
    gap = 0.0
    if stream.start_time is not None and container.start_time is not None:
        gap = stream.start_time * unit - container.start_time / av.time_base
    seconds, skipped, lost = 0.0, 0, 0
    delayed = timed and stream.codec_context.codec.canonical_name in _DELAYING_CODECS
    for index, packet in enumerate(container.demux(stream)):
        try:
            frames = packet.decode()
        except av.InvalidDataError:
            gap += (packet.duration or 0) * unit
            skipped += 1
            continue
        if not index:  # a recorded delay shows in a first packet that is dropped or trimmed
            delayed = delayed and bool(frames) and frames[0].samples >= _SHORTEST_PACKET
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
        warn(f"{path}: {lost} damaged packets were replaced by silence")
    if seconds < 0.999 * (stated := _stated_seconds(container, stream)) - 0.5:
        warn(f"{path}: may be cut short: it holds {seconds:.1f} s of the {stated:.1f} s that it states")
    if delayed:
        warn(f"{path}: does not record its encoder's delay; times may be 20 to 50 ms behind its source")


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
