"""Generate the drum phrases that every tradition shares: runs, and cadences that land on the sam.

A phrase is a list with one bol, or `REST`, per pulse. Bols are named by how they are played:
`na`, `tin`, `tun` and `chapu` ring on the treble head and `te` and `re` are closed; `ge` and `glide` ring
on the bass head and `ke` is closed; `dha`, `dhin`, `dhun`, `dhap` and `dhet` add `ge` to a treble
stroke, and `kna`, `kin` and `tak` add `ke`.
"""

from collections.abc import Sequence
from typing import NamedTuple

from avartan.synthesis.random_draws import RandomDraws

REST = "-"
#: The khali form of each bol that has an open bass.
WITHOUT_BASS = {
    "dha": "na",
    "dhin": "tin",
    "dhun": "tun",
    "dhap": "chapu",
    "dhet": "te",
    "ge": "ke",
    "glide": "ke",
}
_WORDS = {
    "tabla": "dha|dha -|dha ge|dha te|te re|na ge|dhin na|ge na|tun na|dha te re|dha ge na|dhin - na|"
    "te re ke te|te re ke te|dha - te re ke te|ke te tak -|dhin na ge na|dha te dha ge|dhet re dhet re",
    "pakhawaj": "dha|dha -|dha ge|te re|ke te|ke na|ge tun|ge re|dhet -|dha ke te|dhun - na|tak ke te|"
    "te re ke na|ge tun ge re|dhet re ke te|dha ge te re|ke re dha -|dhun ge te re",
    "mridangam": "ge|na -|dha -|tin -|te re|ke re|na re|na te re|ke te re|tun - na|dha - ke|ge ge ke|"
    "te re ke re|ke re te re|na re te re|chapu - te re|ge - te re|te re na ke ge|ke te re na ge",
}


class Stroke(NamedTuple):
    """A drum stroke: its time in beats, its bol and its linear gain."""

    beat: float
    bol: str
    level: float


def to_strokes(phrase: Sequence[str], *, start: float, pulses: float, level: float) -> list[Stroke]:
    """Return the strokes of `phrase`, played from beat `start` at `pulses` per beat."""
    return [Stroke(start + index / pulses, bol, level) for index, bol in enumerate(phrase) if bol != REST]


def run(drum: str, length: int, draws: RandomDraws) -> list[str]:
    """Return `length` pulses of the drum's stock words, drawn from a few favourites so that they repeat."""
    stock = [word.split() for word in _WORDS[drum].split("|")]
    favourites = draws.sample(stock, 6)
    phrase: list[str] = []
    while (remaining := length - len(phrase)) > 0:
        fitting = [word for word in favourites if len(word) <= remaining]
        phrase += draws.choice(fitting or [word for word in stock if len(word) <= remaining])
    return phrase


def khali(phrase: Sequence[str]) -> list[str]:
    """Return the phrase without its open bass strokes."""
    return [WITHOUT_BASS.get(bol, bol) for bol in phrase]


def tihai(drum: str, max_pulses: int, draws: RandomDraws) -> list[str]:
    """Return a phrase played three times, in at most `max_pulses`, without the last stroke (the sam).

    The Carnatic mora has the same form.
    """
    gap = draws.randint(1, min(max(max_pulses // 6, 1), 4))
    length = max(min((max_pulses - 2 * gap) // 3, draws.randint(3, 16)), 1)
    body = run(drum, length, draws)
    return (([*body, "dha", *[REST] * (gap - 1)]) * 2 + body)[-max_pulses:]


def korvai(drum: str, max_pulses: int, draws: RandomDraws) -> list[str]:
    """Return a phrase that shrinks at each repeat, then a tihai, in at most `max_pulses`."""
    ending = tihai(drum, max_pulses // 2, draws)
    step = draws.randint(1, 2)
    theme = run(drum, max((max_pulses - len(ending)) // 3 - 2 + step, 1), draws)
    opening = [bol for turn in range(3) for bol in (*theme[turn * step :], "dhin", REST)]
    return (opening + ending)[-max_pulses:]
