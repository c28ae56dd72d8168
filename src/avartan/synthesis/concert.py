"""Renders one concert excerpt from a seed."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from avartan.errors import UsageError
from avartan.io.annotations import Annotation
from avartan.synthesis.composition.eduppu import displace_notes, displace_strokes, plan_displacements
from avartan.synthesis.composition.form import Form, draw_eduppu, plan_form, with_cadences, with_eduppu
from avartan.synthesis.composition.melody import Composer, Raga, free_phrases, perform
from avartan.synthesis.composition.practice import KriyaPlayer, plain_form
from avartan.synthesis.composition.repertoire import RepertoirePlayer
from avartan.synthesis.composition.sarvalaghu import SarvalaghuPlayer, with_flourishes
from avartan.synthesis.composition.theka import ThekaPlayer
from avartan.synthesis.composition.timing import Timeline, draw_tempo, make_timeline, read_tempo_curves
from avartan.synthesis.dsp import add_at, at_level
from avartan.synthesis.instruments.ambience import applause, drone
from avartan.synthesis.instruments.band import Band
from avartan.synthesis.instruments.drums import Drum
from avartan.synthesis.instruments.soloist import Soloist
from avartan.synthesis.instruments.sound_library import Part, SoundLibrary
from avartan.synthesis.random_draws import RandomDraws
from avartan.synthesis.room import at_one_gain, mix_down
from avartan.tala import Style, Tala, find_style, find_tala

#: Raise it when a seed comes to sound different, so that cached concerts are rendered again.
RENDERER_VERSION = 4
SHORTEST, LONGEST = 5.0, 1800.0  # seconds


@dataclass(frozen=True)
class Concert:
    """`stems` (drums, melody, ambience) sum to `mix` but for tape, hiss and codec.

    There is no pulse outside the annotated beats.
    """

    mix: np.ndarray
    stems: dict[str, np.ndarray]
    sample_rate: int
    tala: Tala
    annotation: Annotation
    #: The pulses to a beat that the drummer keeps to.
    nadai: int | None = None

    @property
    def bpm(self) -> float | None:
        times = self.annotation.times
        return 60 / float(np.median(np.diff(times))) if len(times) > 1 else None


class Renderer:
    """Makes concerts; the same arguments and seed give the same one.

    Args:
        talas: the talas to draw from, with their odds. Deshadi and tisra adi get their eduppu and nadai.
        seconds: the length of a concert.
        min_beats: a slow concert is lengthened to hold about this many beats.
        bpm_range: keeps the tempo within these bounds as well as the tala's own.
        pulseless: the chance of an alap or silence before the tala, and of applause after it.
            A quarter as many concerts have no pulse at all.
        displaced: the chance that singer and drummer both take a Carnatic passage off the sam.
        flourishes: the chance that a mridangam drives into a sam with a loud run.
        plain: a practice accompaniment, whose drum is well up in the mix and keeps to the tala's pattern
            from end to end. The three chances above are then 0.
        notated: the chance that a mridangam plays the sarvalaghu patterns of its repertoire.
        melody: the chance of a soloist; by default it is 0.75 in Hindustani music and 0.92 elsewhere.
        loops: the chance that the drummer repeats one pattern from end to end, as on a practice track.
        dry: the chance of no hall, drone or hiss, so that there may be digital silence between strokes.
        sounds, part, solos: folders of recorded sounds, as `SoundLibrary` reads them.
        timing: folders of `.beats` files whose tempo curves are borrowed.
    """

    def __init__(
        self,
        *,
        talas: Mapping[str, float],
        sample_rate: int = 22050,
        seconds: float = 30.0,
        min_beats: int = 0,
        bpm_range: Sequence[float] | None = None,
        pulseless: float = 0.1,
        displaced: float = 0.25,
        flourishes: float = 0.4,
        plain: bool = False,
        notated: float = 0.5,
        melody: float | None = None,
        loops: float = 0.0,
        dry: float = 0.0,
        sounds: Sequence[str | Path] = (),
        solos: str | Path | None = None,
        part: Part = "all",
        timing: Sequence[str | Path] = (),
    ) -> None:
        if not SHORTEST <= seconds <= LONGEST:
            raise UsageError(f"a rendered concert lasts {SHORTEST:g} to {LONGEST:g} seconds, not {seconds:g}")
        if not 8000 <= sample_rate <= 96000:
            raise UsageError(f"concerts are rendered at 8000 to 96000 Hz, not {sample_rate}")
        low, high = bpm_range or (0, math.inf)
        self.styles: dict[Tala, dict[Style, float]] = defaultdict(dict)
        for name, odds in talas.items():
            if odds > 0:
                self.styles[find_tala(str(name))][find_style(str(name))] = odds
        self.odds = {tala: sum(styles.values()) for tala, styles in self.styles.items()}
        self.bounds = {
            tala: (max(low, tala.bpm_range[0]), min(high, tala.bpm_range[1])) for tala in self.odds
        }
        # A tala whose range only touches the one asked for would always be played at that one tempo.
        self.odds = {
            tala: odds
            for tala, odds in self.odds.items()
            if self.bounds[tala][0] < self.bounds[tala][1] or self.bounds[tala] == (low, high)
        }
        if not self.odds:
            raise UsageError(f"none of these talas is played at {low:g} to {high:g} beats a minute")
        if plain:
            pulseless = displaced = flourishes = 0.0
        self.rate, self.seconds, self.min_beats, self.pulseless = sample_rate, seconds, min_beats, pulseless
        self.displaced, self.flourishes, self.plain = displaced, flourishes, plain
        self.notated, self.melody, self.loops, self.dry = notated, melody, loops, dry
        self.library = SoundLibrary(sounds, part=part, solos=solos)
        self.curves = read_tempo_curves(timing)

    @property
    def recipe(self) -> tuple:
        """All that a concert depends on besides its seed, wherever the files lie."""
        talas = [
            (t.name, t.sections, t.theka, t.usual_tempi, self.bounds[t], self.styles[t]) for t in self.odds
        ]
        curves = [(len(curve), round(float(curve.sum()), 6)) for curve in self.curves]
        return (
            RENDERER_VERSION,
            self.rate,
            self.seconds,
            self.min_beats,
            self.pulseless,
            talas,
            self.library.recipe,
            curves,
            self.displaced,
            self.flourishes,
            (self.plain, self.notated, self.melody, self.loops, self.dry),
        )

    def render(self, seed: int | str) -> Concert:
        draws, rate = RandomDraws(seed), self.rate
        tala = draws.pick(self.odds)
        bpm = draw_tempo(tala, draws, self.bounds[tala])
        seconds = min(max(self.seconds, self.min_beats * 60 / bpm), LONGEST)
        length = round(seconds * rate)
        timeline = make_timeline(tala, bpm, draws, start=0, end=seconds, curves=self.curves)
        span = self._metred_span(timeline, seconds, draws)
        soloist = Soloist(tala.tradition, self.library, draws, rate)
        usual = 0.75 if tala.tradition == "hindustani" else 0.92
        has_melody = draws.chance(usual if self.melody is None else self.melody)
        # Dice of their own leave the rest of the concert as it would be without these chances.
        own = RandomDraws(f"{seed}/eduppu")
        form = self._form(timeline, draws, own, soloist=has_melody)
        if own.chance(self.loops) or self.plain:
            form = plain_form(form)

        drums, accompaniment = self._rhythm_section(timeline, form, soloist, span, draws, length)
        melody = np.zeros(length, dtype=np.float32)
        if has_melody:
            melody = self._melody(timeline, form, soloist, span, draws, length)
            # Down to a drum that is only heard through the singer's microphone.
            faint = draws.chance(0.35 if tala.tradition == "carnatic" else 0.08) and timeline.period < 1.2
            decibels = (4, 10) if self.plain else (-26, -10) if faint else (-11, 5)
            drums = at_level(drums, draws.gain(*decibels))
        else:
            drums = at_level(drums, 1.0)
        melody = at_level(melody, 1.0) + at_level(accompaniment, draws.gain(-5, 7))
        ambience = np.zeros(length, dtype=np.float32)
        if tala.tradition != "other" and draws.chance(0.85 if has_melody else 0.45):
            ambience = at_level(drone(soloist.sa_hz, self.library, draws, rate, length), draws.gain(-28, -6))
        if 0 < span[1] < seconds - 1 and draws.chance(0.7):
            clapping = applause(draws, rate, int(draws.uniform(3, 9) * rate))
            add_at(ambience, at_level(clapping, draws.gain(-12, 2)), int((span[1] + 0.4) * rate))

        if own.chance(self.dry):
            mix, stems = at_one_gain(
                drums + melody, {"drums": drums, "melody": melody, "ambience": 0 * drums}
            )
        else:
            mix, stems = mix_down(drums, melody, ambience, draws, rate)
        times = timeline.times
        beats = np.flatnonzero((times >= max(span[0], 0)) & (times <= min(span[1], seconds)))
        annotation = Annotation(times[beats], beats % tala.beats + 1)
        return Concert(mix, stems, rate, tala, annotation, form.nadai)

    def _form(self, timeline: Timeline, draws: RandomDraws, own: RandomDraws, *, soloist: bool) -> Form:
        """`own` draws what is particular to Carnatic music."""
        if timeline.tala.tradition != "carnatic":
            return plan_form(timeline, draws, soloist=soloist)
        style = own.pick(self.styles.get(timeline.tala) or {Style(): 1})
        form = plan_form(timeline, draws, soloist=soloist, nadai=style.nadai)
        moved = plan_displacements(timeline, form.nadai, own, chance=self.displaced)
        form = replace(form, displacements=moved, notated=own.chance(self.notated))
        return with_eduppu(form, draw_eduppu(form.nadai, own) if style.eduppu is None else style.eduppu, own)

    def _metred_span(self, timeline: Timeline, seconds: float, draws: RandomDraws) -> tuple[float, float]:
        """The times of the first and last beat that are played; infinite where the excerpt cuts in or out."""
        if draws.chance(self.pulseless / 4):
            return math.inf, -math.inf
        times = timeline.times
        start, end = -math.inf, math.inf
        sams = times[:: timeline.tala.beats]
        entries = sams if draws.chance(0.6) else times
        if draws.chance(self.pulseless) and len(early := entries[(entries > 0) & (entries < 0.45 * seconds)]):
            start = draws.choice(early.tolist())
        if draws.chance(self.pulseless) and len(late := sams[(sams > 0.6 * seconds) & (sams < seconds)]):
            end = draws.choice(late.tolist())
        return start, end

    def _rhythm_section(
        self,
        timeline: Timeline,
        form: Form,
        soloist: Soloist,
        span: tuple[float, float],
        draws: RandomDraws,
        length: int,
        drum: Drum | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The drums, on a new instrument unless one is given, and the chords if there are any."""
        tala, rate = timeline.tala, self.rate
        silence = np.zeros(length, dtype=np.float32)
        if tala.tradition == "other":
            band = Band(timeline, soloist.sa_hz, draws, rate)
            gate = _gate(span[0] - 0.02, span[1] + 0.15, rate, length)
            return gate * band.drums(length) if draws.chance(0.85) else silence, gate * band.harmony(length)
        player = ThekaPlayer if tala.theka else KriyaPlayer if self.plain else SarvalaghuPlayer
        if player is SarvalaghuPlayer and form.notated and RepertoirePlayer.knows(timeline, form.nadai):
            player = RepertoirePlayer
        strokes = with_cadences(player(timeline, form, draws).play(), form, draws)
        if issubclass(player, SarvalaghuPlayer) and form.ornament:
            # Dice of their own leave the rest of the concert as it would be without flourishes.
            own = RandomDraws(str(timeline.times[0]))
            strokes = with_flourishes(strokes, timeline, form, own, chance=self.flourishes)
        strokes = displace_strokes(strokes, form.displacements)
        times = timeline.seconds([stroke.beat for stroke in strokes])
        strokes = [stroke for stroke, time in zip(strokes, times, strict=True) if span[0] <= time <= span[1]]
        drums = (drum or Drum(form.drum, self.library, draws, rate)).play(strokes, timeline, length)
        if tala.tradition == "carnatic" and form.ornament and draws.chance(0.25):  # a ghatam or kanjira too
            second = with_cadences(SarvalaghuPlayer(timeline, form, draws).play(), form, draws)
            dry = [stroke._replace(bol=draws.choice(["te", "re", "te", "tak", "ge"])) for stroke in second]
            along = Drum("tabla", SoundLibrary(), draws, rate).play(dry, timeline, length)
            drums += _gate(span[0], span[1] + 0.1, rate, length) * along * draws.gain(-14, -4)
        return drums, silence

    def _melody(
        self,
        timeline: Timeline,
        form: Form,
        soloist: Soloist,
        span: tuple[float, float],
        draws: RandomDraws,
        length: int,
    ) -> np.ndarray:
        raga, seconds = Raga(draws), length / self.rate
        written = Composer(timeline, form, raga, draws, plucked=soloist.plucked).compose()
        written = displace_notes(written, form.displacements)
        played = perform(
            sorted(written + soloist.chikari(written, timeline)), timeline, draws, looseness=soloist.looseness
        )
        first, last = max(span[0] - 0.05, -2), min(span[1] + 0.05, seconds)
        notes = [note for note in played if first <= note.start <= last and note.end > 0]
        if span[0] > 0 and draws.chance(0.8):
            notes = free_phrases(raga, draws, 0, min(span[0], seconds)) + notes
        drummed = "no drum" not in form.passages and timeline.tala.tradition in ("hindustani", "dhrupad")
        # A recording may have a pulse of its own, so it runs free only over drums that overrule it.
        throughout = span == (-math.inf, math.inf)
        free = drummed and throughout and draws.chance(0.9 if timeline.period > 1.2 else 0.4)
        return soloist.play(notes, length, free=free)


def _gate(start: float, end: float, rate: int, length: int) -> np.ndarray:
    time = np.arange(length, dtype=np.float32) / rate
    return (np.minimum(time - start, end - time) / 0.01).clip(0, 1)
