"""Practice accompaniment: the drummer keeps to the tala's pattern, so that a pupil can follow it."""

from dataclasses import replace

from avartan.synthesis.composition.form import Form
from avartan.synthesis.composition.phrases import REST, Stroke, to_strokes
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.random_draws import RandomDraws


def plain_form(form: Form) -> Form:
    """Return the form with the refrain throughout: no solo, pause, cadence or displacement."""
    return replace(
        form, ornament=0.0, passages=["refrain"] * len(form.passages), cadences=[], displacements=()
    )


class KriyaPlayer:
    """Plays the hand gestures (kriyas) of a Carnatic tala, which has no theka, with soft strokes between.

    A clap has the bass, a finger count rings without it, and a wave is closed.
    """

    def __init__(self, timeline: Timeline, form: Form, draws: RandomDraws) -> None:
        self.timeline = timeline
        tala = timeline.tala
        clap, count, wave = (draws.choice(bols) for bols in (["dhin", "dha"], ["na", "tin"], ["te", "re"]))
        between = [draws.choice([REST, REST, "te", "re", "tin"]) for _ in range(form.nadai - 1)]
        softness = draws.uniform(0.2, 0.45)
        self.cycle = []
        for beat in range(tala.beats):
            if beat == 0:
                bol, level = "dha", draws.uniform(1.2, 1.5)
            elif beat + 1 in tala.claps:
                bol, level = clap, draws.uniform(0.8, 1.0)
            else:
                bol, level = wave if beat + 1 in tala.waves else count, draws.uniform(0.7, 0.9)
            self.cycle.append(Stroke(beat, bol, level))
            self.cycle += to_strokes([REST, *between], start=beat, pulses=form.nadai, level=softness)

    def play(self) -> list[Stroke]:
        beats = self.timeline.tala.beats
        sams = range(0, self.timeline.cycles * beats, beats)
        return [stroke._replace(beat=stroke.beat + sam) for sam in sams for stroke in self.cycle]
