"""Signal-processing functions that the instruments share. Signals are mono float32."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, signal

from avartan.synthesis.random_draws import RandomDraws

#: Frames per second of the pitch and amplitude curves that control sustained instruments.
CONTROL_RATE = 100
_TABLE = 512


def rms(sound: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(sound)))) if len(sound) else 0.0


def normalised(sound: np.ndarray) -> np.ndarray:
    """Scale to a peak of 1."""
    return sound / max(float(np.abs(sound).max(initial=0)), 1e-9)


def add_at(track: np.ndarray, sound: np.ndarray, start: int, gain: float = 1.0) -> None:
    """Mix `sound` in from sample `start`; what falls outside the track is dropped."""
    first, last = max(start, 0), min(start + len(sound), len(track))
    if first < last:
        track[first:last] += np.float32(gain) * sound[first - start : last - start]


def damped(sound: np.ndarray, after: int, release: int) -> np.ndarray:
    """Let `sound` ring for `after` samples, then fade it out over `release` more."""
    kept = sound[: max(after, 0) + release].copy()
    fade = min(release, len(kept))
    kept[len(kept) - fade :] *= np.linspace(1, 0, fade, dtype=np.float32) ** 2
    return kept


def retuned(sound: np.ndarray, speed: float | np.ndarray) -> np.ndarray:
    """Resample to play back at `speed`, which also shifts the pitch. An array gives a speed per sample."""
    index = np.cumsum(speed) - speed[0] if isinstance(speed, np.ndarray) else np.arange(0, len(sound), speed)
    return np.interp(index[index <= len(sound) - 1], np.arange(len(sound)), sound).astype(np.float32)


def resonance(centre_hz: float, quality: float, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the (b, a) coefficients of a resonant band-pass filter."""
    centre = min(centre_hz, 0.45 * rate)
    return signal.iirpeak(centre, max(quality, 2.5 * centre / rate), fs=rate)


def band_noise(draws: RandomDraws, length: int, rate: int, *, centre_hz: float, quality: float) -> np.ndarray:
    return signal.lfilter(*resonance(centre_hz, quality, rate), draws.noise(length)).astype(np.float32)


def burst(
    draws: RandomDraws, rate: int, *, centre_hz: float, decay: float, quality: float = 0.7
) -> np.ndarray:
    """Return band-passed noise that decays with a time constant of `decay` seconds, with a peak of 1."""
    length = int(6 * decay * rate) + 8
    noise = band_noise(draws, length, rate, centre_hz=centre_hz, quality=quality)
    return normalised(noise * np.exp(np.arange(length, dtype=np.float32) / (-decay * rate)))


def partials(
    rate: int, hz: ArrayLike, amplitudes: ArrayLike, decays: ArrayLike, *, longest: float, sag: float = 0.0
) -> np.ndarray:
    """Return a sum of decaying sines with a peak of 1. The pitch starts too high by the fraction `sag`."""
    frequency, level, decay = (np.asarray(row, dtype=np.float32)[:, None] for row in (hz, amplitudes, decays))
    time = np.arange(int(min(5 * float(decay.max()), longest) * rate), dtype=np.float32) / rate
    bent = time + sag * 0.04 * (1 - np.exp(time / -0.04))
    audible = level * (frequency < 0.48 * rate)
    waves = np.sin(2 * np.pi * frequency * bent) * np.exp(np.maximum(-time / decay, -30))
    sound = (audible * waves).sum(0)
    return normalised(damped(sound, len(sound), len(sound) // 5))


def smoothed(curve: np.ndarray, frames: float) -> np.ndarray:
    """Return the centred moving average along the first axis, which adds no delay."""
    half = max(round(frames / 2), 1)
    padded = np.concatenate([curve[:1].repeat(half + 1, 0), curve, curve[-1:].repeat(half, 0)])
    sums = padded.cumsum(0, dtype=np.float64)
    return ((sums[2 * half + 1 :] - sums[: len(curve)]) / (2 * half + 1)).astype(np.float32)


def harmonic_tone(hz: np.ndarray, amplitudes: np.ndarray, rate: int, length: int) -> np.ndarray:
    """Synthesise a tone from `hz` (frames,) and `amplitudes` (frames, harmonics) at the control rate."""
    count = amplitudes.shape[1]
    numbers = np.arange(1, count + 1)
    spectrum = np.zeros((len(hz), _TABLE // 2 + 1), dtype=np.complex64)
    # Spread phases keep the waveform from being one sharp pulse.
    phases = np.exp(1j * np.pi * numbers**2 / count).astype(np.complex64)
    spectrum[:, 1 : count + 1] = amplitudes * (hz[:, None] * numbers < 0.48 * rate) * phases
    tables = fft.irfft(spectrum, norm="forward").ravel()
    index = np.arange(length) * (CONTROL_RATE / rate)
    frame = np.minimum(index.astype(np.int32), len(hz) - 2)
    share = (index - frame).astype(np.float32)
    turns = np.cumsum(hz[frame] + share * np.diff(hz)[frame], dtype=np.float64) * (_TABLE / rate)
    cell = frame * _TABLE + (turns.astype(np.int64) & (_TABLE - 1))
    now = tables[cell]
    return now + share * (tables[cell + _TABLE] - now)


def at_level(sound: np.ndarray, level: float) -> np.ndarray:
    """Scale so that the loud stretches have an RMS of `level`. Overall RMS would over-boost a sparse part."""
    blocks = np.square(sound[: len(sound) // 4096 * 4096]).reshape(-1, 4096).mean(1)
    loud = max(float(np.sqrt(np.quantile(blocks, 0.85))), rms(sound))
    return sound * np.float32(level / loud) if loud > 0 else sound
