"""Generate tabla and pakhawaj strokes from a theka (a tala's basic pattern), with variations and fillers.

The habits follow chapter 4 of Srinivasamurthy's thesis: fillers come late in a matra and thicken
toward the sam, the matras after the sam are bare, and drut playing is close to the textbook.
"""

from avartan.synthesis.composition.form import Form
from avartan.synthesis.composition.phrases import REST, WITHOUT_BASS, Stroke, khali, run, to_strokes
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.random_draws import RandomDraws

# Other common ways to play a theka, in the catalogue's bols, with a comma between matras.
_VARIANTS = {
    "tintal": (
        "dha,dhin,dhin,dha,dha,dhin,dhin,dha,dha,tin,tin,ta,ti te,dhin,dhin,dha",
        "dha,dhin,dhin,dha,dha,dhin,dhin,dha,na,tin,tin,na,ta,dhin,dhin,dha",
        "dha,dhin,dhin,dha,dha,dhin,dhin,dha,dha,tin,tin,ta,ti ra ki ta,dhin,dhin,dha",
        "na,dhin,dhin,na,na,dhin,dhin,na,na,tin,tin,na,na,dhin,dhin,na",
        "dha,dhin,dhin,na,dha,dhin,dhin,na,dha,tin,tin,na,na,dhin,dhin,na",
        "dha,dhin,dhin,dha,dha ge,dhin,dhin,dha,dha ge,tin,tin,ta,ta ke,dhin,dhin,dha",
        "dha,dhin,dhin,dha,dha,dhin,dhin,dha,dha,tin,tin,ta,tre ke,dhin,dhin,dha dha",
    ),
    "ektal": (
        "dhin,dhin,dha ge,ti ra ki ta,tin,na,kat,ta,dha ge,ti ra ki ta,dhin,dha",
        "dhin,dhin,dha,tre ke,tu,na,kat,ta,dha,tre ke,dhi,na",
        "dhin,dhin,dha ge,tre ke,tin,na,kat,tin,dha ge,tre ke,dhin,na",
        "dhin,dhin,dha,dha,tu,na,kat,ta,dha,ti ra ki ta,dhin,na",
        "dhin,dhin,na,ti ra ki ta,tu,na,kat,ta,dhin,ti ra ki ta,dhin,na",
    ),
    "jhaptal": (
        "dhi,na - tre ke,dhi,dhi,na,ti,na - tre ke,dhi,dhi,na",
        "dhin,na,dhin,dhin,na,kat,ta,dhin,dhin,na",
        "dhin,dha,dhin,dhin,dha,tin,na,dhin,dhin,dha",
    ),
    "rupak": (
        "tin,tin,na,dhin,dha,dhin,dha",
        "tin,tin,na na,dhin,na na,dhin,na na",
        "tin,- na,ti ra ki ta,dhin,na,dhin,dha ge",
        "tin,na,ti ra ki ta,dhin,na,dha ge,ti ra ki ta",
        "tu,tu,na,dhin,na,dhin,na",
    ),
    "jhumra": (
        "dhin,dha,tre ke,dhin,dhin,dha ge,tre ke,tin,ta,tre ke,dhin,dhin,dha ge,tre ke",
        "dhin,dha,ti ra ki ta,dhin,dhin,dha ge,ti ra ki ta,tin,ta,ti ra ki ta,dhin,dhin,dha ge,ti ra ki ta",
        "dhin,- na,ti ra ki ta,dhin,dhin,dha dha,ti ra ki ta,tin,- na,ti ra ki ta,dhin,dhin,dha dha,tre ke",
    ),
    "tilwada": (
        "dha,tre ke,dhin,dhin,dha,dha,tin,tin,ta,tre ke,dhin,dhin,dha,dha,dhin,dhin",
        "dha,ti ra ki ta,dhin,- dhin,dha,dha ge,tin,- tin,ta,ti ra ki ta,dhin,- dhin,dha,dha ge,dhin,- dhin",
    ),
    "addha": (
        "dha,- dhi,- ka,dha,dha,- dhi,- ka,dha,dha,- tin,- ka,ta,ta,- dhi,- ka,dha",
        "dha,ge dhin,- te,dha,dha ge,- dhin,- te,dha,dha,ka tin,- te,ta,ta ke,- dhin,- te,dha",
        "dha,dhin,-,dha,dha,dhin,-,dha,dha,tin,-,ta,ta,dhin,-,dha",
        "dha,- dhin,- ge,dha,dha,- dhin,- ge,dha,dha,- tin,- ke,ta,ta,- dhin,- ge,dha",
    ),
    "ada-chautal": (
        "dhin,ti ra ki ta,dhi,na,tu,na,kat,ta,dhi,dhi,na,dhi,dhi,na",
        "dhin,dhin,dha ge,ti ra ki ta,tu,na,kat,ta,dhi,dhi,na,dhi,dhi,na",
        "dhin,tre ke,dhin,na,tin,na,kat,ta,tre ke,dhin,na,dhin,dhin,na",
    ),
    "pancham-sawari": (
        "dhin,na,dhi dhin,kat,dhin dhin,na dhin,dhin na,tin kra,tin na,ti ra ki ta,tu na,kat ta,dhi dhin,"
        "na dhin,dhin na",
    ),
    "matta": (
        "dhin,ti ra ki ta,dhin,na,tu,na,dhi,dhi,na",
        "dha,ge re,na ka,ge re,na ka,te re,ka ta,ga di,ga na",
    ),
    "bhajani": (
        "dhin,na dhin,- dhin,na,dhin,na tin,- tin,na",
        "dhin,na dhin,- dhin,na ka,tin,na tin,- tin,na ka",
        "dhin,na dhin,- dhin,na ge,dhin,na tin,- tin,na ke",
        "dha,te dhin,- dhin,na,dha,te tin,- tin,na",
    ),
    "sultal": ("dha,ge re,na ga,di,ge re,na ga,ga,di,ge re,na ga",),
    "dadra": (
        "dha,dhin,na,dha,tu,na",
        "dha,dhin,na,ta,tin,na",
        "dha,tin,tin,ta,dhin,dhin",
        "dha,dhin,na ge,ta,tin,na ke",
    ),
    "keherwa": (
        "dha,ge,na,ti,na,ke,dhin,-",
        "dhin,-,na,tin,-,na,dhin,na",
        "dha,te,re,tin,ta,te,re,dhin",
        "dha,ge,na,ti,na,ge,dhi,na",
        "dhin,dhin,dha,tin,tre ke,dhin,dha ge,tre ke",
    ),
    "deepchandi": ("dha,dhin,-,dha,ge,tin,-,ta,tin,-,dha,ge,dhin,-",),
    "dhamar": ("ka,dhi,ta,dhi,ta,dha,-,ga,di,na,di,na,ta,-",),
}
_PLAYED_AS = {"ta": "na", "tu": "tun", "din": "tun", "di": "tun", "dhi": "dhin", "ra": "re", "tre": "te"}
_PLAYED_AS |= {"ki": "ke", "ka": "ke", "kat": "ke", "ga": "ge", "kra": "tak"}
_ON_PAKHAWAJ = {"dhi": "dhet", "dha": "dhap", "ta": "chapu"}
_WITH_KE = {"tin": "kin", "na": "kna"}
_FILLERS = (
    "te",
    "ke",
    "na",
    "ge",
    "tin",
    "te re",
    "te ke",
    "ge ge",
    "na na",
    "dha ge",
    "te re ke te",
    "- ge",
)


