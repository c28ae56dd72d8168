"""Render a synthetic performance whose beats are those of a real annotation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from avartan.io.annotations import Annotation
from avartan.synthesis.alap import alap
from avartan.synthesis.composition.eduppu import plan_displacements
from avartan.synthesis.composition.form import DRUMS, plan_form
from avartan.synthesis.composition.melody import Raga
from avartan.synthesis.composition.practice import plain_form
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.concert import LEAD_IN, Renderer
from avartan.synthesis.dsp import add_at, at_level
from avartan.synthesis.instruments.ambience import drone
from avartan.synthesis.instruments.drums import Drum
from avartan.synthesis.instruments.soloist import Soloist
from avartan.synthesis.instruments.sound_library import Part
from avartan.synthesis.random_draws import RandomDraws
from avartan.synthesis.room import mix_down
from avartan.tala import Tala

_PAUSE = 3.0  # times the median beat


class AnnotationRenderer(Renderer):
    """Renders one ensemble that plays on the annotated beats, and sings an alap where there is no pulse."""

    def __init__(
        self,
        *,
        sample_rate: int = 22050,
        plain: bool = False,
        sounds: Sequence[str | Path] = (),
        part: Part = "all",
    ) -> None:
        # The talas come with the annotations, so none is ever drawn.
        super().__init__(talas={"4": 1}, sample_rate=sample_rate, plain=plain, sounds=sounds, part=part)

    def perform(
        self, sections: Sequence[tuple[Tala, Annotation]], *, seconds: float, seed: str
    ) -> np.ndarray:
        """Return the mix of a recording of `seconds`. The sections' times all count from its start."""
        draws, rate = RandomDraws(seed), self.rate
        tradition, length = sections[0][0].tradition, round(seconds * rate)
        soloist = Soloist(tradition, self.library, draws, rate)
        drum = Drum(DRUMS.get(tradition, "tabla"), self.library, draws, rate)
        drums, melody, ambience = np.zeros((3, length), dtype=np.float32)
        for tala, annotation in sections:
            for start, end in annotation.no_pulse:
                if (free := min(end, seconds) - start) > 1:
                    sung = alap(soloist, Raga(draws), draws, round(free * rate))
                    add_at(melody, at_level(sung, 1.0), round(start * rate))
            for times, position in steady_runs(annotation, tala):
                offset = round((times[0] - LEAD_IN) * rate)
                drummed, sung = self._play_run(tala, times - offset / rate, position, soloist, drum, draws)
                add_at(drums, drummed, offset)
                add_at(melody, sung, offset)
        if tradition != "other" or not melody.any():
            ambience = at_level(drone(soloist.sa_hz, self.library, draws, rate, length), draws.gain(-28, -6))
        drums *= draws.gain(*((4, 10) if self.plain else (-11, 5)))
        return mix_down(drums, melody, ambience, draws, rate)[0]

    def _play_run(
        self, tala: Tala, times: np.ndarray, position: int, soloist: Soloist, drum: Drum, draws: RandomDraws
    ) -> tuple[np.ndarray, np.ndarray]:
        """Play one run of beats. The players need whole cycles, so silent beats are added at both ends."""
        period = float(np.median(np.diff(times)))
        before = period * np.arange(1 - position, 0)
        after = period * np.arange(1, tala.beats - (len(before) + len(times) - 1) % tala.beats + 1)
        timeline = Timeline(tala, np.concatenate([times[0] + before, times, times[-1] + after]))
        form = plan_form(timeline, draws, soloist=True)
        if tala.tradition == "carnatic":
            moved = plan_displacements(timeline, form.nadai, draws, chance=self.displaced)
            form = replace(form, displacements=moved)
        form = plain_form(form) if self.plain else form
        first, last = float(times[0]), float(times[-1])
        return self._play_piece(timeline, form, soloist, drum, draws, first=first, last=last)


def steady_runs(annotation: Annotation, tala: Tala) -> Iterator[tuple[np.ndarray, int]]:
    """Yield each run of two or more beats that count on without a break, and its first position."""
    if len(annotation.times) < 2:
        return
    steps = np.diff(annotation.times)
    positions = (
        np.zeros(len(annotation.times), dtype=int) if annotation.positions is None else annotation.positions
    )
    jumps = (positions[1:] > 0) & (positions[:-1] > 0) & ((np.diff(positions) - 1) % tala.beats != 0)
    for run in np.split(
        np.arange(len(positions)), np.flatnonzero(jumps | (steps > _PAUSE * np.median(steps))) + 1
    ):
        if len(run) > 1:
            counted = int(np.argmax(positions[run] > 0))
            yield annotation.times[run], (max(int(positions[run[counted]]), 1) - 1 - counted) % tala.beats + 1
