"""Decode with FFmpeg (PyAV): MP3, M4A, video, and anything else that libsndfile does not read."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from numpy.typing import NDArray

from avartan.errors import InputError
from avartan.io.audio.concatenated import PartReader
from avartan.io.audio.dropouts import Packets, gaps_from_bytes, gaps_from_time_stamps
from avartan.io.audio.ogg import has_damaged_pages
from avartan.limits import MAX_HOURS, check_layout, check_length

# Playlists and scripts are formats too, and would have FFmpeg open other files or addresses.
_FORMATS = "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
_OPTIONS = {"protocol_whitelist": "file", "format_whitelist": _FORMATS}
# From release 19, PyAV takes tags in any encoding and no longer has the argument.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
_LONGEST_GAP = 600.0  # seconds; a longer one is a broken time stamp
_ROUNDING = 0.0006  # seconds; Matroska stamps whole milliseconds
_SHORT_VIDEO = MAX_HOURS * 3600 * av.time_base
_OPENING = (0.05, 10.0)  # seconds; an earlier start is a codec's delay, and a later one a broadcast's clock
_GAPS_REPORTED = 3
_BARE_STREAMS = {"aac", "ac3", "eac3", "mp3"}  # with no time stamps
# These state no length, and FFmpeg's guess from the first packets or time stamps can be many times too long.
_GUESSED_LENGTH = {*_BARE_STREAMS, "amr", "mpeg", "mpegts"}
_DELAYING_CODECS = {"aac", "mp3"}
_SHORTEST_PACKET = 576  # samples, in those codecs


def container_blocks(
    path: Path,
    parts: Sequence[range],
    *,
    block_frames: int,
    warn: Callable[[str], None],
    timed: bool,
    to_end: bool,
) -> Iterator[tuple[NDArray[np.float32], float]]:
    """Yield (frames, channels) blocks of the main audio stream, and their sample rate.

    FFmpeg drops the encoder's delay wherever the file records it. Elsewhere the delay stays, as it does in
    the players and editors beside which the times will be used.

    Args:
        parts: the byte ranges from `joined_parts`.
        timed: warn if the encoder's delay could not be removed.
        to_end: read a WAV file beyond the length in its header.
    """
    sources = [_Source(path, part, to_end) for part in parts]
    try:
        _check_limits(sources)
        for frame in _uniform_blocks(_decoded_frames(sources, warn=warn, timed=timed), block_frames):
            yield frame.to_ndarray().reshape(frame.samples, -1).astype(np.float32), frame.sample_rate
    except av.FFmpegError as error:
        raise InputError(f"{path}: damaged audio: {error.strerror}") from error


def guessed_seconds(path: Path) -> float:
    """Return FFmpeg's estimate of the duration without decoding, or 0 if it has none."""
    with _Source(path, range(path.stat().st_size)).opened() as (container, _):
        return (container.duration or 0) / av.time_base


@dataclass(frozen=True)
class _Source:
    """A file, or one part of a concatenated file."""

    path: Path
    part: range
    to_end: bool = False

    @contextmanager
    def opened(self) -> Iterator[tuple[InputContainer, av.AudioStream]]:
        options = _OPTIONS | ({"ignore_length": "1"} if self.to_end else {})
        with self.path.open("rb") as file:
            source: Any = file if len(self.part) == self.path.stat().st_size else PartReader(file, self.part)
            # If it could seek, FFmpeg would look for tags after the stated end, and crawl through silence.
            source = SimpleNamespace(read=source.read) if self.to_end else source
            try:
                container = av.open(source, mode="r", container_options=options, **_ANY_TAGS)
            except (av.FFmpegError, OSError) as error:
                raise _unreadable(self.path) from error
            with container:
                stream = container.streams.best("audio")
                if not isinstance(stream, av.AudioStream):
                    raise InputError(f"{self.path}: no audio in it")
                if stream.codec_context is None:
                    raise InputError(f"{self.path}: its audio is in a codec that cannot be read")
                yield container, stream

    def packets(self) -> Packets:
        with self.opened() as (container, stream):
            early = "matroska" in container.format.name and _has_encoder_delay(stream)
            for packet in container.demux(stream):
                try:
                    frames = _decode_without_delay(packet) if early else packet.decode()
                except av.FFmpegError:  # decoders report damage by many codes, such as "not permitted"
                    frames = None
                yield packet, frames


def _has_encoder_delay(stream: av.AudioStream) -> bool:
    return stream.codec_context.codec.canonical_name in _DELAYING_CODECS


def _decode_without_delay(packet: Any) -> list[av.AudioFrame]:
    """Decode a packet and drop the encoder delay, which FFmpeg 7 leaves before time 0 in Matroska."""
    kept = []
    for frame in packet.decode():
        early = -(frame.pts or 0) * float(packet.time_base)
        if early < _ROUNDING or not frame.format.is_planar:
            kept.append(frame)
        elif early < frame.samples / frame.sample_rate - _ROUNDING:
            planes = frame.to_ndarray()[:, round(early * frame.sample_rate) :].copy()
            kept.append(
                av.AudioFrame.from_ndarray(planes, format=frame.format.name, layout=frame.layout.name)
            )
            kept[-1].sample_rate = frame.sample_rate
    return kept


