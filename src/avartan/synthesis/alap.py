"""Render audio with no pulse: alap, drum tuning, a drone alone, applause or an empty hall."""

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
from avartan.synthesis.random_draws import RandomDraws
from avartan.synthesis.room import mix_down
from avartan.tala import find_tala

#: Increment when a seed's audio changes, so that cached audio is rendered again.
ALAP_VERSION = 1
_SCENES = {"alap": 8, "drone": 1, "hall": 0.5}


class AlapRenderer(Renderer):
    """Renders excerpts with no beats. Their `tala` only sets the tradition and the instruments."""

    @property
    def recipe(self) -> tuple:
        return ("alap", ALAP_VERSION, *super().recipe)

    def render(self, seed: int | str) -> Concert:
        draws, rate = RandomDraws(seed), self.rate
        tala, length = draws.pick(self.odds), round(self.seconds * rate)
        soloist = Soloist(tala.tradition, self.library, draws, rate)
        if self.library.voices and draws.chance(0.3):
            # Favour long recordings, which have the most varied and natural phrases.
            sizes = [sum(path.stat().st_size for path in files) ** 2 for files in self.library.voices]
            singer = draws.choices(self.library.voices, sizes)[0]
            soloist.recorded = SampledVoice(singer, self.library, draws, rate)
        scene = draws.pick(_SCENES)
        drums, melody, ambience = np.zeros((3, length), dtype=np.float32)
        if scene == "alap":
            melody = at_level(alap(soloist, Raga(draws), draws, length), 1.0)
        if scene != "hall" and draws.chance(0.9 if scene == "alap" else 1):
            ambience = at_level(drone(soloist.sa_hz, self.library, draws, rate, length), draws.gain(-24, 0))
        if draws.chance(0.25):
            drum = Drum("mridangam" if tala.tradition == "carnatic" else "tabla", self.library, draws, rate)
            drums = tuning(drum, draws, length) * draws.gain(-8, 10)
        if draws.chance(0.6 if scene == "hall" else 0.1):
            clapping = at_level(applause(draws, rate, int(draws.uniform(3, 20) * rate)), draws.gain(-12, 2))
            add_at(ambience, clapping, draws.randrange(length) - 2 * rate)
        if scene == "hall":
            ambience += 0.02 * band_noise(
                draws, length, rate, centre_hz=draws.log_uniform(60, 3000), quality=0.2
            )

        mix, stems = mix_down(drums, melody, ambience, draws, rate)
        no_beats = Annotation(np.empty(0), np.empty(0, dtype=int))
        return Concert(mix, stems, rate, tala, no_beats)


def alap(soloist: Soloist, raga: Raga, draws: RandomDraws, length: int) -> np.ndarray:
    """Render `length` samples of the soloist in free time, from long held notes to quick runs."""
    rate = soloist.rate
    if not soloist.recorded or draws.chance(0.2):
        notes = free_phrases(raga, draws, 0, length / rate, second=draws.log_uniform(0.5, 2.5))
        return soloist.play(notes, length, free=False)
    # Short excerpts at varying speeds destroy any pulse that the recording has.
    sung, track, now = soloist.recorded.sound, np.zeros(length, dtype=np.float32), -draws.randrange(rate)
    while now < length:
        start = draws.randrange(max(len(sung) - 3 * rate, 1))
        cut = retuned(sung[start : start + int(draws.uniform(1.5, 6) * rate)], draws.log_uniform(0.9, 1.1))
        fade = rate // 12
        add_at(track, damped(damped(cut, len(cut) - fade, fade)[::-1], len(cut) - fade, fade)[::-1], now)
        now += len(cut) + int(draws.uniform(-0.1, 1.2) * rate)
    if soloist.accompanist_kind:
        accompanist = copy(soloist)
        accompanist.recorded, accompanist.kind = None, soloist.accompanist_kind
        follower = accompanist.play(free_phrases(raga, draws, 0, length / rate), length, free=False)
        track = at_level(track, 1.0) + at_level(follower, draws.gain(-14, 0))
    return track


def tuning(drum: Drum, draws: RandomDraws, length: int) -> np.ndarray:
    """Render a drummer tuning: a stroke repeated a few times, at irregular intervals."""
    seconds = length / drum.rate
    strokes, now = [], draws.uniform(0, 12)
    while now < seconds:
        bol, pace = draws.choice(["na", "na", "tin", "tun", "ge", "te", "dha"]), draws.log_uniform(0.25, 1.2)
        for _ in range(draws.randint(1, 5)):
            strokes.append(Stroke(now, bol, draws.uniform(0.4, 1)))
            now += pace * draws.lognormvariate(0, 0.35)
        now += draws.log_uniform(3, 25)
    clock = Timeline(find_tala("1"), np.arange(2.0))  # a beat is a second
    return drum.play(strokes, clock, length)
