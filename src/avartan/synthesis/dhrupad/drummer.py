"""A pakhawaj player who keeps to a lay ratio, as loosely as annotators allow.

A section's ratio is the fastest density that is kept up. Rests of a pulse or two count toward it, slower
matras lie between the fast ones, and a short flurry at twice the speed does not change it.
"""

import math

from avartan.synthesis.chance import Dice
from avartan.synthesis.dhrupad.score import Spell
from avartan.synthesis.phrases import REST, Stroke, run, tihai
from avartan.synthesis.theka import strokes_of
from avartan.synthesis.timing import Timeline

_CLOSED = ("te", "re", "ke")
_QUICKEST = 0.05  # seconds between strokes


class Drummer:
    def __init__(self, timeline: Timeline, dice: Dice) -> None:
        self.timeline, self.dice = timeline, dice
        theka = timeline.tala.theka or ("dha",) * timeline.tala.beats
        self.theka = [strokes_of(matra, theka[k - 1], "pakhawaj") for k, matra in enumerate(theka)]

    def play(self, spells: list[Spell]) -> list[Stroke]:
        return [stroke for spell in spells if spell.ratio for stroke in self._spell(spell)]

    def _spell(self, spell: Spell) -> list[Stroke]:
        dice, ratio = self.dice, spell.ratio
        # The theka with fillers between its strokes, or a paran whose strokes are all of a kind.
        on_theka = dice.chance(0.9 if ratio <= 2 else 0.5 if ratio <= 4 else 0.2)
        slower = dice.uniform(0, 0.45 if on_theka else 0.3)
        faster = dice.uniform(0, 0.2) if dice.chance(0.6) else 0.0
        rests = dice.uniform(0, 0.2)
        loudness = dice.uniform(0.55, 1)
        between = dice.uniform(0.3, 0.8) if on_theka else dice.uniform(0.55, 1)
        beats = range(math.floor(spell.start), math.ceil(spell.end))
        pulses = max(round(ratio), 1)
        words = run("pakhawaj", 2 * pulses * len(beats), dice)
        if not on_theka and pulses * len(beats) > 24 and dice.chance(0.5):
            ending = tihai("pakhawaj", min(pulses * len(beats) // 3, 40), dice)
            words[pulses * len(beats) - len(ending) : pulses * len(beats)] = ending
        strokes = []
        for count, beat in enumerate(beats):
            bols = words[count * pulses : (count + 1) * pulses]
            places = self._places(pulses, slower, faster)
            written = self.theka[beat % len(self.theka)]
            for place in places:
                bol = bols[int(place * pulses + 1e-6)]
                main = on_theka and (place * len(written)) % 1 == 0
                if main:
                    bol = written[int(place * len(written))]
                elif (place * pulses + 1e-6) % 1 > 0.01 or (on_theka and dice.chance(0.5)):
                    bol = dice.choice(_CLOSED)
                if bol == REST and dice.chance(0.5):
                    bol = dice.choice(_CLOSED)
                if bol == REST or (place and dice.chance(rests)):
                    continue
                level = 1 if main or not place else between ** (0.5 if place == 0.5 else 1)
                strokes.append(Stroke(beat + place, bol, loudness * level))
        # A ratio such as 1.5 has no pulse within one matra.
        if ratio % 1 == 0.5:
            count = math.floor((spell.end - beats[0]) * ratio) + 1
            strokes = [Stroke(beats[0] + k / ratio, words[k], loudness) for k in range(count)]
        return [s for s in strokes if spell.start <= s.beat < spell.end and s.bol != REST]

    def _places(self, pulses: int, slower: float, faster: float) -> list[float]:
        """Where in one matra the strokes fall."""
        dice = self.dice
        places = [pulse / pulses for pulse in range(pulses)]
        if pulses % 2 == 0 and dice.chance(slower):
            kept = pulses // dice.choice([2, 2, 2, 4]) or 1
            slow_until = dice.choice([0.5, 1, 1])
            places = [p for k, p in enumerate(places) if p >= slow_until or k % (pulses // kept) == 0]
        elif dice.chance(faster) and self.timeline.period / pulses > 2 * _QUICKEST:
            start = dice.choice([0, 0.5, 0.5, 0.75]) if pulses > 2 else places[-1]
            places += [place + 0.5 / pulses for place in places if start <= place < start + 0.5]
        return sorted(places)