def _check_limits(sources: Sequence[_Source]) -> None:
    """Check the limits before decoding, which could exhaust memory. With no stated length, sum packets."""
    seconds = 0.0
    for source in sources:
        with source.opened() as (container, stream):
            if (codec := stream.codec_context).sample_rate:
                check_layout(rate=codec.sample_rate, channels=len(codec.layout.channels), name=source.path)
            stated, unit = _stated_seconds(container, stream), float(stream.time_base or 0)
            check_length(seconds := seconds + stated, name=source.path)
            # A video is too large to read twice for nothing, and its sound is no longer than the whole.
            short_video = container.streams.video and 0 < (container.duration or 0) < _SHORT_VIDEO
            if (stated or short_video) and not source.to_end:
                continue
            with suppress(av.FFmpegError):  # damage is reported when it is decoded
                for packet in container.demux(stream):
                    check_length(seconds := seconds + (packet.duration or 0) * unit, name=source.path)


def _unreadable(path: Path) -> InputError:
    with path.open("rb") as file:
        is_mp4 = file.read(8)[4:] == b"ftyp"
    if is_mp4:
        return InputError(f"{path}: cut short or damaged: this MP4 or M4A file has no usable index")
    return InputError(f"{path}: not audio in a known format, or damaged")


def _stated_seconds(container: InputContainer, stream: av.AudioStream) -> float:
    """Return the duration in the header, or 0."""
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


def _decoded_frames(
    sources: Sequence[_Source], *, warn: Callable[[str], None], timed: bool
) -> Iterator[av.AudioFrame]:
    """Yield decoded frames. Silence fills a late start and each gap, so later beats keep their times."""
    path, seconds, stated = sources[0].path, 0.0, 0.0
    gaps: list[tuple[float, float]] = []
    for source in sources:
        with source.opened() as (container, stream):
            bare, late = container.format.name in _BARE_STREAMS, _late_start(container, stream)
            stated += _stated_seconds(container, stream)
            if lost := _lost_opening(container, path):
                gaps.append((0.0, late := lost))
        for gap, frame in (
            gaps_from_bytes(source.packets, path) if bare else gaps_from_time_stamps(source.packets())
        ):
            if gap >= _LONGEST_GAP:
                warn(f"{path}: its time stamps jump by {gap:.0f} s at {seconds:.1f} s, which is not followed")
                gap = 0.0
            elif gap:
                gaps.append((seconds, gap))
            if gap + late > 0.001:
                yield _silence(gap + late, like=frame)
            seconds, late = seconds + gap + late + frame.samples / frame.sample_rate, 0.0
            yield frame
    if not seconds:
        raise InputError(f"{path}: not audio in a known format, or damaged")
    if gaps:
        named = ", ".join(f"{gap:.2f} s at {start:.1f} s" for start, gap in gaps[:_GAPS_REPORTED])
        more = f" and {len(gaps) - _GAPS_REPORTED} more" if len(gaps) > _GAPS_REPORTED else ""
        warn(f"{path}: missing or damaged packets were replaced by silence: {named}{more}")
    if seconds < 0.999 * stated - 0.5:
        warn(f"{path}: may be cut short: it holds {seconds:.1f} s of the {stated:.1f} s that it states")
    if timed and _keeps_delay(sources[0]):
        warn(f"{path}: does not record its encoder's delay; times may be 20 to 50 ms behind its source")


def _late_start(container: InputContainer, stream: av.AudioStream) -> float:
    """Return the seconds by which the audio stream starts after the video."""
    if stream.start_time is None or container.start_time is None:
        return 0.0
    late = stream.start_time * float(stream.time_base or 0) - container.start_time / av.time_base
    return late if 0.001 < late < _LONGEST_GAP else 0.0


def _lost_opening(container: InputContainer, path: Path) -> float:
    """Return the seconds lost at the start of an Ogg file whose first pages are damaged."""
    start = (container.start_time or 0) / av.time_base
    lost = container.format.name == "ogg" and _OPENING[0] < start < _OPENING[1] and has_damaged_pages(path)
    return start if lost else 0.0


def _keeps_delay(source: _Source) -> bool:
    """Return whether the encoder delay remains. If it was removed, the first packet is dropped or trimmed."""
    with source.opened() as (_, stream):
        if not _has_encoder_delay(stream):
            return False
    _, frames = next(source.packets())
    return frames is not None and any(frame.samples >= _SHORTEST_PACKET for frame in frames[:1])


def _silence(seconds: float, *, like: av.AudioFrame) -> av.AudioFrame:
    zeros = np.zeros((1, round(seconds * like.sample_rate) * len(like.layout.channels)), dtype=np.float32)
    frame = av.AudioFrame.from_ndarray(zeros, format="flt", layout=like.layout.name)
    frame.sample_rate = like.sample_rate
    return frame


def _uniform_blocks(frames: Iterator[av.AudioFrame], block_frames: int) -> Iterator[av.AudioFrame]:
    """Yield interleaved float blocks in the first frame's rate and layout, which may change mid-file."""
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
