"""Predominant pitch tracking, by the harmonic salience of Salamon and Gómez (2012)."""

from dataclasses import replace
from functools import cache

import numpy as np

from avartan.descriptors.akshara.onsets import FPS, FRAMING, SAMPLE_RATE, TO_AMPLITUDE
from avartan.descriptors.akshara.peaks import is_peak, parabolic_shift
from avartan.descriptors.frames import BLOCK, Floats

FFT_SIZE = 2048
LOWEST_HZ = 55.0
BIN_CENTS = 10
PITCH_BINS = range(90, 541)  # 92 to 1245 Hz: a lower pitch is the bass drum's
PARTIAL_BINS = 780  # up to 5 kHz
HARMONICS = 20
HARMONIC_DECAY = 0.8
PEAK_RANGE = 0.01  # partials more than 40 dB below a frame's strongest are left out
CANDIDATES = 5
CONTINUITY = 80.0  # cents between two frames of one contour
JUMP_COST = 1.5  # of leaving a contour, where a frame's best candidate earns 1
SHORTEST_CONTOUR = 0.1  # seconds
VOICING_THRESHOLD = 0.2  # of the salience of the recording's loud frames


def predominant_pitch(samples: Floats) -> Floats:
    """Return the melody's (frames,) pitch in Hz, and 0 in unvoiced frames."""
    framing = replace(FRAMING, fft_size=FFT_SIZE)
    blocks = [_candidates(salience(TO_AMPLITUDE * block.T)) for block in framing.blocks(samples)]
    cents, strengths = (np.concatenate(part) for part in zip(*blocks, strict=True))
    chosen = np.arange(len(cents)), _viterbi(cents, strengths)
    return np.where(_voiced(cents[chosen], strengths[chosen]), LOWEST_HZ * 2 ** (cents[chosen] / 1200), 0)


def salience(magnitudes: Floats) -> Floats:
    """Return (frames, pitches) weighted sums of the (frames, bins) spectral peaks on a pitch's harmonics."""
    frames, bins = np.nonzero(is_peak(magnitudes) & (magnitudes > PEAK_RANGE * magnitudes.max(1)[:, None]))
    before, here, after = (np.log(magnitudes[frames, bins + step] + 1e-12) for step in (-1, 0, 1))
    hz = (bins + parabolic_shift(before, here, after)) * SAMPLE_RATE / FFT_SIZE
    # A second-order high-pass at 150 Hz stands for the equal-loudness filter.
    heights = magnitudes[frames, bins] / np.sqrt(1 + (150 / hz) ** 4)
    pitch_bins = np.rint(1200 / BIN_CENTS * np.log2(hz / LOWEST_HZ)).astype(np.intp)
    kept = (pitch_bins >= 0) & (pitch_bins < PARTIAL_BINS)
    partials = np.zeros((len(magnitudes), PARTIAL_BINS), dtype=np.float32)
    np.add.at(partials, (frames[kept], pitch_bins[kept]), heights[kept])
    return partials @ _harmonic_weights()


@cache
def _harmonic_weights() -> Floats:
    """Return (partials, pitches) weights. A partial adds to pitches within a semitone of a subharmonic."""
    weights = np.zeros((PARTIAL_BINS, len(PITCH_BINS)), dtype=np.float32)
    cents = BIN_CENTS * np.subtract.outer(np.arange(PARTIAL_BINS), np.array(PITCH_BINS))
    for harmonic in range(1, HARMONICS + 1):
        semitones = np.abs(cents - 1200 * np.log2(harmonic)) / 100
        near = semitones < 1
        weights[near] += HARMONIC_DECAY ** (harmonic - 1) * np.cos(np.pi / 2 * semitones[near]) ** 2
    return weights


def _candidates(saliences: Floats) -> tuple[Floats, Floats]:
    """Return the cents above `LOWEST_HZ` and the salience of the highest peaks: (frames, CANDIDATES)."""
    peaks = np.where(is_peak(saliences), saliences, 0)[:, 1:-1]
    bins = np.argpartition(-peaks, CANDIDATES, axis=1)[:, :CANDIDATES]
    around = (np.take_along_axis(saliences, bins + step, axis=1) for step in range(3))
    cents = BIN_CENTS * (PITCH_BINS[1] + bins + parabolic_shift(*around))
    return cents, np.take_along_axis(peaks, bins, axis=1)


def _viterbi(cents: Floats, strengths: Floats) -> list[int]:
    """Choose one candidate a frame, so that a brief loud stroke does not break the pitch contour."""
    rewards = strengths / np.maximum(strengths.max(1, keepdims=True), 1e-12)
    scores, backpointers = rewards[0].astype(np.float64), np.zeros(cents.shape, dtype=np.int8)
    for first in range(1, len(cents), BLOCK):
        block = cents[first - 1 : first + BLOCK]
        leaps = np.abs(block[1:, :, None] - block[:-1, None, :])
        gains = rewards[first : first + BLOCK, :, None] - JUMP_COST * (leaps > CONTINUITY)
        for frame, gain in enumerate(gains, first):
            totals = scores + gain
            backpointers[frame], scores = totals.argmax(1), totals.max(1)
    path = [int(scores.argmax())]
    for backpointer in backpointers[:0:-1]:
        path.append(int(backpointer[path[-1]]))
    return path[::-1]


def _voiced(cents: Floats, strengths: Floats) -> np.ndarray:
    """Return a mask of the frames in contours that are longer than a stroke and louder than the drone."""
    present = strengths > 0
    starts = (np.abs(np.diff(cents)) > CONTINUITY) | (present[1:] != present[:-1])
    contours = np.concatenate([[0], np.cumsum(starts)])
    lengths = np.bincount(contours)
    loud = np.bincount(contours, strengths) / lengths > VOICING_THRESHOLD * np.quantile(strengths, 0.9)
    return (loud & (lengths >= SHORTEST_CONTOUR * FPS))[contours]
