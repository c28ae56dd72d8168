"""Click tracks, as a metronome or an audio editor makes them."""

import numpy as np

from avartan.io.annotations import Annotation
from avartan.synthesis.composition.timing import draw_tempo
from avartan.synthesis.concert import Concert, Renderer
from avartan.synthesis.dsp import add_at, burst, damped, partials
from avartan.synthesis.random_draws import Dice
from avartan.synthesis.room import at_one_gain, mix_down

#: Raise it when a seed comes to sound different.
METRONOME_VERSION = 1


class MetronomeRenderer(Renderer):
    """A click on every beat. Where the sam has no click of its own, the annotation has no positions."""

    @property
    def recipe(self) -> tuple:
        return ("metronome", METRONOME_VERSION, *super().recipe)

    def render(self, seed: int | str) -> Concert:
        dice, rate = Dice(seed), self.rate
        tala, length = dice.pick(self.odds), round(self.seconds * rate)
        period = 60 / draw_tempo(tala, dice, self.bounds[tala])
        stop = dice.uniform(0.4, 1) * self.seconds if dice.chance(self.pulseless) else self.seconds
        times = np.arange(dice.choice([0, dice.uniform(0, period)]), stop, period)
        positions = (np.arange(len(times)) + dice.randrange(tala.beats)) % tala.beats + 1
        kind, hz, accented = (
            dice.choice(["beep", "wood", "noise", "impulse"]),
            dice.spread(400, 3000),
            dice.chance(0.5),
        )
        plain = _click(kind, hz, dice, rate)
        accent = _click(kind, hz * dice.choice([1, 1.26, 1.5, 2]), dice, rate) * dice.gain(2, 8)
        clicks = np.zeros(length, dtype=np.float32)
        for time, position in zip(times, positions, strict=True):
            add_at(clicks, accent if accented and position == 1 else plain, round(time * rate))
        nothing = np.zeros_like(clicks)
        if dice.chance(self.dry):
            mix, stems = at_one_gain(clicks, {"drums": clicks, "melody": nothing, "ambience": nothing})
        else:
            mix, stems = mix_down(clicks, nothing, nothing, dice, rate)
        return Concert(mix, stems, rate, tala, Annotation(times, positions if accented else None))


def _click(kind: str, hz: float, dice: Dice, rate: int) -> np.ndarray:
    if kind == "beep":
        length = round(dice.spread(0.008, 0.12) * rate)
        tone = np.sin(2 * np.pi * hz / rate * np.arange(length, dtype=np.float32))
        return damped(tone, length, dice.choice([1, length // 4, length]))
    if kind == "wood":
        levels = [1, dice.choice([0, 0.5]), dice.choice([0, 0.3])]
        return partials(rate, [hz, 1.6 * hz, 2.7 * hz], levels, [dice.spread(0.003, 0.04)] * 3, longest=0.2)
    if kind == "noise":
        return burst(dice, rate, centre_hz=hz, decay=dice.spread(0.001, 0.015), quality=dice.spread(0.2, 3))
    return np.ones(dice.randint(1, rate // 1000), dtype=np.float32)
