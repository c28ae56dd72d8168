"""Tempo measures from beat times: mean tempo, lay (tempo class), tempo curve, jumps and subdivision."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.decoding.structure.beat_features import band_levels
from avartan.tala import LAYS, Tala

JUMP_RATIO = 1.3
JUMP_BEATS = 12  # on each side
CURVE_SECONDS = 4.0
CURVE_BEATS = 4
MOST_PULSES = 16
SHORTEST_PULSE = 0.075  # seconds
HARMONIC_SHARE = 0.75
_SLOW, _FAST = 0.75, 1.3  # of a tala's usual tempo


def mean_tempo(times: NDArray[np.float64]) -> float | None:
    """Return beats a minute over the intervals near the median, which alone is rounded to a frame."""
    intervals = np.sort(np.diff(times))
    if not len(intervals):
        return None
    typical = intervals[np.abs(intervals / intervals[len(intervals) // 2] - 1) < 0.2]
    return float(60 / typical.mean())


def lay_of(tala: Tala, bpm: float) -> str:
    """Return the lay: by fixed bounds in Hindustani music and Dhrupad, else by the tala's usual tempo."""
    if tala.tradition in ("hindustani", "dhrupad") or not tala.usual_tempi:
        return next((name for name, (_, fastest) in LAYS.items() if bpm < fastest), "drut")
    ratio = bpm / tala.usual_tempi[0][0]
    return (
        "vilambit" if ratio < _SLOW or tala.name.endswith("2kalai") else "madhya" if ratio < _FAST else "drut"
    )


def tempo_curve(times: NDArray[np.float64]) -> tuple[tuple[float, float], ...]:
    """Return (seconds, beats a minute) at the middle of each run of a few beats and a few seconds."""
    if len(times) < 2:
        return ()
    beats = max(CURVE_BEATS, CURVE_SECONDS / float(np.median(np.diff(times))))
    edges = np.rint(np.linspace(0, len(times) - 1, max(1, round((len(times) - 1) / beats)) + 1)).astype(int)
    parts = [times[first : last + 1] for first, last in pairwise(edges)]
    return tuple((float(part[0] + part[-1]) / 2, mean_tempo(part) or 0.0) for part in parts)


def tempo_jumps(
    times: NDArray[np.float64], *, ratio: float = JUMP_RATIO, beats: int = JUMP_BEATS
) -> list[int]:
    """Return the indices of the beats where the tempo jumps by `ratio`, judged over `beats` to each side."""
    lengths = np.log(np.diff(times))
    if len(lengths) < 2 * beats:
        return []
    windows = np.lib.stride_tricks.sliding_window_view(lengths, beats)
    # Medians say whether there is a jump; means, which peak at it, say where.
    steady, sharp = (np.abs(x[beats:] - x[:-beats]) for x in (np.median(windows, 1), windows.mean(1)))
    heights = np.where(steady > np.log(ratio), sharp, 0)
    jumps = []
    while heights.max() > 0:
        jumps.append(at := int(heights.argmax()))
        heights[max(at - beats, 0) : at + beats + 1] = 0
    return sorted(at + beats for at in jumps)


def subdivision(times: NDArray[np.float64], activations: Activations) -> int | None:
    """Return the pulses in a beat: the strongest harmonic of the beat in the spectral flux."""
    if activations.spectrogram is None or len(times) < 3:
        return None
    first, stop = int(times[0] * activations.fps), int(times[-1] * activations.fps)
    flux = (
        band_levels(activations.spectrogram[first : stop + 1]).diff(dim=0).clamp(min=0).sum(1).cpu().numpy()
    )
    phases = np.interp((first + np.arange(len(flux))) / activations.fps, times, np.arange(len(times)))
    most = int(np.clip(np.median(np.diff(times)) / SHORTEST_PULSE, 1, MOST_PULSES))
    bins = 8 * MOST_PULSES
    folded = np.bincount((phases % 1 * bins).astype(int), flux - flux.mean(), minlength=bins)
    harmonics = np.abs(np.fft.rfft(folded))[1 : most + 1]
    # Sharp strokes on a grid are nearly as strong at its multiples.
    return int((harmonics >= HARMONIC_SHARE * harmonics.max()).argmax()) + 1
