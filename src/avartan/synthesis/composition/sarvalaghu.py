"""Generate sarvalaghu: the flowing mridangam pattern under a song, which accents the angas (sections)."""

from itertools import accumulate

from avartan.synthesis.composition.form import Form
from avartan.synthesis.composition.phrases import REST, WITHOUT_BASS, Stroke, khali, run, to_strokes
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.random_draws import RandomDraws

# Stock figures by their length in pulses. A pulse with "+" holds two strokes.
_FIGURES = {
    1: "na|tin|ke|te+re",
    2: "dha -|na -|tin -|dhin -|na ke|tin ge|dha na|na te+re|ge ge|chapu -|tin na|te+re ke+re|- ge|na glide",
    3: "dha - na|na tin tin|dhin - ke|dha te+re ke|na - ge|tin na ke|chapu - te+re|ge ke re|dha tin -",
    4: "dha - tin -|na - tin -|tin - na -|dhin - na ke|na tin tin na|dha tin tin na|na ke tin na|"
    "dha - te+re ke+re|na - dhin glide|ge ke tin na|dha - - ge|chapu - na ge|tin ge na ge|dha re tin re",
}
_WITH_BASS = {"na": "dha", "tin": "dhin", "te": "dhet", "ke": "ge", "chapu": "dhap", "tun": "dhun"}
# Which hands lead in the first and second half of a turn of the pattern, and how often.
_TEXTURES = {
    ("mixed", "mixed"): 4.0,
    ("bass", "treble"): 2.0,
    ("mixed", "treble"): 1.5,
    ("bass", "mixed"): 1.0,
    ("bass", "bass"): 1.0,
    ("treble", "treble"): 1.0,
    ("treble", "bass"): 0.5,
}
_OPENINGS = {"dha": 5, "dhin": 2, "dhap": 1, "dhun": 1, "ge": 1, "na": 1, "chapu": 0.7}


