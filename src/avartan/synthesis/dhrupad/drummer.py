"""A pakhawaj player who keeps to a lay ratio, as loosely as annotators allow.

A section's ratio is the fastest density that is kept up. Rests of a pulse or two count toward it, slower
matras lie between the fast ones, and neither a short flurry at twice the speed nor a faint touch between
pulses changes it.
"""

import math
from typing import NamedTuple

import numpy as np

from avartan.synthesis.composition.phrases import REST, Stroke, run, tihai
from avartan.synthesis.composition.theka import strokes_of
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.dhrupad.score import Spell
from avartan.synthesis.random_draws import RandomDraws

_CLOSED = ("te", "re", "ke")
_QUICKEST = 0.05  # seconds between strokes


class _Manner(NamedTuple):
    """How one spell is played: the theka with fillers, or a paran. All but the last two are chances."""

    on_theka: bool
    slower: float
    faster: float
    rests: float
    ghosts: float
    pairs: float  # that a theka at one stroke to the matra keeps a pair that is written in it
    loudness: float
    between: float  # the level of a stroke that is not accented


def _draw_manner(ratio: float, draws: RandomDraws) -> _Manner:
    on_theka = draws.chance(0.9 if ratio <= 2 else 0.5 if ratio <= 4 else 0.2)
    return _Manner(
        on_theka=on_theka,
        slower=draws.uniform(0, 0.45 if ratio <= 4 else 0.3),
        faster=draws.uniform(0, 0.2) if draws.chance(0.6) else 0.0,
        rests=draws.uniform(0, 0.2),
        ghosts=draws.uniform(0.1, 0.6) if ratio <= 4 and draws.chance(0.5) else 0.0,
        pairs=draws.uniform(0, 0.8) * on_theka,
        loudness=draws.uniform(0.55, 1),
        between=draws.uniform(0.6 if ratio <= 4 else 0.3, 1),
    )


class Drummer:
    def __init__(self, timeline: Timeline, draws: RandomDraws) -> None:
        self.timeline, self.draws = timeline, draws
        theka = timeline.tala.theka or ("dha",) * timeline.tala.beats
        self.theka = [strokes_of(matra, theka[k - 1], "pakhawaj") for k, matra in enumerate(theka)]

    def play(self, spells: list[Spell]) -> list[Stroke]:
        return [stroke for spell in spells if spell.ratio for stroke in self._spell(spell)]

    def _spell(self, spell: Spell) -> list[Stroke]:
        draws, pulses = self.draws, max(round(spell.ratio), 1)
        manner = _draw_manner(spell.ratio, draws)
        beats = range(math.floor(spell.start), math.ceil(spell.end))
        total = pulses * len(beats)
        words = run("pakhawaj", 2 * total, draws)
        if not manner.on_theka and total > 24 and draws.chance(0.5):
            ending = tihai("pakhawaj", min(total // 3, 40), draws)
            words[total - len(ending) : total] = ending
        if spell.ratio % 1 == 0.5:  # its pulse does not come round within one matra
            places = np.arange(beats.start, beats.stop, 1 / spell.ratio).tolist()
            strokes = [Stroke(place, bol, 1) for place, bol in zip(places, words, strict=False)]
        else:
            strokes = [
                stroke._replace(beat=beat + stroke.beat)
                for count, beat in enumerate(beats)
                for stroke in self._matra(beat, words[count * pulses : (count + 1) * pulses], manner)
            ]
        kept = (stroke for stroke in strokes if spell.start <= stroke.beat < spell.end and stroke.bol != REST)
        return [stroke._replace(level=stroke.level * manner.loudness) for stroke in kept]

    def _matra(self, beat: int, bols: list[str], manner: _Manner) -> list[Stroke]:
        draws, pulses, written = self.draws, len(bols), self.theka[beat % len(self.theka)]
        places = self._places(pulses, manner)
        if pulses == 1 and len(written) > 1 and draws.chance(manner.pairs):
            places = [0, 0.5]
        strokes = []
        for place in places:
            bol = bols[int(place * pulses + 1e-6)]
            main = manner.on_theka and (place * len(written)) % 1 == 0
            if main:
                bol = written[int(place * len(written))]
            elif (place * pulses + 1e-6) % 1 > 0.01 or (manner.on_theka and draws.chance(0.5)):
                bol = draws.choice(_CLOSED)
            if bol == REST and draws.chance(0.5):
                bol = draws.choice(_CLOSED)
            accented = main or not place or (place == 0.5 and pulses > 4) or draws.chance(0.08)
            if not place or not draws.chance(manner.rests):
                strokes.append(Stroke(place, bol, 1 if accented else manner.between))
        halfway = ((pulse + 0.5) / pulses for pulse in range(pulses))
        return strokes + [
            Stroke(place, draws.choice(_CLOSED), draws.spread(0.1, 0.4))
            for place in halfway
            if draws.chance(manner.ghosts) and place not in places
        ]

    def _places(self, pulses: int, manner: _Manner) -> list[float]:
        """Where in one matra the strokes fall."""
        draws = self.draws
        places = [pulse / pulses for pulse in range(pulses)]
        if pulses % 2 == 0 and draws.chance(manner.slower):
            kept = pulses // draws.choice([2, 2, 4]) or 1
            slow_until = draws.choice([0.5, 1, 1])
            places = [p for k, p in enumerate(places) if p >= slow_until or k % (pulses // kept) == 0]
        elif draws.chance(manner.faster) and self.timeline.period / pulses > 2 * _QUICKEST:
            start = draws.choice([0, 0.5, 0.5, 0.75]) if pulses > 2 else places[-1]
            places += [place + 0.5 / pulses for place in places if start <= place < start + 0.5]
        return sorted(places)
