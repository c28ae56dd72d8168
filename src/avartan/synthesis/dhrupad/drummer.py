"""Generate pakhawaj strokes at a given lay ratio, as loosely as the real annotations allow.

A section's ratio is the fastest sustained density. Rests of a pulse or two count toward it, slower
matras lie between the fast ones, and neither a short flurry at twice the speed nor a faint touch between
pulses changes it.
"""

import math
from typing import NamedTuple

import numpy as np

from avartan.synthesis.composition.phrases import REST, Stroke, run, tihai
from avartan.synthesis.composition.theka import matra_strokes
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.dhrupad.score import LaySpan
from avartan.synthesis.random_draws import RandomDraws

_CLOSED = ("te", "re", "ke")
_QUICKEST = 0.05  # seconds between strokes


class _PlayingStyle(NamedTuple):
    """How one span is played: as theka with fillers, or as paran. `slower` to `pairs` are probabilities."""

    on_theka: bool
    slower: float
    faster: float
    rests: float
    ghosts: float
    pairs: float  # that a theka at one stroke to the matra keeps a pair that is written in it
    loudness: float
    between: float  # the level of a stroke that is not accented


def _draw_style(ratio: float, draws: RandomDraws) -> _PlayingStyle:
    on_theka = draws.chance(0.9 if ratio <= 2 else 0.5 if ratio <= 4 else 0.2)
    return _PlayingStyle(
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
        self.theka = [matra_strokes(matra, theka[k - 1], "pakhawaj") for k, matra in enumerate(theka)]

    def play(self, lay_spans: list[LaySpan]) -> list[Stroke]:
        return [stroke for span in lay_spans if span.ratio for stroke in self._play_span(span)]

    def _play_span(self, span: LaySpan) -> list[Stroke]:
        draws, pulses = self.draws, max(round(span.ratio), 1)
        style = _draw_style(span.ratio, draws)
        beats = range(math.floor(span.start), math.ceil(span.end))
        total = pulses * len(beats)
        words = run("pakhawaj", 2 * total, draws)
        if not style.on_theka and total > 24 and draws.chance(0.5):
            ending = tihai("pakhawaj", min(total // 3, 40), draws)
            words[total - len(ending) : total] = ending
        if span.ratio % 1 == 0.5:  # its pulse does not come round within one matra
            offsets = np.arange(beats.start, beats.stop, 1 / span.ratio).tolist()
            strokes = [Stroke(offset, bol, 1) for offset, bol in zip(offsets, words, strict=False)]
        else:
            strokes = [
                stroke._replace(beat=beat + stroke.beat)
                for count, beat in enumerate(beats)
                for stroke in self._matra(beat, words[count * pulses : (count + 1) * pulses], style)
            ]
        kept = (stroke for stroke in strokes if span.start <= stroke.beat < span.end and stroke.bol != REST)
        return [stroke._replace(level=stroke.level * style.loudness) for stroke in kept]

    def _matra(self, beat: int, bols: list[str], style: _PlayingStyle) -> list[Stroke]:
        draws, pulses, written = self.draws, len(bols), self.theka[beat % len(self.theka)]
        offsets = self._stroke_offsets(pulses, style)
        if pulses == 1 and len(written) > 1 and draws.chance(style.pairs):
            offsets = [0, 0.5]
        strokes = []
        for offset in offsets:
            bol = bols[int(offset * pulses + 1e-6)]
            main = style.on_theka and (offset * len(written)) % 1 == 0
            if main:
                bol = written[int(offset * len(written))]
            elif (offset * pulses + 1e-6) % 1 > 0.01 or (style.on_theka and draws.chance(0.5)):
                bol = draws.choice(_CLOSED)
            if bol == REST and draws.chance(0.5):
                bol = draws.choice(_CLOSED)
            accented = main or not offset or (offset == 0.5 and pulses > 4) or draws.chance(0.08)
            if not offset or not draws.chance(style.rests):
                strokes.append(Stroke(offset, bol, 1 if accented else style.between))
        halfway = ((pulse + 0.5) / pulses for pulse in range(pulses))
        return strokes + [
            Stroke(offset, draws.choice(_CLOSED), draws.log_uniform(0.1, 0.4))
            for offset in halfway
            if draws.chance(style.ghosts) and offset not in offsets
        ]

    def _stroke_offsets(self, pulses: int, style: _PlayingStyle) -> list[float]:
        """Return the offsets of the strokes within one matra, from 0 to 1."""
        draws = self.draws
        offsets = [pulse / pulses for pulse in range(pulses)]
        if pulses % 2 == 0 and draws.chance(style.slower):
            kept = pulses // draws.choice([2, 2, 4]) or 1
            slow_until = draws.choice([0.5, 1, 1])
            offsets = [p for k, p in enumerate(offsets) if p >= slow_until or k % (pulses // kept) == 0]
        elif draws.chance(style.faster) and self.timeline.period / pulses > 2 * _QUICKEST:
            start = draws.choice([0, 0.5, 0.5, 0.75]) if pulses > 2 else offsets[-1]
            offsets += [offset + 0.5 / pulses for offset in offsets if start <= offset < start + 0.5]
        return sorted(offsets)