class SarvalaghuPlayer:
    """Keeps a pattern for a passage, varies it in each cycle, and fills toward the sam."""

    def __init__(self, timeline: Timeline, form: Form, draws: RandomDraws) -> None:
        self.timeline, self.form, self.draws = timeline, form, draws
        self.beats = timeline.tala.beats
        sections = timeline.tala.sections
        if timeline.tala.name == "mishra-chapu" and draws.chance(0.4):
            sections = (1, 2, 2, 2)
        elif timeline.tala.name == "rupaka":
            sections = draws.choice([(1, 2), (3,), (2, 1)])
        self.sections = sections
        self.starts = list(accumulate(sections[:-1], initial=0))
        self.accent = draws.uniform(0.0, 0.6)

    def play(self) -> list[Stroke]:
        draws, ornament = self.draws, self.form.ornament
        strokes: list[Stroke] = []
        pulses = self._speed(solo=False)
        pattern, texture = self._pattern(pulses), draws.pick(_TEXTURES)
        for cycle, passage in enumerate(self.form.passages):
            if passage == "no drum":
                continue
            if passage == "drum solo" or draws.chance(0.2 + 0.3 * ornament):
                pulses = self._speed(solo=passage == "drum solo")
                pattern = self._pattern(pulses)
            if draws.chance(0.35):
                texture = draws.pick(_TEXTURES)
            # A short cycle is half a turn.
            short = self.timeline.period * self.beats < 3.2
            halves = (texture[cycle % 2],) * 2 if short else texture
            middle = self.beats // 2 * pulses + 1
            cells = self._textured(pattern[:middle], halves[0]) + self._textured(pattern[middle:], halves[1])
            cells[0] = pattern[0]
            played = self._accented_strokes(self._vary(cells, pulses, short=short), pulses)
            strokes += [stroke._replace(beat=stroke.beat + cycle * self.beats) for stroke in played]
        return strokes

    def _speed(self, *, solo: bool) -> int:
        """Draw the pulses per beat: the nadai, at times doubled or halved. A solo may change the nadai."""
        draws, nadai = self.draws, self.form.nadai
        if solo and self.timeline.period > 0.5 and draws.chance(0.3):
            return draws.choice([3, 5, 6, 7])
        if self.timeline.period / nadai > 0.15 and draws.chance(0.55 if solo else 0.3):
            return 2 * nadai
        return nadai // 2 if nadai % 2 == 0 and draws.chance(0.15) else nadai

    def _figures(self, length: int, pulses: int) -> list[str]:
        """Return `length` pulses of stock figures, grouped with the beat or, less often, across it."""
        draws = self.draws
        across = draws.chance(0.3)
        phrase: list[str] = []
        while (remaining := length - len(phrase)) > 0:
            to_beat = pulses - len(phrase) % pulses
            if across:
                size = draws.choice([3, 3, 2, 4])
            elif pulses <= 2:
                size = draws.choice([2, 4])
            else:
                size = to_beat if to_beat <= 4 else 4 if to_beat % 4 == 0 else draws.choice([2, 3])
            phrase += draws.choice(_FIGURES[min(size, remaining)].split("|")).split()
        return phrase

    def _pattern(self, pulses: int) -> list[str]:
        draws = self.draws
        if self.beats % 4 == 0:
            unit = draws.choice([1, 2, 2, 4, 4, self.beats])
            pattern = self._figures(unit * pulses, pulses) * (self.beats // unit)
        else:
            pattern = [bol for beats in self.sections for bol in self._figures(beats * pulses, pulses)]
        for start in self.starts:
            if draws.chance(0.45 if start else 0.85):
                pattern[start * pulses] = draws.pick(_OPENINGS)
        return pattern

    def _textured(self, cells: list[str], hands: str) -> list[str]:
        if hands == "bass":
            return [_WITH_BASS.get(cell, cell) if self.draws.chance(0.6) else cell for cell in cells]
        return khali(cells) if hands == "treble" else cells

    def _vary(self, pattern: list[str], pulses: int, *, short: bool) -> list[str]:
        draws, ornament = self.draws, self.form.ornament
        varied = list(pattern)
        for beat in range(1, self.beats):
            if draws.chance(0.35 * ornament):
                varied[beat * pulses : (beat + 1) * pulses] = self._figures(pulses, pulses)
        ends = {self.beats: 0.4 if short else 0.75} | ({self.beats // 2: 0.25} if self.beats % 8 == 0 else {})
        for end, odds in ends.items():
            if draws.chance(odds):
                length = min(draws.randint(2, 2 * max(pulses, 3)), end * pulses // 2)
                fast = run("mridangam", 2 * length, draws)
                varied[end * pulses - length : end * pulses] = map(
                    "+".join, zip(fast[::2], fast[1::2], strict=True)
                )
        if draws.chance(0.5):  # a breath after the sam
            rests = draws.randint(1, max(pulses - 1, 1))
            varied[1 : 1 + rests] = [REST] * rests
        return varied

    def _accented_strokes(self, cells: list[str], pulses: int) -> list[Stroke]:
        strokes = []
        loudness = self.draws.lognormvariate(-0.5, 0.25)
        # At times the accents follow the song across the beat.
        group = self.draws.choice([3, 3, 5, 6]) if self.draws.chance(0.2 * self.form.ornament) else 0
        for index, cell in enumerate(cells):
            beat = index / pulses
            bols = cell.split("+")[: 2 if self.timeline.period / pulses > 0.11 else 1]
            weight = 0.6 * (beat % 1 == 0) + 0.5 * (beat in self.starts) + 0.6 * (beat == 0)
            if group and index:
                weight = 1.5 * (index % group == 0)
            level = loudness * (1 + self.accent * weight) * (0.85 if len(bols) > 1 else 1)
            strokes += to_strokes(bols, start=beat, pulses=pulses * len(bols), level=level)
        return strokes


def with_flourishes(
    strokes: list[Stroke], timeline: Timeline, form: Form, draws: RandomDraws, *, chance: float
) -> list[Stroke]:
    """Before some sams, play softly and then add a run with the bass, often louder than the sam itself."""
    beats = timeline.tala.beats
    short = beats * timeline.period < 3.2
    for cycle, passage in enumerate(form.passages):
        sam = (cycle + 1) * beats
        taken = passage == "no drum" or any(cadence.end == sam for cadence in form.cadences)
        if taken or not draws.chance(chance / 2 if short else chance):
            continue
        span = min(draws.pick({0.5: 1, 1: 3, 1.5: 2, 2: 4, 3: 1}), beats // 2)
        pulses = form.nadai * draws.choice([1, 2] if timeline.period / form.nadai > 0.12 else [1])
        phrase = run("mridangam", max(round(span * pulses), 1), draws)
        phrase = ["dha", *(_WITH_BASS.get(bol, bol) if draws.chance(0.6) else bol for bol in phrase[1:])]
        start = sam - len(phrase) / pulses
        hush = max(start - draws.uniform(1, 3), sam - beats + 1)
        softer = draws.uniform(0.4, 0.9)
        strokes = [
            Stroke(beat, WITHOUT_BASS.get(bol, bol), level * softer)
            if hush <= beat < sam
            else Stroke(beat, bol, level)
            for beat, bol, level in strokes
            if not start - 1e-6 <= beat < sam
        ]
        strokes += to_strokes(phrase, start=start, pulses=pulses, level=draws.uniform(0.7, 1.3))
    return strokes
