"""Run a separation model with a fixed sample rate over a long recording, in overlapping chunks."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import soxr

from avartan.separation.base import Stems

#: Takes chunks, and yields the vocals and the accompaniment of each in turn.
Model = Callable[[Iterator[np.ndarray]], Iterator[Stems]]


def fit_length(samples: np.ndarray, length: int) -> np.ndarray:
    """Truncate or zero-pad to `length`."""
    return samples[:length] if len(samples) >= length else np.pad(samples, (0, length - len(samples)))


def chunk_spans(length: int, *, longest: int, overlap: int) -> list[tuple[int, int]]:
    """Return equal spans, so that the last is not tiny. `longest` must be at least three overlaps."""
    count = math.ceil((length - overlap) / (longest - overlap))
    if count <= 1:
        return [(0, length)]
    starts = [(length - overlap) * index // count for index in range(count + 1)]
    return [(start, following + overlap) for start, following in pairwise(starts)]


def separate_in_chunks(
    model: Model,
    samples: np.ndarray,
    sample_rate: int,
    *,
    model_rate: int,
    seconds: float,
    overlap: float,
    peak: float,
) -> Stems:
    """Separate chunks of at most `seconds` that share `overlap` seconds, and cross-fade their stems.

    The model's input is resampled to `model_rate`, with the whole recording scaled to `peak`. Only the two
    results are allocated at full length.
    """
    stems = Stems(np.zeros(len(samples), dtype=np.float32), np.zeros(len(samples), dtype=np.float32))
    scale = max(float(samples.max(initial=0)), -float(samples.min(initial=0))) / peak
    if scale < np.finfo(np.float32).tiny:
        return stems
    shared = round(overlap * sample_rate)
    spans = chunk_spans(len(samples), longest=round(seconds * sample_rate), overlap=shared)
    # The outer quarters of an overlap get no weight: models and resamplers are at their worst at an edge.
    fade_in = np.sin(np.pi / 2 * np.linspace(-0.5, 1.5, shared).clip(0, 1), dtype=np.float32) ** 2

    def chunks() -> Iterator[np.ndarray]:
        for start, end in spans:
            chunk = (samples[start:end] / scale).astype(np.float32)
            # Pad to a second: models need at least a few frames.
            yield soxr.resample(fit_length(chunk, max(len(chunk), sample_rate)), sample_rate, model_rate)

    for (start, end), parts in zip(spans, model(chunks()), strict=True):
        for whole, part in zip(stems, parts, strict=True):
            part = fit_length(soxr.resample(part, model_rate, sample_rate), end - start) * scale
            if start > 0:
                part[:shared] *= fade_in
            if end < len(samples):
                part[-shared:] *= 1 - fade_in
            whole[start:end] += part
    return stems
