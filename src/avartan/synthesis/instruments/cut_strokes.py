"""Extract single strokes from a solo drum recording, and classify them by timbre."""

import numpy as np
from scipy import ndimage, signal

from avartan.synthesis.dsp import CONTROL_RATE, damped, normalised

_CROSSOVER_HZ = 210.0  # between the heads
_RING_FRAMES = 13  # a stroke needs this long before the next, to show whether it rings
_LONGEST_FRAMES = 90
_LEAST_RISE_DB = 9.0
_TAKES = 4


def cut_strokes(sound: np.ndarray, rate: int) -> dict[str, list[np.ndarray]]:
    """Return samples of each kind of stroke, from their attacks. Empty if too few strokes are isolated.

    The two heads are separated by frequency. Treble strokes are ranked by how long they ring, and the ringing
    ones by brightness, so the kinds are right only relative to each other.
    """
    if len(sound) < rate:
        return {}
    bass = signal.sosfiltfilt(signal.butter(4, _CROSSOVER_HZ, fs=rate, output="sos"), sound).astype(
        np.float32
    )
    if len(attacks := _attacks(sound, rate)) < 4 * _TAKES:
        return {}
    treble_takes, bass_takes = (_isolated_strokes(head, attacks, rate) for head in (sound - bass, bass))
    if len(treble_takes) < 4 * _TAKES:
        return {}
    treble_takes.sort(key=lambda take: _ring_ratio(take, rate))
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
    if booming := sorted((take for take in bass_takes if _ring_ratio(take, rate) > 0.15), key=len)[-_TAKES:]:
        bank["ge"] = booming
    return {kind: [normalised(take) for take in takes] for kind, takes in bank.items()}


def _envelope_db(sound: np.ndarray, rate: int) -> np.ndarray:
    """Return the power in dB, at the control rate."""
    hop = rate // CONTROL_RATE
    power = np.square(sound[: len(sound) // hop * hop]).reshape(-1, hop).mean(1)
    return 10 * np.log10(power + 1e-6 * power.max() + 1e-20)


def _attacks(sound: np.ndarray, rate: int) -> np.ndarray:
    """Return the sample indices at which strokes begin."""
    hop, slope = rate // CONTROL_RATE, np.diff(sound, prepend=0)
    level = _envelope_db(slope, rate)
    rise = level - np.roll(level, 2)
    frames = np.flatnonzero((rise == ndimage.maximum_filter1d(rise, 9)) & (rise > 6))
    starts = (frames[frames >= 5] - 2) * hop
    spans = (np.abs(slope[start : start + 3 * hop]) for start in starts)
    return starts + np.array(
        [np.argmax(span > 0.25 * span.max()) - rate // 1000 for span in spans], dtype=int
    )


def _isolated_strokes(head: np.ndarray, attacks: np.ndarray, rate: int) -> list[np.ndarray]:
    """Return one head's loud strokes that rise well above the ringing before, each cut at the next."""
    hop, level = rate // CONTROL_RATE, _envelope_db(head, rate)
    frames = attacks // hop
    peaks = np.array([level[frame : frame + 5].max() for frame in frames])
    rises = peaks - np.array([level[max(frame - 4, 0) : frame - 1].max() for frame in frames])
    struck = np.flatnonzero(rises > 2)
    takes = []
    for at, stop in zip(struck, attacks[struck[1:]], strict=False):
        length = min(stop - attacks[at] - hop, _LONGEST_FRAMES * hop)
        if rises[at] > _LEAST_RISE_DB and length >= _RING_FRAMES * hop and peaks[at] > level.max() - 24:
            takes.append(damped(head[attacks[at] :], length - length // 3, length // 3))
    return takes


def _ring_ratio(take: np.ndarray, rate: int) -> float:
    """Return the energy from 45 to 90 ms over that of the first 45 ms."""
    early, late = np.square(take[: 2 * round(0.045 * rate)]).reshape(2, -1).sum(1)
    return float(late / (early + 1e-20))


def _brightness(take: np.ndarray) -> float:
    return float(np.square(np.diff(take)).sum() / (np.square(take).sum() + 1e-20))
