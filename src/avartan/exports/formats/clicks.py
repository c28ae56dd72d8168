"""`clicks`: the recording with a click on each beat, and a higher, longer and louder one on the sam."""

import struct
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from avartan.errors import InputError
from avartan.exports.context import ExportContext
from avartan.io.audio import load_audio

RATE = 32_000
SAM_HZ, BEAT_HZ = 2000.0, 1000.0
_MUSIC_PEAK = 0.5  # which leaves room for the loudest click
_BLOCK = 1 << 18


def render(context: ExportContext) -> Iterator[bytes]:
    """Yield a 16-bit mono WAV file, in blocks."""
    assert context.audio is not None
    music = load_audio(context.audio, sample_rate=RATE)
    gain = _MUSIC_PEAK / max(float(music.max()), -float(music.min()), 1e-4)
    sam, beat = _click(SAM_HZ, seconds=0.15, level=0.48), _click(BEAT_HZ, seconds=0.05, level=0.33)
    starts = [round(time * RATE) for time, _ in context.beats]
    # A last stroke may be at the very end, and its click must still fit.
    length = max(len(music), starts[-1] + len(beat) if starts else 0)
    software = context.signature.encode() + b"\0" * (2 - len(context.signature) % 2)
    tags = struct.pack("<4sI4s4sI", b"LIST", 12 + len(software), b"INFO", b"ISFT", len(software)) + software
    if (size := 36 + 2 * length + len(tags)) >= 2**32:
        raise InputError(f"{context.audio}: too long for a WAV file of clicks")
    yield struct.pack("<4sI4s", b"RIFF", size, b"WAVE")
    yield struct.pack("<4sIHHIIHH4sI", b"fmt ", 16, 1, 1, RATE, 2 * RATE, 2, 16, b"data", 2 * length)
    for first in range(0, length, _BLOCK):
        block = np.zeros(min(_BLOCK, length - first), dtype=np.float32)
        part = music[first : first + _BLOCK]
        block[: len(part)] = part * gain
        for index in range(bisect_left(starts, first - len(sam)), bisect_left(starts, first + len(block))):
            at = starts[index] - first
            click = (sam if context.beats[index][1] == 1 else beat)[max(-at, 0) : len(block) - at]
            block[max(at, 0) :][: len(click)] += click
        yield (block.clip(-1, 1) * 32767).round().astype("<i2").tobytes()
    yield tags


def _click(pitch: float, *, seconds: float, level: float) -> NDArray[np.float64]:
    clock = np.arange(round(seconds * RATE)) / RATE
    return level * np.sin(2 * np.pi * pitch * clock) * np.exp(-5 * clock / seconds)
