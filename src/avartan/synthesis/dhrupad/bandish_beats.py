"""Render Dhrupad as a `Concert` with a beat annotation, to train the beat network."""

import numpy as np

from avartan.io.annotations import Annotation
from avartan.synthesis.concert import Concert, Renderer
from avartan.synthesis.dhrupad.concert import DHRUPAD_VERSION, DhrupadRenderer
from avartan.synthesis.dhrupad.score import invented_score
from avartan.synthesis.random_draws import RandomDraws


class BandishRenderer(Renderer):
    """Renders a singer and a pakhawaj improvising at random lay ratios. `bpm_range` is not used."""

    @property
    def recipe(self) -> tuple:
        return ("bandish", DHRUPAD_VERSION, *super().recipe)

    def render(self, seed: int | str) -> Concert:
        draws, players = RandomDraws(seed), DhrupadRenderer(sample_rate=self.rate)
        players.library, talas = self.library, {tala.name: odds for tala, odds in self.odds.items()}
        bandish = players.play(invented_score(draws, seconds=self.seconds, talas=talas), draws)
        tala, times = bandish.score.timeline.tala, bandish.score.timeline.times
        beats = np.flatnonzero((times >= 0) & (times <= self.seconds))
        stems = {"drums": bandish.accompaniment, "melody": bandish.vocals}
        return Concert(bandish.mix, stems, self.rate, tala, Annotation(times[beats], beats % tala.beats + 1))
