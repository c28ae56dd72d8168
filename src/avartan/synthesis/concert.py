"""Render a synthetic concert excerpt, with its beat annotation, from a seed."""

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
from avartan.synthesis.room import mix_down, scale_together
from avartan.tala import Style, Tala, find_style, find_tala

#: Increment when a seed's audio changes, so that cached concerts are rendered again.
RENDERER_VERSION = 4
SHORTEST, LONGEST = 5.0, 1800.0  # seconds
LEAD_IN, _RING_OUT = 0.5, 2.0  # seconds of audio before a piece's first beat and after its last


@dataclass(frozen=True)
class Concert:
    """A synthetic excerpt. It has no pulse outside the annotated beats.

    Attributes:
        stems: drums, melody and ambience. They sum to `mix`, apart from tape, hiss and codec effects.
        nadai: the drummer's subdivision, in pulses per beat.
    """

    mix: np.ndarray
    stems: dict[str, np.ndarray]
    sample_rate: int
    tala: Tala
    annotation: Annotation
    nadai: int | None = None

    @property
    def bpm(self) -> float | None:
        times = self.annotation.times
        return 60 / float(np.median(np.diff(times))) if len(times) > 1 else None


class Renderer:
    """Renders synthetic concerts. The same arguments and seed give the same audio.

    Args:
        talas: the talas to draw from, with their weights. Deshadi and tisra adi get their eduppu and nadai.
        seconds: the length of a concert.
        min_beats: a slow concert is lengthened to hold about this many beats.
        bpm_range: keeps the tempo within these bounds as well as the tala's own.
        pulseless: the probability of an alap or silence before the tala, and of applause after it.
            A quarter as many concerts have no pulse at all.
        displaced: the probability that singer and drummer both shift a Carnatic passage off the sam.
        flourishes: the probability that a mridangam leads into a sam with a loud run.
        plain: render a practice accompaniment, whose drum is loud and plays the tala's pattern throughout.
            The three probabilities above are then 0.
        notated: the probability that a mridangam plays notated sarvalaghu patterns, not generated ones.
        melody: the probability of a soloist; by default 0.75 in Hindustani music and 0.92 elsewhere.
        loops: the probability that the drummer repeats one pattern throughout, as on a practice track.
        dry: the probability of no reverb, drone or hiss, which may leave digital silence between strokes.
        sounds, part, solos: recorded sounds to use; see `SoundLibrary`.
        timing: folders of `.beats` files whose tempo curves are reused.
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
        check_seconds(seconds)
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
        """The cache key: everything but the seed that a concert depends on. It holds no absolute path."""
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
        """Render the concert of this seed."""
        draws, rate = RandomDraws(seed), self.rate
        tala = draws.pick(self.odds)
        bpm = draw_tempo(tala, draws, self.bounds[tala])
        seconds = min(max(self.seconds, self.min_beats * 60 / bpm), LONGEST)
        length = round(seconds * rate)
        timeline = make_timeline(tala, bpm, draws, start=0, end=seconds, curves=self.curves)
        span = self._metred_span(timeline, seconds, draws)
        soloist = Soloist(tala.tradition, self.library, draws, rate)
        default_probability = 0.75 if tala.tradition == "hindustani" else 0.92
        has_melody = draws.chance(default_probability if self.melody is None else self.melody)
        # A separate generator, so that these options do not change the rest of the concert.
        side_draws = RandomDraws(f"{seed}/eduppu")
        form = self._form(timeline, draws, side_draws, soloist=has_melody)
        if side_draws.chance(self.loops) or self.plain:
            form = plain_form(form)

        drums, accompaniment = self._rhythm_section(timeline, form, soloist, span, draws, length)
        melody = np.zeros(length, dtype=np.float32)
        if has_melody:
            melody = self._melody(timeline, form, soloist, span, draws, length)
            # The faintest drum is only spill into the singer's microphone.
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

        if side_draws.chance(self.dry):
            mix, stems = scale_together(
                drums + melody, {"drums": drums, "melody": melody, "ambience": 0 * drums}
            )
        else:
            mix, stems = mix_down(drums, melody, ambience, draws, rate)
        times = timeline.times
        beats = np.flatnonzero((times >= max(span[0], 0)) & (times <= min(span[1], seconds)))
        annotation = Annotation(times[beats], beats % tala.beats + 1)
        return Concert(mix, stems, rate, tala, annotation, form.nadai)

    def _form(
        self, timeline: Timeline, draws: RandomDraws, side_draws: RandomDraws, *, soloist: bool
    ) -> Form:
        """Plan the form. `side_draws` makes the choices that are specific to Carnatic music."""
        if timeline.tala.tradition != "carnatic":
            return plan_form(timeline, draws, soloist=soloist)
        style = side_draws.pick(self.styles.get(timeline.tala) or {Style(): 1})
        form = plan_form(timeline, draws, soloist=soloist, nadai=style.nadai)
        moved = plan_displacements(timeline, form.nadai, side_draws, chance=self.displaced)
        form = replace(form, displacements=moved, notated=side_draws.chance(self.notated))
        eduppu = draw_eduppu(form.nadai, side_draws) if style.eduppu is None else style.eduppu
        return with_eduppu(form, eduppu, side_draws)

    def _metred_span(self, timeline: Timeline, seconds: float, draws: RandomDraws) -> tuple[float, float]:
        """Return the times of the first and last beat played; infinite where the excerpt cuts in or out."""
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

    def _play_piece(
        self,
        timeline: Timeline,
        form: Form,
        soloist: Soloist,
        drum: Drum,
        draws: RandomDraws,
        *,
        first: float,
        last: float,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the drums and the melody of a piece that runs from the beat at `first` s to `last`."""
        span = (first - 1e-6, last + 1e-6)
        length = math.ceil((span[1] + _RING_OUT) * self.rate)
        drums, chords = self._rhythm_section(timeline, form, soloist, span, draws, length, drum=drum)
        melody = self._melody(timeline, form, soloist, span, draws, length)
        return at_level(drums, 1.0), at_level(melody, 1.0) + at_level(chords, 1.0)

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
        """Return the drum track, on a new instrument unless `drum` is given, and the chords, if any."""
        tala, rate = timeline.tala, self.rate
        silence = np.zeros(length, dtype=np.float32)
        if tala.tradition == "other":
            band = Band(timeline, soloist.sa_hz, draws, rate)
            gate = _gate(span[0] - 0.02, span[1] + 0.15, rate, length)
            return gate * band.drums(length) if draws.chance(0.85) else silence, gate * band.harmony(length)
        player = ThekaPlayer if tala.theka else KriyaPlayer if self.plain else SarvalaghuPlayer
        if (
            player is SarvalaghuPlayer
            and form.notated
            and RepertoirePlayer.has_patterns(timeline, form.nadai)
        ):
            player = RepertoirePlayer
        strokes = with_cadences(player(timeline, form, draws).play(), form, draws)
        if issubclass(player, SarvalaghuPlayer) and form.ornament:
            # A separate generator, so that flourishes do not change the rest of the concert.
            side_draws = RandomDraws(str(timeline.times[0]))
            strokes = with_flourishes(strokes, timeline, form, side_draws, chance=self.flourishes)
        strokes = displace_strokes(strokes, form.displacements)
        times = timeline.seconds([stroke.beat for stroke in strokes])
        strokes = [stroke for stroke, time in zip(strokes, times, strict=True) if span[0] <= time <= span[1]]
        drums = (drum or Drum(form.drum, self.library, draws, rate)).play(strokes, timeline, length)
        if tala.tradition == "carnatic" and form.ornament and draws.chance(0.25):  # a ghatam or kanjira too
            second = with_cadences(SarvalaghuPlayer(timeline, form, draws).play(), form, draws)
            closed = [stroke._replace(bol=draws.choice(["te", "re", "te", "tak", "ge"])) for stroke in second]
            second_drum = Drum("tabla", SoundLibrary(), draws, rate).play(closed, timeline, length)
            drums += _gate(span[0], span[1] + 0.1, rate, length) * second_drum * draws.gain(-14, -4)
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
            sorted(written + soloist.chikari(written, timeline)), timeline, draws, jitter=soloist.jitter
        )
        first, last = max(span[0] - 0.05, -2), min(span[1] + 0.05, seconds)
        notes = [note for note in played if first <= note.start <= last and note.end > 0]
        if span[0] > 0 and draws.chance(0.8):
            notes = free_phrases(raga, draws, 0, min(span[0], seconds)) + notes
        drummed = "no drum" not in form.passages and timeline.tala.tradition in ("hindustani", "dhrupad")
        # Recorded singing may have its own pulse, so it runs uncut only over drums that dominate it.
        throughout = span == (-math.inf, math.inf)
        free = drummed and throughout and draws.chance(0.9 if timeline.period > 1.2 else 0.4)
        return soloist.play(notes, length, free=free)


def check_seconds(seconds: float) -> None:
    """Raise UsageError unless a concert of this length can be rendered."""
    if not SHORTEST <= seconds <= LONGEST:
        raise UsageError(f"a rendered concert lasts {SHORTEST:g} to {LONGEST:g} seconds, not {seconds:g}")


def _gate(start: float, end: float, rate: int, length: int) -> np.ndarray:
    time = np.arange(length, dtype=np.float32) / rate
    return (np.minimum(time - start, end - time) / 0.01).clip(0, 1)
