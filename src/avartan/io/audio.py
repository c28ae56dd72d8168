"""The one audio loader: any file or array in, mono float32 at the wanted rate out."""

import logging
import re
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr
from numpy.typing import ArrayLike, NDArray

from avartan.errors import InputError, UsageError
from avartan.io.atomic import atomic_path
from avartan.io.folders import AUDIO_SUFFIXES, find_audio

__all__ = ["AUDIO_SUFFIXES", "conform_audio", "find_audio", "load_audio", "load_native_audio", "write_audio"]

Samples = NDArray[np.float32]
Blocks = Iterator[tuple[Samples, float]]  # (frames, channels) and their sample rate

BLOCK_FRAMES = 1 << 16
MAX_CHANNELS = 64
RATE_RANGE = (1_000, 768_000)

# MP3 is left to FFmpeg: libsndfile guesses the length of some, and glitches between blocks.
_SNDFILE_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"FORM", b"caff", b".snd")
_LARGEST_OGG_PAGE = 65_307  # bytes
_INVERTED = -0.2  # a channel's correlation with the loudest one, below which it is taken as inverted

log = logging.getLogger(__name__)


def load_audio(path: str | Path, *, sample_rate: int) -> Samples:
    """Read an audio or video file as (samples,) mono float32 at `sample_rate` Hz.

    The format is told from the content. Only the result is held in memory, never the file's own samples.
    """
    path = Path(path)
    with _reading(path):
        return _mono(lambda: _file_blocks(path), sample_rate=sample_rate, name=str(path))


def load_native_audio(path: str | Path) -> tuple[Samples, int]:
    """As `load_audio`, at the file's own sample rate, which is returned too."""
    path = Path(path)
    with _reading(path):
        rate = next((int(rate) for _, rate in _file_blocks(path)), None)
    if rate is None:
        raise InputError(f"{path}: no samples")
    if not RATE_RANGE[0] <= rate <= RATE_RANGE[1]:
        raise InputError(f"{path}: {rate:g} Hz is not a sample rate for music")
    return load_audio(path, sample_rate=rate), rate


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


def conform_audio(samples: Any, *, source_rate: float, sample_rate: int) -> Samples:
    """Turn an array or tensor into (samples,) mono float32 at `sample_rate` Hz.

    Integers are scaled to -1..1. Of two axes, the shorter holds the channels.
    """
    rate: Any = source_rate
    if not isinstance(rate, Real) or not RATE_RANGE[0] <= float(rate) <= RATE_RANGE[1]:
        raise UsageError(
            f"the sample rate must be {RATE_RANGE[0]} to {RATE_RANGE[1]} Hz, not {source_rate!r}"
        )
    array = _frames_first(samples)
    offset, scale = _full_scale(array)

    def blocks() -> Blocks:
        for start in range(0, len(array), BLOCK_FRAMES):
            yield (
                (array[start : start + BLOCK_FRAMES].astype(np.float32) - offset) / scale,
                float(source_rate),
            )

    return _mono(blocks, sample_rate=sample_rate, name="the audio")


def write_audio(path: str | Path, samples: ArrayLike, sample_rate: int) -> None:
    """Write (samples,) or (samples, channels) atomically, in the format that the suffix names."""
    array = np.asarray(samples)
    with atomic_path(path) as temporary:
        try:
            with soundfile.SoundFile(
                temporary, "w", sample_rate, array.shape[1] if array.ndim > 1 else 1
            ) as file:
                # libsndfile's Vorbis encoder overflows the stack on one long write.
                for start in range(0, len(array), BLOCK_FRAMES):
                    file.write(array[start : start + BLOCK_FRAMES])
        except soundfile.LibsndfileError as error:
            raise InputError(f"{path}: cannot write: {error.error_string}") from error
        except TypeError as error:
            raise InputError(f"{path}: cannot write this format; use .wav, .flac or .ogg") from error


def _file_blocks(path: Path) -> Blocks:
    file = _open_sndfile(path) if _suits_sndfile(path) else None
    if file is None:
        from avartan.io.containers import container_blocks  # av is slow to import

        yield from container_blocks(path, block_frames=BLOCK_FRAMES)
        return
    with file:
        try:
            while len(block := file.read(BLOCK_FRAMES, dtype="float32", always_2d=True)):
                yield block, file.samplerate
        except soundfile.LibsndfileError as error:
            raise InputError(f"{path}: damaged or cut short: {error.error_string}") from error
        if _cut_short(file.extra_info):
            log.warning("%s: the file is cut short; using what is there", path)


