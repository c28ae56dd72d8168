"""Render click tracks, like those of a metronome or an audio editor."""

import numpy as np

from avartan.io.annotations import Annotation
from avartan.synthesis.composition.timing import draw_tempo
from avartan.synthesis.concert import Concert, Renderer
from avartan.synthesis.dsp import add_at, burst, damped, partials
from avartan.synthesis.random_draws import RandomDraws
from avartan.synthesis.room import mix_down, scale_together

#: Increment when a seed's audio changes, so that cached audio is rendered again.
METRONOME_VERSION = 1


class MetronomeRenderer(Renderer):
    """Renders a click on every beat. If the sam is not accented, the annotation has no positions."""

    @property
    def recipe(self) -> tuple:
        return ("metronome", METRONOME_VERSION, *super().recipe)

    def render(self, seed: int | str) -> Concert:
        draws, rate = RandomDraws(seed), self.rate
        tala, length = draws.pick(self.odds), round(self.seconds * rate)
        period = 60 / draw_tempo(tala, draws, self.bounds[tala])
        stop = draws.uniform(0.4, 1) * self.seconds if draws.chance(self.pulseless) else self.seconds
        times = np.arange(draws.choice([0, draws.uniform(0, period)]), stop, period)
        positions = (np.arange(len(times)) + draws.randrange(tala.beats)) % tala.beats + 1
        kind, hz, accented = (
            draws.choice(["beep", "wood", "noise", "impulse"]),
            draws.log_uniform(400, 3000),
            draws.chance(0.5),
        )
        plain = _click(kind, hz, draws, rate)
        accent = _click(kind, hz * draws.choice([1, 1.26, 1.5, 2]), draws, rate) * draws.gain(2, 8)
        clicks = np.zeros(length, dtype=np.float32)
        for time, position in zip(times, positions, strict=True):
            add_at(clicks, accent if accented and position == 1 else plain, round(time * rate))
        silence = np.zeros_like(clicks)
        if draws.chance(self.dry):
            mix, stems = scale_together(clicks, {"drums": clicks, "melody": silence, "ambience": silence})
        else:
            mix, stems = mix_down(clicks, silence, silence, draws, rate)
        return Concert(mix, stems, rate, tala, Annotation(times, positions if accented else None))


def _click(kind: str, hz: float, draws: RandomDraws, rate: int) -> np.ndarray:
    if kind == "beep":
        length = round(draws.log_uniform(0.008, 0.12) * rate)
        tone = np.sin(2 * np.pi * hz / rate * np.arange(length, dtype=np.float32))
        return damped(tone, length, draws.choice([1, length // 4, length]))
    if kind == "wood":
        amplitudes = [1, draws.choice([0, 0.5]), draws.choice([0, 0.3])]
        decays = [draws.log_uniform(0.003, 0.04)] * 3
        return partials(rate, [hz, 1.6 * hz, 2.7 * hz], amplitudes, decays, longest=0.2)
    if kind == "noise":
        return burst(
            draws,
            rate,
            centre_hz=hz,
            decay=draws.log_uniform(0.001, 0.015),
            quality=draws.log_uniform(0.2, 3),
        )
    return np.ones(draws.randint(1, rate // 1000), dtype=np.float32)
