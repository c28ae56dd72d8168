"""Modelled strokes of a tuned Indian drum, made from decaying partials and noise."""

import numpy as np

from avartan.synthesis.dsp import add_at, burst, normalised, partials
from avartan.synthesis.random_draws import RandomDraws

# The loaded treble head rings in near-harmonic partials; where it is touched decides which of them sound.
_RINGING = {
    "na": ((0.03, 0.5, 1.0, 0.5, 0.35, 0.2, 0.12, 0.08), (0.05, 0.22)),
    "tin": ((0.2, 1.0, 0.45, 0.2, 0.1, 0.05, 0.03, 0.01), (0.1, 0.45)),
    "tun": ((1.0, 0.2, 0.1, 0.04, 0.02, 0.01, 0.01, 0.0), (0.15, 0.6)),
    "chapu": ((0.1, 1.0, 0.7, 0.6, 0.4, 0.3, 0.2, 0.1), (0.1, 0.4)),
}


def _scatter(draws: RandomDraws, values: tuple[float, ...] | np.ndarray, width: float) -> np.ndarray:
    return np.asarray(values) * np.exp(draws.arrays.normal(0, width, len(values)))


def _with_noise(body: np.ndarray, noise: np.ndarray, gain: float) -> np.ndarray:
    sound = np.pad(body, (0, max(len(noise) - len(body), 0)))
    add_at(sound, noise, 0, gain)
    return normalised(sound)


def treble_stroke(kind: str, hz: float, draws: RandomDraws, rate: int) -> np.ndarray:
    """Synthesise a treble stroke. `na`, `tin`, `tun` and `chapu` ring at `hz`; `te` and `re` are closed."""
    if kind in _RINGING:
        amplitudes, ring = _RINGING[kind]
        numbers = np.array([draws.uniform(1.03, 1.13), 2, 3, 4, 5, 6, 7.1, 8.3])
        decays = _scatter(draws, draws.log_uniform(*ring) * (numbers / 2) ** -draws.uniform(0.2, 1.0), 0.2)
        if kind != "tun":
            decays[0] *= draws.uniform(0.1, 0.6)
        pitches = _scatter(draws, hz * numbers, 0.004)
        body = partials(rate, pitches, _scatter(draws, amplitudes, 0.55), decays, longest=1.6)
        click = burst(
            draws, rate, centre_hz=draws.log_uniform(700, 4000), decay=draws.log_uniform(0.002, 0.012)
        )
        return _with_noise(body, click, draws.gain(-16, 2) * (0.4 if kind == "tun" else 1))
    pitches = hz * np.sort(draws.arrays.uniform(0.7, 5 if kind == "te" else 3.5, 6))
    decays = _scatter(draws, np.full(6, draws.log_uniform(0.006, 0.025)), 0.3)
    body = partials(rate, pitches, _scatter(draws, hz / pitches, 0.6), decays, longest=0.2)
    slap = burst(draws, rate, centre_hz=draws.log_uniform(500, 3500), decay=draws.log_uniform(0.004, 0.016))
    return _with_noise(body, slap, draws.gain(-8, 6))


def bass_stroke(kind: str, hz: float, draws: RandomDraws, rate: int) -> np.ndarray:
    """Synthesise a bass stroke. `ge` rings at `hz`; `ke` is a flat hand on the head."""
    if kind == "ke":
        pitches = hz * np.sort(draws.arrays.uniform(1.0, 6, 4))
        decays = np.full(4, draws.log_uniform(0.005, 0.02))
        thud = partials(rate, pitches, _scatter(draws, hz / pitches, 0.5), decays, longest=0.2)
        slap = burst(
            draws, rate, centre_hz=draws.log_uniform(300, 2500), decay=draws.log_uniform(0.005, 0.02)
        )
        return _with_noise(thud, slap, draws.gain(-4, 10))
    numbers = np.array([1, draws.uniform(1.8, 2.2), draws.uniform(2.6, 3.2), draws.uniform(3.6, 5.5)])
    decays = draws.log_uniform(0.08, 0.6) * numbers ** -draws.uniform(0.7, 1.8)
    amplitudes = _scatter(draws, (1, 0.25, 0.12, 0.06), 0.6)
    body = partials(rate, hz * numbers, amplitudes, decays, longest=1.8, sag=draws.uniform(0, 0.35))
    knock = burst(draws, rate, centre_hz=draws.log_uniform(200, 1200), decay=draws.log_uniform(0.003, 0.015))
    return _with_noise(body, knock, draws.gain(-24, -4))
