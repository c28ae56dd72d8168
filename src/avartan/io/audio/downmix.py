"""Downmix and resample a stream of audio blocks to one mono signal."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import soxr
from numpy.typing import NDArray

from avartan.errors import InputError
from avartan.io.audio.quality import QualityCheck
from avartan.limits import check_layout, check_length

Samples = NDArray[np.float32]
Blocks = Iterator[tuple[Samples, float]]  # (frames, channels) and their sample rate

_BLOCK_SAMPLES = 1 << 20
_INVERTED_CORRELATION = -0.2  # with the loudest channel; below this, the polarity is inverted
_MIN_OFFSET = 0.03  # of the loudest channel's deviation; a smaller DC offset is not worth a second pass
_MAX_AMPLITUDE = 1e30  # leaves float32 room to mix and resample
# A peak outside this range means that the samples are not scaled to -1..1.
_PEAK_RANGE = (2.0**-17, 2.0**4)


class _Moments:
    """Running mean and covariance of the channels."""

    def __init__(self) -> None:
        self.frames = 0
        self._sums, self._products = np.zeros(1), np.zeros((1, 1))

    def add(self, channels: Samples) -> None:
        # Only badly scaled samples need float64 for their products, and it is several times slower.
        in_range = _PEAK_RANGE[0] <= _peak(channels) <= _PEAK_RANGE[1]
        means = channels.mean(axis=1, keepdims=True, dtype=np.float32 if in_range else np.float64)
        centred = channels - means
        self.frames += channels.shape[1]
        self._sums = self._sums + means[:, 0] * channels.shape[1]
        # Not through BLAS, whose idle threads spin on the core that is decoding.
        self._products = self._products + np.einsum("it,jt->ij", centred, centred)

    def signs(self) -> Samples | None:
        """Return each channel's polarity (1 or -1) relative to the first, or None if none is inverted."""
        power = self._products.diagonal().clip(min=0)
        loudest = power.argmax()
        inverted = (self._products[loudest] < _INVERTED_CORRELATION * np.sqrt(power * power[loudest])) & (
            power > 1e-4 * power[loudest]
        )
        return np.where(inverted != inverted[0], -1, 1).astype(np.float32) if inverted.any() else None

    def offsets(self) -> Samples | None:
        """Return each channel's DC offset, or None if all are negligible."""
        means = self._sums / self.frames
        deviation = np.sqrt(self._products.diagonal().max() / self.frames)
        return means.astype(np.float32) if np.abs(means).max() > _MIN_OFFSET * deviation else None


def mono(open_blocks: Callable[[], Blocks], *, sample_rate: int, name: str, for_analysis: bool) -> Samples:
    """Return the mean of the channels at `sample_rate`, with inverted ones flipped. See `load_audio`."""
    moments, quality = _Moments(), QualityCheck()

    def checked_blocks() -> Blocks:
        for block, rate in _read_ahead(open_blocks()):
            if not moments.frames:
                check_layout(rate=rate, channels=block.shape[1], name=name)
            check_length((moments.frames + len(block)) / rate, name=name)
            if not (peak := _peak(block)) < _MAX_AMPLITUDE:
                cause = "too large to be sound" if np.isfinite(peak) else "NaN or infinite"
                raise InputError(f"{name}: some samples are {cause}")
            channels = np.ascontiguousarray(block.T)
            moments.add(channels)
            if for_analysis:
                quality.add(channels)
            yield channels.T, rate

    samples = _mix(_read_ahead(checked_blocks()), sample_rate=sample_rate)
    if not len(samples):
        raise InputError(f"{name}: no samples")
    # Polarity and offset are known only at the end, so the rare file that needs them is read twice.
    # An offset must go before resampling, which would turn it into a click at each end.
    signs, offsets = moments.signs(), moments.offsets() if for_analysis else None
    if signs is not None or offsets is not None:
        del samples
        shift, polarity = 0 if offsets is None else offsets, 1 if signs is None else signs
        corrected = (((block - shift) * polarity, rate) for block, rate in open_blocks())
        samples = _mix(corrected, sample_rate=sample_rate)
    if for_analysis:
        _normalise_scale(samples)
        quality.report(samples, sample_rate=sample_rate, name=name)
    return samples


def without_offset(samples: Samples) -> Samples:
    """Remove the DC offset of mono samples, unless it is negligible."""
    moments = _Moments()
    for start in range(0, len(samples), _BLOCK_SAMPLES):
        moments.add(samples[None, start : start + _BLOCK_SAMPLES])
    return samples if (offsets := moments.offsets()) is None else samples - offsets


def _read_ahead(blocks: Blocks) -> Blocks:
    """Prefetch the next block on another thread, so that decoding, checking and resampling overlap."""
    with ThreadPoolExecutor(1) as reader:
        pending = reader.submit(next, blocks, None)
        while (block := pending.result()) is not None:
            pending = reader.submit(next, blocks, None)
            yield block


def _mix(blocks: Blocks, *, sample_rate: int) -> Samples:
    # A bytearray grows in place, whereas joining pieces would hold the recording twice.
    mixed, resampler = bytearray(), None
    try:
        for block, rate in blocks:
            if resampler is None and rate != sample_rate:
                resampler = soxr.ResampleStream(rate, sample_rate, 1, dtype="float32")
            mean = _mean(block.T)
            mixed += (mean if resampler is None else resampler.resample_chunk(mean)).data
        if resampler is not None:
            mixed += resampler.resample_chunk(np.zeros(0, dtype=np.float32), last=True).data
    finally:
        del resampler  # if a traceback keeps it alive until exit, soxr prints a page of leak warnings
    return np.frombuffer(mixed, dtype=np.float32)


def _mean(channels: Samples) -> Samples:
    if len(channels) != 2:
        return np.ascontiguousarray(channels).mean(axis=0)
    mean = channels[0] + channels[1]  # same result as mean(), four times faster
    mean /= 2
    return mean


def _peak(samples: Samples) -> float:
    return float(np.maximum(samples.max(), -samples.min()))  # NaN if any sample is


def _normalise_scale(samples: Samples) -> None:
    peak = _peak(samples)
    if peak and not _PEAK_RANGE[0] <= peak <= _PEAK_RANGE[1]:
        np.ldexp(samples, -np.frexp(peak)[1], out=samples)  # a power of two, so there is no rounding error
