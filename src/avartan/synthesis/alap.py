"""Stretches with no pulse: alap, tuning, a drone by itself, applause, an empty hall."""

from copy import copy

import numpy as np

from avartan.io.annotations import Annotation
from avartan.synthesis.composition.melody import Raga, free_phrases
from avartan.synthesis.composition.phrases import Stroke
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.concert import Concert, Renderer
from avartan.synthesis.dsp import add_at, at_level, band_noise, damped, retuned
from avartan.synthesis.instruments.ambience import applause, drone
from avartan.synthesis.instruments.drums import Drum
from avartan.synthesis.instruments.sampled_voice import SampledVoice
from avartan.synthesis.instruments.soloist import Soloist
from avartan.synthesis.random_draws import Dice
from avartan.synthesis.room import mix_down
from avartan.tala import find_tala

#: Raise it when a seed comes to sound different.
ALAP_VERSION = 1
_SCENES = {"alap": 8, "drone": 1, "hall": 0.5}


class AlapRenderer(Renderer):
    """Makes excerpts with no beat. Their `tala` is the one that the musicians have yet to begin."""

    @property
    def recipe(self) -> tuple:
        return ("alap", ALAP_VERSION, *super().recipe)

    def render(self, seed: int | str) -> Concert:
        dice, rate = Dice(seed), self.rate
        tala, length = dice.pick(self.odds), round(self.seconds * rate)
        soloist = Soloist(tala.tradition, self.library, dice, rate)
        if self.library.voices and dice.chance(0.3):
            # Long recordings have the most to give, and the most natural phrases.
            sizes = [sum(path.stat().st_size for path in files) ** 2 for files in self.library.voices]
            singer = dice.choices(self.library.voices, sizes)[0]
            soloist.recorded = SampledVoice(singer, self.library, dice, rate)
        scene = dice.pick(_SCENES)
        drums, melody, ambience = np.zeros((3, length), dtype=np.float32)
        if scene == "alap":
            melody = at_level(alap(soloist, Raga(dice), dice, length), 1.0)
        if scene != "hall" and dice.chance(0.9 if scene == "alap" else 1):
            ambience = at_level(drone(soloist.sa_hz, self.library, dice, rate, length), dice.gain(-24, 0))
        if dice.chance(0.25):
            drum = Drum("mridangam" if tala.tradition == "carnatic" else "tabla", self.library, dice, rate)
            drums = tuning(drum, dice, length) * dice.gain(-8, 10)
        if dice.chance(0.6 if scene == "hall" else 0.1):
            clapping = at_level(applause(dice, rate, int(dice.uniform(3, 20) * rate)), dice.gain(-12, 2))
            add_at(ambience, clapping, dice.randrange(length) - 2 * rate)
        if scene == "hall":
            ambience += 0.02 * band_noise(dice, length, rate, centre_hz=dice.spread(60, 3000), quality=0.2)

        mix, stems = mix_down(drums, melody, ambience, dice, rate)
        no_beats = Annotation(np.empty(0), np.empty(0, dtype=int))
        return Concert(mix, stems, rate, tala, no_beats)


def alap(soloist: Soloist, raga: Raga, dice: Dice, length: int) -> np.ndarray:
    """The soloist in free time, anywhere from long held notes to quick runs."""
    rate = soloist.rate
    if not soloist.recorded or dice.chance(0.2):
        notes = free_phrases(raga, dice, 0, length / rate, second=dice.spread(0.5, 2.5))
        return soloist.play(notes, length, free=False)
    # Short cuts at changing speeds leave nothing of a pulse that the recording may have.
    sung, track, now = soloist.recorded.sound, np.zeros(length, dtype=np.float32), -dice.randrange(rate)
    while now < length:
        start = dice.randrange(max(len(sung) - 3 * rate, 1))
        cut = retuned(sung[start : start + int(dice.uniform(1.5, 6) * rate)], dice.spread(0.9, 1.1))
        fade = rate // 12
        add_at(track, damped(damped(cut, len(cut) - fade, fade)[::-1], len(cut) - fade, fade)[::-1], now)
        now += len(cut) + int(dice.uniform(-0.1, 1.2) * rate)
    if soloist.shadow:
        accompanist = copy(soloist)
        accompanist.recorded, accompanist.kind = None, soloist.shadow
        follower = accompanist.play(free_phrases(raga, dice, 0, length / rate), length, free=False)
        track = at_level(track, 1.0) + at_level(follower, dice.gain(-14, 0))
    return track


def tuning(drum: Drum, dice: Dice, length: int) -> np.ndarray:
    """A drummer who tries a stroke a few times, now and then."""
    seconds = length / drum.rate
    strokes, now = [], dice.uniform(0, 12)
    while now < seconds:
        bol, pace = dice.choice(["na", "na", "tin", "tun", "ge", "te", "dha"]), dice.spread(0.25, 1.2)
        for _ in range(dice.randint(1, 5)):
            strokes.append(Stroke(now, bol, dice.uniform(0.4, 1)))
            now += pace * dice.lognormvariate(0, 0.35)
        now += dice.spread(3, 25)
    clock = Timeline(find_tala("1"), np.arange(2.0))  # a beat is a second
    return drum.play(strokes, clock, length)