def _suits_sndfile(path: Path) -> bool:
    with path.open("rb") as stream:
        head = stream.read(18)
        if not head.startswith(b"OggS"):
            return head.startswith(_SNDFILE_MAGIC)
        # Of joined Ogg files libsndfile reads the first alone. Their last page has another serial number.
        stream.seek(max(0, path.stat().st_size - _LARGEST_OGG_PAGE))
        tail = stream.read()
    return tail[tail.rfind(b"OggS\0") :][14:18] == head[14:18]


def _open_sndfile(path: Path) -> soundfile.SoundFile | None:
    """None for what shares a signature with libsndfile's formats and is not one, such as AVI."""
    name = str(path)
    try:
        # Bytes, for a name that is not valid Unicode.
        return soundfile.SoundFile(bytes(path) if re.search("[\udc80-\udcff]", name) else name)
    except (soundfile.LibsndfileError, TypeError):
        return None


def _cut_short(sndfile_log: str) -> bool:
    """libsndfile reads a truncated WAV or Ogg file without complaint, and says so only in its log."""
    sizes = re.search(r"data : (\d+) \(should be (\d+)\)", sndfile_log)
    unknown_size = 0x7FFF0000  # and above: written by a program that was streaming
    return "lacks an end-of-stream bit" in sndfile_log or bool(
        sizes and int(sizes[2]) < int(sizes[1]) < unknown_size
    )


def _frames_first(samples: Any) -> NDArray[Any]:
    if hasattr(samples, "detach"):  # a tensor; NumPy has no bfloat16
        samples = samples.detach().cpu()
        samples = samples.float() if samples.is_floating_point() else samples
    try:
        array = np.asarray(samples)
    except (TypeError, ValueError) as error:
        raise InputError("the audio is not an array of samples") from error
    if array.dtype.kind not in "iuf":
        raise InputError(f"the audio must be integers or floats, not {array.dtype}")
    if array.size == 0:
        raise InputError("the audio: no samples")
    if array.ndim == 1:
        return array[:, None]
    if array.ndim != 2 or min(array.shape) > MAX_CHANNELS:
        raise InputError(f"the audio must be samples by at most {MAX_CHANNELS} channels, not {array.shape}")
    return array.T if array.shape[0] < array.shape[1] else array


def _full_scale(array: NDArray[Any]) -> tuple[float, float]:
    """The value of silence, and the distance from it to full scale."""
    if array.dtype.kind == "f":
        return 0.0, 1.0
    bits = 8 * array.dtype.itemsize
    if bits == 64:  # no audio has 64 bits: these are narrower samples that went through Python integers
        peak = max(int(array.max()), -int(array.min()))
        return 0.0, next(2.0 ** (width - 1) for width in (16, 24, 32, 65) if peak <= 2 ** (width - 1))
    half = 2.0 ** (bits - 1)
    return (half if array.dtype.kind == "u" else 0.0), half


def _mono(open_blocks: Callable[[], Blocks], *, sample_rate: int, name: str) -> Samples:
    mono, covariance = _mix(open_blocks(), signs=None, sample_rate=sample_rate, name=name)
    # Polarity is known only at the end. Reading the rare inverted file twice keeps all others at one pass.
    power = covariance.diagonal().clip(min=0)
    loudest = power.argmax()
    inverted = (covariance[loudest] < _INVERTED * np.sqrt(power * power[loudest])) & (
        power > 1e-4 * power[loudest]
    )
    if inverted.any():
        del mono
        signs = np.where(inverted != inverted[0], -1, 1).astype(np.float32)
        mono, _ = _mix(open_blocks(), signs=signs, sample_rate=sample_rate, name=name)
    return mono


def _mix(
    blocks: Blocks, *, signs: Samples | None, sample_rate: int, name: str
) -> tuple[Samples, NDArray[np.float64]]:
    """The resampled mean of the channels, and their covariance."""
    pieces: list[Samples] = []
    covariance = np.zeros((1, 1))
    resampler = None
    for block, rate in blocks:
        if not np.isfinite(block).all():
            raise InputError(f"{name}: some samples are NaN or infinite")
        if not pieces and rate != sample_rate:
            if not RATE_RANGE[0] <= rate <= RATE_RANGE[1]:
                raise InputError(f"{name}: {rate:g} Hz is not a sample rate for music")
            resampler = soxr.ResampleStream(rate, sample_rate, 1, dtype="float32")
        channels = np.ascontiguousarray(block.T)
        if len(channels) > 1:
            centred = channels - channels.mean(axis=1, keepdims=True)
            covariance = covariance + centred @ centred.T
        mono = (channels if signs is None else channels * signs[:, None]).mean(axis=0)
        pieces.append(mono if resampler is None else resampler.resample_chunk(mono))
    if resampler is not None:
        pieces.append(resampler.resample_chunk(np.zeros(0, dtype=np.float32), last=True))
    if not any(len(piece) for piece in pieces):
        raise InputError(f"{name}: no samples")
    return np.concatenate(pieces), covariance
