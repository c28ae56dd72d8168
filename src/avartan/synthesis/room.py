"""Recording effects: reverb, microphone colour, hiss, tape and lossy coding."""

import io

import numpy as np
import soundfile
from scipy import signal

from avartan.synthesis.dsp import band_noise, normalised, resonance, rms
from avartan.synthesis.random_draws import RandomDraws


class Room:
    """A random hall, in which each source gets its own reverb level and microphone response."""

    def __init__(self, draws: RandomDraws, rate: int) -> None:
        self.draws, self.rate = draws, rate
        self.dry = draws.chance(0.2)
        self.seconds = draws.log_uniform(0.2, 1.8)
        self.wet_db = draws.uniform(-22, -2)

    def place(self, sound: np.ndarray) -> np.ndarray:
        """Convolve a source with a new impulse response of this hall."""
        draws, rate = self.draws, self.rate
        length = rate // 20 if self.dry else int(self.seconds * rate)
        response = np.zeros(length)
        if not self.dry:
            time = np.arange(length) / rate
            dark = band_noise(draws, length, rate, centre_hz=draws.log_uniform(300, 1200), quality=0.25)
            tail = (dark + 0.4 * draws.noise(length) * np.exp(-5 * time / self.seconds)) * np.exp(
                -6.9 * time / self.seconds
            )
            tail[: int(draws.uniform(0.004, 0.03) * rate)] = 0
            response = tail / np.linalg.norm(tail) * draws.gain(self.wet_db - 4, self.wet_db + 4)
        response[0] = 1
        for _ in range(2):
            band = signal.lfilter(
                *resonance(draws.log_uniform(80, 5000), draws.uniform(0.5, 2), rate), response
            )
            response = response + (draws.gain(-8, 8) - 1) * band
        return signal.oaconvolve(sound, response.astype(np.float32))[: len(sound)]


def mix_down(
    drums: np.ndarray, melody: np.ndarray, ambience: np.ndarray, draws: RandomDraws, rate: int
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Add reverb and recording effects. Returns the mix and its stems, scaled together to avoid clipping."""
    room = Room(draws, rate)
    stems = {"drums": drums, "melody": melody}
    stems = {name: room.place(stem) if stem.any() else stem for name, stem in stems.items()}
    stems["ambience"] = ambience
    return scale_together(record(stems["drums"] + stems["melody"] + ambience, draws, rate), stems)


def scale_together(mix: np.ndarray, stems: dict[str, np.ndarray]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Scale a mix and its stems by one gain, so that none clips."""
    gain = np.float32(0.9 / max(float(np.abs(sound).max()) + 1e-6 for sound in (mix, *stems.values())))
    return mix * gain, {name: stem * gain for name, stem in stems.items()}


def record(mix: np.ndarray, draws: RandomDraws, rate: int) -> np.ndarray:
    """Add hiss and, at random, a limiter, old tape or a lossy codec. None of them shifts the onsets."""
    length = len(mix)
    if draws.chance(0.25):
        drive = draws.log_uniform(1.5, 6)
        mix = np.tanh(drive * normalised(mix)) * (np.abs(mix).max() / drive)
    old = draws.chance(0.12)
    hiss = band_noise(draws, length, rate, centre_hz=draws.log_uniform(100, 3000), quality=0.15)
    mix = mix + hiss * (rms(mix) / rms(hiss) * (draws.gain(-32, -16) if old else draws.gain(-65, -30)))
    if old:
        band = (draws.log_uniform(60, 220), min(draws.log_uniform(2500, 6000), 0.45 * rate))
        mix = signal.sosfiltfilt(signal.butter(1, band, "bandpass", fs=rate, output="sos"), mix)
        clock = np.arange(length)
        wow = 0.0004 * rate * np.sin(2 * np.pi * draws.uniform(0.5, 2) / rate * clock)
        mix = np.interp(clock + wow, clock, mix)
    mix = mix.astype(np.float32)
    return _through_codec(mix, rate, draws.uniform(0.7, 1)) if draws.chance(0.06) else mix


def _through_codec(mix: np.ndarray, rate: int, compression: float) -> np.ndarray:
    file = io.BytesIO()
    scale = 2 * max(float(np.abs(mix).max()), 1e-9)
    with soundfile.SoundFile(file, "w", rate, 1, format="OGG", compression_level=compression) as encoder:
        for start in range(0, len(mix), rate):  # the Vorbis encoder's stack use grows with the block
            encoder.write(mix[start : start + rate] / scale)
    file.seek(0)
    return soundfile.read(file, dtype="float32")[0] * scale
