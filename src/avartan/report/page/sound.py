"""Encode the recording for the page: short MP3 pieces, and the peaks of its waveform.

Decoded whole, an hour would take 700 MB of the browser's memory, so it decodes a piece at a time. Browsers
differ in how much of an encoder's delay they remove. So each piece opens with a blip in silence, which is
never played: the page finds it in what was decoded, and counts from there.
"""

import io
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

RATE = 24_000
BIT_RATE = 48_000
PEAKS_PER_SECOND = 200

# In seconds. A piece holds: silence, the blip, silence, a margin, its share of the recording, a margin.
_PIECE = 15.0
_BLIP_AT = 0.1
_BLIP_BEFORE = 0.2  # where the page stops looking for it
_MUSIC_AT = 0.32
_MARGIN = 0.06  # of the neighbours' sound, for the codec to settle and for a cross-fade
_PEAK = 0.8  # MP3 overshoots

LAYOUT = {
    "piece": _PIECE,
    "blipBefore": _BLIP_BEFORE,
    "blipToMusic": _MUSIC_AT - _BLIP_AT,
    "peaksPerSecond": PEAKS_PER_SECOND,
}


def normalise(samples: NDArray[np.float32]) -> None:
    """Remove any offset and bring the peak to a set level, in place, so that a faint file is audible."""
    samples -= np.float32(samples.mean(dtype=np.float64))
    samples *= np.float32(_PEAK / max(float(samples.max()), -float(samples.min()), 1e-5))


def peaks(samples: NDArray[np.float32]) -> bytes:
    """Return the largest magnitude in each short stretch, from 0 to 255."""
    starts = np.arange(0, len(samples), RATE // PEAKS_PER_SECOND)
    largest = np.maximum(np.maximum.reduceat(samples, starts), -np.minimum.reduceat(samples, starts))
    full = max(float(np.quantile(largest, 0.9998)), 0.01)  # one bang must not flatten all the rest
    return (largest * (255 / full)).round().clip(0, 255).astype(np.uint8).tobytes()


def pieces(samples: NDArray[np.float32]) -> Iterator[bytes]:
    """Yield MP3 files that together hold the mono samples, which are at `RATE`."""
    length, margin, music_at = (round(seconds * RATE) for seconds in (_PIECE, _MARGIN, _MUSIC_AT))
    since_blip = np.arange(music_at) / RATE - _BLIP_AT
    opening = 0.7 * np.exp(-((since_blip / 0.001) ** 2)) * np.cos(2 * np.pi * 1500 * since_blip)
    for start in range(0, len(samples), length):
        piece = np.zeros(music_at + min(length, len(samples) - start) + margin, dtype=np.float32)
        piece[:music_at] = opening
        before = min(margin, start)
        music = samples[start - before : start + length + margin]
        piece[music_at - before :][: len(music)] = music
        yield _mp3(piece)


def _mp3(samples: NDArray[np.float32]) -> bytes:
    import av  # slow to import

    file = io.BytesIO()
    with av.open(file, "w", format="mp3", options={"id3v2_version": "0"}) as container:
        # LAME's level 7 takes a third of the time of its default.
        stream = container.add_stream("libmp3lame", RATE, {"compression_level": "7"}, layout="mono")
        assert isinstance(stream, av.AudioStream)
        stream.codec_context.bit_rate = BIT_RATE
        frame = av.AudioFrame.from_ndarray(samples[None], format="fltp", layout="mono")
        frame.sample_rate, frame.pts = RATE, 0
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return file.getvalue()
