"""Modelled voice, bowed string, flute and harmonium."""

from collections.abc import Sequence

import numpy as np

from avartan.synthesis.composition.melody import Note
from avartan.synthesis.dsp import CONTROL_RATE, add_at, burst, harmonic_tone, rms, smoothed
from avartan.synthesis.random_draws import RandomDraws

_HARMONICS = 32
# The first three formants of a, a, e, i, o, u, and of a closed mouth.
_FORMANTS = np.array(
    [
        (760, 1250, 2700),
        (680, 1400, 2600),
        (480, 1950, 2650),
        (320, 2300, 3000),
        (500, 880, 2650),
        (350, 780, 2500),
        (260, 1100, 2400),
    ],
    dtype=np.float32,
)
_CLOSED = len(_FORMANTS) - 1
# (level while the consonant lasts, its length in frames, centre of its noise in Hz or 0)
_CONSONANTS = (
    (0.02, 7, 3000),
    (0.03, 6, 1500),
    (0.15, 5, 800),
    (0.45, 7, 0),
    (0.5, 6, 0),
    (0.6, 4, 0),
    (0.03, 10, 5500),
)


def _frame(seconds: float) -> int:
    return max(round(seconds * CONTROL_RATE), 0)


def _contour(
    notes: Sequence[Note], frames: int, draws: RandomDraws, *, gamaka: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pitch in semitones and the amplitude at each frame."""
    pitch = np.full(frames, notes[0].pitch, dtype=np.float32)
    level = np.zeros(frames, dtype=np.float32)
    shake_hz = draws.uniform(3.5, 6.5)
    for note in notes:
        first, last = _frame(note.start), min(_frame(note.end), frames)
        if first >= last:
            continue
        time = np.arange(last - first, dtype=np.float32) / CONTROL_RATE
        pitch[first : last + 30] = note.pitch
        if draws.chance(gamaka):
            swing = 1 - np.cos(2 * np.pi * shake_hz * draws.uniform(0.8, 1.2) * time)
            pitch[first:last] += draws.uniform(-1, 1.2) * swing
        if note.syllable and draws.chance(gamaka):  # a scoop into the note
            pitch[first:last] -= draws.uniform(-2, 3) * np.exp(time / -0.06)
        level[first:last] = note.level * np.exp(-time * draws.uniform(-0.1, 0.7)).clip(0.3, 1.3)
    return pitch, level


def _resonances(hz: np.ndarray, centres: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return the gain at `hz` (frames, harmonics) of parallel resonances at `centres` (frames or 1, n)."""
    gain = np.full(hz.shape, 0.02, dtype=np.float32)
    for index, width in enumerate(widths):
        gain += 0.75**index / (1 + ((hz - centres[:, index, None]) / width) ** 2)
    return gain


def play_sustained(
    kind: str, notes: Sequence[Note], sa_hz: float, draws: RandomDraws, rate: int, length: int
) -> np.ndarray:
    """Render notes that are in seconds on a `voice`, `bowed`, `flute` or `harmonium` model."""
    frames = length * CONTROL_RATE // rate + 3
    reed = kind == "harmonium"
    pitch, level = _contour(notes, frames, draws, gamaka=0 if reed else draws.uniform(0.1, 0.7))
    if not reed:
        pitch = smoothed(smoothed(pitch, draws.uniform(3, 9)), 3) + 0.12 * draws.random_curve(frames, every=7)
    hz = (sa_hz * 2 ** (pitch / 12)).astype(np.float32)
    numbers = np.arange(1, _HARMONICS + 1, dtype=np.float32)
    noises = np.zeros(length, dtype=np.float32)
    vowels = np.zeros(frames, dtype=int)
    hisses = {
        centre: burst(draws, rate, centre_hz=centre, decay=0.025 if centre > 5000 else 0.006, quality=1.5)
        for _, _, centre in _CONSONANTS
        if centre
    }
    bow_dip = draws.uniform(0.1, 0.7)
    for note in notes:
        first = _frame(note.start)
        if not note.syllable or first >= frames:
            continue
        dip, span, centre = (
            _CONSONANTS[note.syllable % len(_CONSONANTS)] if kind == "voice" else (bow_dip, 3, 0)
        )
        # The perceived onset is the vowel, so the consonant comes before the beat.
        before = slice(max(first - min(span, max(_frame(note.end - note.start) // 2, 3)), 0), first)
        level[before] = dip * np.maximum(level[before], 0.5 * note.level)
        vowels[before] = _CLOSED
        vowels[first : first + 400] = note.syllable % _CLOSED
        if centre:
            early = 0.09 if centre > 5000 else 0.015
            add_at(noises, hisses[centre], round((note.start - early) * rate), note.level)
    level = smoothed(level, 2 if reed else draws.uniform(2, 5)) * np.exp(
        0.15 * draws.random_curve(frames, every=15)
    )
    if kind == "voice":
        centres = smoothed(_FORMANTS[vowels], 4) * draws.uniform(0.9, 1.2)
        centres = np.column_stack([centres, np.full(frames, draws.uniform(3200, 4200), dtype=np.float32)])
        widths, slope = np.array([110, 130, 180, 250]) * draws.uniform(0.8, 1.8), draws.uniform(0.3, 1.0)
    else:
        centres = np.sort(draws.arrays.uniform(250, 3500, (1, 4))).astype(np.float32)
        widths, slope = (
            draws.arrays.uniform(200, 900, 4),
            draws.uniform(*((2, 3) if kind == "flute" else (0.5, 1.2))),
        )
    amplitudes = _resonances(hz[:, None] * numbers, centres, widths.astype(np.float32)) * numbers**-slope
    amplitudes[:, 0] += 0.15 * amplitudes.max(1)
    amplitudes *= (level / np.sqrt(np.square(amplitudes).sum(1)))[:, None]
    tone = harmonic_tone(hz, amplitudes, rate, length)
    breath = draws.gain(-42, -22) * np.abs(tone) * draws.noise(length)
    return tone + breath + noises * (rms(tone) * draws.gain(-8, 6))
