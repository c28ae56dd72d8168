"""The form that drummer and soloist share: the kind of passage in each cycle, and the cadences."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from avartan.synthesis.composition.phrases import Stroke, korvai, tihai, to_strokes
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.random_draws import RandomDraws

Passage = Literal["refrain", "improvisation", "drum solo", "no drum"]
#: The drum of each tradition that does not use the tabla.
DRUMS = {"carnatic": "mridangam", "dhrupad": "pakhawaj"}


@dataclass(frozen=True)
class Cadence:
    """A phrase from beat `start` to the sam or eduppu at `end`. In `unison`, the soloist plays it too."""

    start: float
    end: float
    strokes: list[Stroke]
    unison: bool


@dataclass(frozen=True)
class Displacement:
    """A passage between the sams at beats `start` and `end`, played `shift` beats late and cut at `end`.

    `unmoved` lists the beats that the drummer still strikes on time.
    """

    start: int
    end: int
    shift: float
    unmoved: tuple[int, ...]


@dataclass(frozen=True)
class Form:
    """The plan of one piece.

    Attributes:
        ornament: the amount of variation, from 0 (one cycle repeated) to 1.
        nadai: the subdivision, in pulses per beat.
        passages: the kind of passage in each cycle.
        eduppu: the beats from the sam to the start of a Carnatic song's lines; None leaves it to the soloist.
        notated: the mridangam plays notated patterns, and not generated ones.
    """

    drum: str
    ornament: float
    nadai: int
    passages: list[Passage]
    cadences: list[Cadence]
    displacements: Sequence[Displacement] = ()
    eduppu: float | None = None
    notated: bool = False


def _nadai(timeline: Timeline, draws: RandomDraws) -> int:
    if timeline.tala.tradition != "carnatic":
        return timeline.pulses(draws.uniform(0.1, 0.2))
    if timeline.period > 0.5 and draws.chance(0.16 if timeline.period < 0.95 else 0.5):
        odds = {3: 5, 5: 1.5, 7: 0.4} if timeline.period < 0.85 else {6: 5, 5: 2, 7: 1, 9: 0.5}
        return draws.pick(odds)
    return timeline.pulses(0.19, (2, 4, 8))


def plan_form(timeline: Timeline, draws: RandomDraws, *, soloist: bool, nadai: int | None = None) -> Form:
    """Draw the passages and cadences of a piece."""
    tala = timeline.tala
    drum = DRUMS.get(tala.tradition, "tabla")
    plain = drum != "mridangam" and draws.chance(0.1 if soloist else 0.45)
    ornament = 0.0 if plain else draws.uniform(0.1, 1)
    nadai = nadai or _nadai(timeline, draws)
    cycle_seconds = timeline.period * tala.beats
    solos = 0 if plain or cycle_seconds > 25 else {"tabla": 0.15, "pakhawaj": 0.5, "mridangam": 0.15}[drum]
    odds: dict[Passage, float] = {"refrain": 0.5, "improvisation": 0.35, "drum solo": solos}
    if soloist and cycle_seconds < 10:
        odds["no drum"] = 0.13 if drum == "mridangam" else 0.04
    passages: list[Passage] = []
    cadences = []
    while len(passages) < timeline.cycles:
        passage = draws.pick(odds)
        passages += [passage] * max(round(draws.log_uniform(5, 24) / cycle_seconds), 1)
        if passage != "no drum" and draws.chance(0.8 if passage == "drum solo" else 0.5 * ornament):
            pulses = nadai * (2 if timeline.period / nadai > 0.16 and draws.chance(0.6) else 1)
            seconds = min(draws.log_uniform(1.2, 5), cycle_seconds)
            max_pulses = max(round(seconds / timeline.period * pulses), 5)
            shape = korvai if max_pulses >= 24 and drum == "mridangam" and draws.chance(0.5) else tihai
            phrase = shape(drum, max_pulses, draws)
            end = len(passages) * tala.beats
            start = end - len(phrase) / pulses
            strokes = to_strokes(phrase, start=start, pulses=pulses, level=draws.uniform(0.7, 1.1))
            cadences.append(Cadence(start, end, strokes, passage != "drum solo" and draws.chance(0.6)))
    return Form(drum, ornament, nadai, passages[: timeline.cycles], cadences)


def draw_eduppu(nadai: int, draws: RandomDraws) -> float:
    """Draw the offset, in beats, from the sam to the start of a song's lines."""
    return round(draws.pick({0: 5, 0.5: 2.5, 1.5: 2, 1: 0.7, 0.75: 0.3, -0.5: 0.5}) * nadai) / nadai


def with_eduppu(form: Form, eduppu: float, draws: RandomDraws) -> Form:
    """Start the song's lines at `eduppu`. Most cadences then land there, and not on the sam."""
    cadences = []
    for cadence in form.cadences:
        shift = eduppu if draws.chance(0.6) else 0
        strokes = [stroke._replace(beat=stroke.beat + shift) for stroke in cadence.strokes]
        cadences.append(Cadence(cadence.start + shift, cadence.end + shift, strokes, cadence.unison))
    return replace(form, eduppu=eduppu, cadences=cadences)


def with_cadences(strokes: list[Stroke], form: Form, draws: RandomDraws) -> list[Stroke]:
    """Replace the drummer's strokes with each cadence, which ends on a strong dha."""
    for cadence in form.cadences:
        kept = [stroke for stroke in strokes if not cadence.start - 1e-6 <= stroke.beat <= cadence.end + 1e-6]
        strokes = [*kept, *cadence.strokes, Stroke(cadence.end, "dha", draws.uniform(1.1, 1.5))]
    return strokes
