"""Load any audio file or array as mono float32 at a given sample rate, and write audio files."""

import logging
import math
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.typing import ArrayLike, NDArray

from avartan.errors import InputError, UsageError
from avartan.io.atomic import atomic_path
from avartan.io.audio.concatenated import joined_parts
from avartan.io.audio.downmix import Blocks, Samples, mono
from avartan.io.audio.ogg import has_damaged_pages
from avartan.io.audio.sndfile import exceeds_stated_size, open_sndfile, sndfile_blocks
from avartan.limits import MAX_CHANNELS, RATE_RANGE, check_length

BLOCK_FRAMES = 1 << 18
_WRITE_FRAMES = 1 << 16

log = logging.getLogger(__name__)


def load_audio(
    path: str | Path,
    *,
    sample_rate: int,
    for_analysis: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Samples:
    """Read an audio or video file as (samples,) mono float32 at `sample_rate` Hz.

    The format is detected from the content. The file is streamed, so only the result is held in memory.

    Args:
        path: the file.
        sample_rate: the rate to resample to, in Hz.
        for_analysis: also remove a DC offset, rescale badly scaled samples to -1..1, and warn of faults that
            can change a result, such as clipping.
        progress: called, from another thread, with the rough share that has been read. It may raise.
    """
    path = Path(path)
    warnings: list[str] = []
    with _reading(path):
        blocks = partial(_file_blocks, path, warn=warnings.append, timed=for_analysis)
        if progress:
            blocks = partial(_reporting, blocks, progress, seconds=rough_seconds(path))
        samples = mono(blocks, sample_rate=sample_rate, name=str(path), for_analysis=for_analysis)
    for warning in dict.fromkeys(warnings):  # once each, though a file may be read twice
        log.warning("%s", warning)
    return samples


def load_native_audio(path: str | Path) -> tuple[Samples, int]:
    """Return a file's mono samples at its own sample rate, and that rate."""
    path = Path(path)
    with _reading(path):
        rate = next((int(rate) for _, rate in _file_blocks(path, warn=lambda _: None, timed=False)), None)
    if rate is None:
        raise InputError(f"{path}: no samples")
    return load_audio(path, sample_rate=rate), rate


def rough_seconds(path: str | Path) -> float:
    """Return the duration that the header states or suggests, or infinity if it cannot be read."""
    path = Path(path)
    with suppress(Exception), _reading(path):  # errors are reported when the file is loaded
        if (file := open_sndfile(path)) is not None:
            with file:
                return file.frames / file.samplerate or math.inf
        from avartan.io.audio.ffmpeg import guessed_seconds  # av is slow to import

        return guessed_seconds(path) or math.inf
    return math.inf


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: not a file")
        if status.st_size == 0:
            raise InputError(f"{path}: the file is empty")
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error


def conform_audio(
    samples: Any, *, source_rate: float, sample_rate: int, for_analysis: bool = False
) -> Samples:
    """Turn an array or tensor into (samples,) mono float32 at `sample_rate` Hz.

    Integers are scaled to -1..1. Of two axes, the shorter holds the channels. Otherwise as `load_audio`.
    """
    rate: Any = source_rate
    if not isinstance(rate, Real) or not RATE_RANGE[0] <= float(rate) <= RATE_RANGE[1]:
        raise UsageError(
            f"the sample rate must be {RATE_RANGE[0]} to {RATE_RANGE[1]} Hz, not {source_rate!r}"
        )
    array = _frames_first(samples)
    check_length(len(array) / float(rate), name="the audio")
    offset, scale = _full_scale(array)

    def blocks() -> Blocks:
        for start in range(0, len(array), BLOCK_FRAMES):
            with np.errstate(over="ignore"):  # what float32 cannot hold is refused as infinite
                block = array[start : start + BLOCK_FRAMES].astype(np.float32)
            yield (block - offset) / scale, float(source_rate)

    return mono(blocks, sample_rate=sample_rate, name="the audio", for_analysis=for_analysis)


def write_audio(path: str | Path, samples: ArrayLike, sample_rate: int) -> None:
    """Write (samples,) or (samples, channels) atomically, in the format that the suffix names."""
    array = np.asarray(samples)
    with atomic_path(path) as temporary:
        try:
            with soundfile.SoundFile(
                temporary, "w", sample_rate, array.shape[1] if array.ndim > 1 else 1
            ) as file:
                # libsndfile's Vorbis encoder overflows the stack on one long write.
                for start in range(0, len(array), _WRITE_FRAMES):
                    file.write(array[start : start + _WRITE_FRAMES])
        except soundfile.LibsndfileError as error:
            raise InputError(f"{path}: cannot write: {error.error_string}") from error
        except TypeError as error:
            raise InputError(f"{path}: cannot write this format; use .wav, .flac or .ogg") from error


def _file_blocks(path: Path, *, warn: Callable[[str], None], timed: bool) -> Blocks:
    parts = joined_parts(path)
    overlong = len(parts) == 1 and exceeds_stated_size(path)
    if overlong:
        warn(f"{path}: holds more than its header states; using all of it")
    if len(parts) > 1:
        warn(f"{path}: is {len(parts)} files joined end to end; using all of them")
    file = None if overlong or len(parts) > 1 or has_damaged_pages(path) else open_sndfile(path)
    if file is None:
        from avartan.io.audio.ffmpeg import container_blocks  # av is slow to import

        yield from container_blocks(
            path, parts, block_frames=BLOCK_FRAMES, warn=warn, timed=timed, to_end=overlong
        )
        return
    with file:
        yield from sndfile_blocks(file, path, block_frames=BLOCK_FRAMES, warn=warn)


def _reporting(blocks: Callable[[], Blocks], progress: Callable[[float], None], *, seconds: float) -> Blocks:
    done = 0.0
    for block, rate in blocks():
        progress(min(done / seconds, 1))
        done += len(block) / rate
        yield block, rate


def _frames_first(samples: Any) -> NDArray[Any]:
    if isinstance(samples, bytes | bytearray) or hasattr(samples, "read"):
        raise InputError(f"the audio must be a path or an array of samples, not {type(samples).__name__}")
    try:
        if hasattr(samples, "detach"):  # a tensor; NumPy has no bfloat16
            samples = samples.detach().cpu()
            samples = samples.float() if samples.is_floating_point() else samples
        array = np.asarray(samples)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError("the audio is not an array of samples") from error
    if array.dtype.kind not in "iuf":
        raise InputError(f"the audio must be integers or floats, not {array.dtype}")
    if array.size == 0:
        raise InputError("the audio: no samples")
    while array.ndim > 2 and len(array) == 1:  # a batch of one
        array = array[0]
    if array.ndim == 1:
        return array[:, None]
    if array.ndim != 2 or min(array.shape) > MAX_CHANNELS:
        raise InputError(f"the audio must be samples by at most {MAX_CHANNELS} channels, not {array.shape}")
    return array.T if array.shape[0] < array.shape[1] else array


def _full_scale(array: NDArray[Any]) -> tuple[float, float]:
    """Return the sample value of silence, and the distance from it to full scale."""
    if array.dtype.kind == "f":
        return 0.0, 1.0
    bits = 8 * array.dtype.itemsize
    if bits == 64:  # no audio has 64 bits: these are narrower samples that went through Python integers
        peak = max(int(array.max()), -int(array.min()))
        return 0.0, next(2.0 ** (width - 1) for width in (16, 24, 32, 65) if peak <= 2 ** (width - 1))
    half = 2.0 ** (bits - 1)
    return (half if array.dtype.kind == "u" else 0.0), half
