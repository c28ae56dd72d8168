"""Cuts single strokes from a recording of a drum alone, and sorts them by how they sound."""

import numpy as np
from scipy import ndimage, signal

from avartan.synthesis.dsp import CONTROL_RATE, damped, normalised

_CROSSOVER_HZ = 210.0  # between the heads
_RING_FRAMES = 13  # a stroke must have this long to itself, or it cannot be told whether it rings
_LONGEST_FRAMES = 90
_LEAST_RISE_DB = 9.0
_TAKES = 4


def cut_strokes(sound: np.ndarray, rate: int) -> dict[str, list[np.ndarray]]:
    """Takes of each kind of stroke, starting on their attacks. Empty if too few strokes stand clear.

    The heads are parted by frequency. Treble strokes are ranked by how long they ring, and the ringing ones
    by brightness, so the kinds are right only relative to each other.
    """
    if len(sound) < rate:
        return {}
    bass = signal.sosfiltfilt(signal.butter(4, _CROSSOVER_HZ, fs=rate, output="sos"), sound).astype(
        np.float32
    )
    if len(attacks := _attacks(sound, rate)) < 4 * _TAKES:
        return {}
    treble_takes, bass_takes = (_clear_strokes(head, attacks, rate) for head in (sound - bass, bass))
    if len(treble_takes) < 4 * _TAKES:
        return {}
    treble_takes.sort(key=lambda take: _ring(take, rate))
    closed = sorted(treble_takes[: 2 * _TAKES], key=_brightness)
    # Of the strokes that ring, those that were left to ring longest.
    ringing = sorted(sorted(treble_takes[len(treble_takes) // 2 :], key=len)[-6 * _TAKES :], key=_brightness)
    bank = {
        "re": closed[:_TAKES],
        "te": closed[_TAKES:],
        "tun": ringing[:2],
        "tin": ringing[1 : 1 + _TAKES],
        "na": ringing[-_TAKES:],
        "chapu": ringing[-_TAKES - 2 : -2],
    }
    if booming := sorted((take for take in bass_takes if _ring(take, rate) > 0.15), key=len)[-_TAKES:]:
        bank["ge"] = booming
    return {kind: [normalised(take) for take in takes] for kind, takes in bank.items()}


def _levels(sound: np.ndarray, rate: int) -> np.ndarray:
    """dB, at the control rate."""
    hop = rate // CONTROL_RATE
    power = np.square(sound[: len(sound) // hop * hop]).reshape(-1, hop).mean(1)
    return 10 * np.log10(power + 1e-6 * power.max() + 1e-20)


def _attacks(sound: np.ndarray, rate: int) -> np.ndarray:
    """The samples at which strokes begin."""
    hop, slope = rate // CONTROL_RATE, np.diff(sound, prepend=0)
    level = _levels(slope, rate)
    rise = level - np.roll(level, 2)
    frames = np.flatnonzero((rise == ndimage.maximum_filter1d(rise, 9)) & (rise > 6))
    starts = (frames[frames >= 5] - 2) * hop
    spans = (np.abs(slope[start : start + 3 * hop]) for start in starts)
    return starts + np.array(
        [np.argmax(span > 0.25 * span.max()) - rate // 1000 for span in spans], dtype=int
    )


def _clear_strokes(head: np.ndarray, attacks: np.ndarray, rate: int) -> list[np.ndarray]:
    """The loud strokes on one head that rise well above what still sounds, each until the next."""
    hop, level = rate // CONTROL_RATE, _levels(head, rate)
    frames = attacks // hop
    peaks = np.array([level[frame : frame + 5].max() for frame in frames])
    rises = peaks - np.array([level[max(frame - 4, 0) : frame - 1].max() for frame in frames])
    struck = np.flatnonzero(rises > 2)
    takes = []
    for at, stop in zip(struck, attacks[struck[1:]], strict=False):
        room = min(stop - attacks[at] - hop, _LONGEST_FRAMES * hop)
        if rises[at] > _LEAST_RISE_DB and room >= _RING_FRAMES * hop and peaks[at] > level.max() - 24:
            takes.append(damped(head[attacks[at] :], room - room // 3, room // 3))
    return takes


def _ring(take: np.ndarray, rate: int) -> float:
    """The energy from 45 to 90 ms, as a share of that before."""
    early, late = np.square(take[: 2 * round(0.045 * rate)]).reshape(2, -1).sum(1)
    return float(late / (early + 1e-20))


def _brightness(take: np.ndarray) -> float:
    return float(np.square(np.diff(take)).sum() / (np.square(take).sum() + 1e-20))