def matra_strokes(matra: str, previous: str, drum: str) -> list[str]:
    """Map a matra's written bols to strokes. Context matters: the "ta" of "ti ra ki ta" is closed."""
    bols = matra.split()
    played = []
    for before, bol in zip([previous.split()[-1] if drum == "pakhawaj" else "", *bols], bols, strict=False):
        if bol == "ti":
            played.append("te" if len(bols) > 1 or drum == "pakhawaj" else "tin")
        elif (before, bol) in (("ki", "ta"), ("dhi", "ta"), ("ti", "ta"), ("ga", "na"), ("ti", "te")):
            played.append("te" if before == "ki" else "re")
        else:
            played.append((drum == "pakhawaj" and _ON_PAKHAWAJ.get(bol)) or _PLAYED_AS.get(bol, bol))
    return played


class ThekaPlayer:
    """Plays a theka with fixed habits, and varies it more as `form.ornament` grows."""

    def __init__(self, timeline: Timeline, form: Form, draws: RandomDraws) -> None:
        self.timeline, self.form, self.draws = timeline, form, draws
        tala = timeline.tala
        written = tala.theka
        if tala.name in _VARIANTS and draws.chance(0.45):
            written = tuple(draws.choice(_VARIANTS[tala.name]).split(","))
        self.matras = [
            self._fit(matra_strokes(matra, written[k - 1], form.drum)) for k, matra in enumerate(written)
        ]
        if draws.chance(0.4):  # the free left hand closes on the bass head
            self.matras = [[_WITH_KE[bol] if bol == "tin" else bol for bol in matra] for matra in self.matras]
        fast = timeline.period < 0.35 and tala.drut_sections
        self.starts = {sum(tala.drut_sections[:i]) for i in range(4)} if fast else set()
        self.starts = self.starts or {start - 1 for start in tala.section_starts}
        accent = draws.uniform(0, 0.3)
        self.gains = [
            draws.lognormvariate(-0.2, 0.15) + accent * (k in self.starts) for k in range(tala.beats)
        ]
        self.gains[0] += draws.uniform(0, 0.25)
        self.filler_level = draws.uniform(0.25, 0.7)
        self.ticks = draws.choice(["te", "ke", "tin", "na", "re"]) if draws.chance(0.7) else None
        self.swing = draws.uniform(0, 0.12) if draws.chance(0.3) else 0.0
        self.habits = [self._fillers(k, draws.choice([0, 0.25])) for k in range(tala.beats)]
        if draws.chance(0.5):
            self.habits = [[] for _ in self.habits]

    def play(self) -> list[Stroke]:
        beats = self.timeline.tala.beats
        strokes = []
        for cycle, passage in enumerate(self.form.passages):
            if passage != "no drum":
                played = self._solo() if passage == "drum solo" else self._theka()
                strokes += [stroke._replace(beat=stroke.beat + cycle * beats) for stroke in played]
        return strokes

    def _fit(self, bols: list[str]) -> list[str]:
        """Thin out strokes that are too fast to play at this tempo."""
        while len(bols) > 1 and self.timeline.period / len(bols) < 0.062:
            bols = bols[::2]
        return bols

    def _theka(self) -> list[Stroke]:
        draws, ornament, period = self.draws, self.form.ornament, self.timeline.period
        strokes = []
        for index, bols in enumerate(self.matras):
            level = self.gains[index]
            if index and draws.chance(0.12 * ornament):
                bols = self._fit(self._substitute(bols))
            main = to_strokes(bols, start=0, pulses=len(bols), level=level)
            main = [
                s._replace(level=level * 0.8, beat=s.beat + self.swing * (s.beat == 0.5)) if s.beat else s
                for s in main
            ]
            extra = self._fillers(index, ornament) or self.habits[index]
            if self.ticks and period > 1.4:  # a long matra is counted out in soft strokes
                parts = 4 if period > 2.2 else 2
                ticks = [REST, *(self.ticks if draws.chance(0.85) else REST for _ in range(parts - 1))]
                first = extra[0].beat if extra else 1
                counted = to_strokes(ticks, start=0, pulses=parts, level=0.7 * self.filler_level)
                extra = [tick for tick in counted if tick.beat < first] + extra
            free = [s for s in extra if all(abs(s.beat - other.beat) * period > 0.05 for other in main)]
            strokes += [stroke._replace(beat=stroke.beat + index) for stroke in main + free]
        return self._approach(strokes) if draws.chance(0.3 * ornament) else strokes

    def _substitute(self, bols: list[str]) -> list[str]:
        draws, first = self.draws, bols[0]
        doubled = [first, draws.choice([first, "ge" if first in WITHOUT_BASS else "ke"])]
        loaded = [{"na": "dha", "te": "dhet"}.get(first, _WITH_KE.get(first, first)), *bols[1:]]
        return draws.choice([doubled, doubled, loaded, ["te", "re", "ke", "te"], ["te", "re"], [REST, first]])

    def _fillers(self, index: int, ornament: float) -> list[Stroke]:
        """Return soft strokes that lead from matra `index` into the next."""
        draws, period, beats = self.draws, self.timeline.period, len(self.matras)
        pull = 0.25 + 0.6 * (index / beats) ** 2 + 0.3 * ((index + 1) % beats in self.starts)
        if period < 0.2 or not draws.chance(ornament * pull * min(period / 0.6, 2)):
            return []
        bols = draws.choice(_FILLERS).split()
        pulses = self.timeline.pulses(draws.log_uniform(0.09, 0.45), (2, 4, 8, 16, 32))
        if pulses >= 8 and draws.chance(0.5):
            bols = run(self.form.drum, draws.randint(2, pulses // 2), draws)
        bols = bols[-max(pulses * 3 // 4, 1) :]
        around = self.matras[index] + self.matras[(index + 1) % beats][:1]
        if not any(bol in WITHOUT_BASS for bol in around):
            bols = khali(bols)
        level = self.filler_level * draws.uniform(0.8, 1.3)
        return to_strokes(bols, start=1 - len(bols) / pulses, pulses=pulses, level=level)

    def _approach(self, strokes: list[Stroke]) -> list[Stroke]:
        """Replace the last matras with a run into the sam (the amad)."""
        beats, pulses = len(self.matras), self.form.nadai
        span = min(max(round(self.draws.uniform(0.6, 2) / self.timeline.period * 2) / 2, 0.5), beats // 3)
        phrase = run(self.form.drum, max(int(span * pulses), 1), self.draws)
        start = beats - len(phrase) / pulses
        kept = [stroke for stroke in strokes if stroke.beat < start - 1e-6]
        return kept + to_strokes(phrase, start=start, pulses=pulses, level=0.75)

    def _solo(self) -> list[Stroke]:
        """Return a cycle of kaida (a theme, repeated with its bass held back at first) or of free paran."""
        draws, drum, beats = self.draws, self.form.drum, len(self.matras)
        pulses = self.timeline.pulses(
            draws.uniform(0.075, 0.2), (1, 2, 4, 8, 16) if draws.chance(0.85) else (3, 6)
        )
        total = beats * pulses
        phrase = run(drum, total, draws)
        if drum == "tabla" and draws.chance(0.7):
            theme = phrase[: total - total // 2]
            phrase = (theme + khali(theme[: total // 4]) + theme[total // 4 :])[:total]
        phrase[0] = "dha"
        accent = draws.uniform(1, 1.5)
        played = to_strokes(phrase, start=0, pulses=pulses, level=draws.uniform(0.55, 0.85))
        return [s._replace(level=s.level * accent) if s.beat % 1 == 0 else s for s in played]
