"""A two-headed drum that renders bols with recorded strokes, modelled ones or both."""

from collections.abc import Sequence

import numpy as np

from avartan.synthesis.composition.phrases import Stroke
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.dsp import add_at, damped, retuned, rms
from avartan.synthesis.instruments.modelled_strokes import bass_stroke, treble_stroke
from avartan.synthesis.instruments.sound_library import Bank, SoundLibrary
from avartan.synthesis.random_draws import RandomDraws

# bol: (stroke on the treble head, stroke on the bass head)
_HANDS: dict[str, tuple[str | None, str | None]] = {
    "dha": ("na", "ge"),
    "dhin": ("tin", "ge"),
    "dhun": ("tun", "ge"),
    "dhet": ("te", "ge"),
    "dhap": ("chapu", "ge"),
    "tak": ("te", "ke"),
    "kin": ("tin", "ke"),
    "kna": ("na", "ke"),
    **{name: (name, None) for name in ("na", "tin", "tun", "chapu", "te", "re")},
    **{name: (None, name) for name in ("ge", "glide", "ke")},
}
_GAINS = {"te": 0.6, "re": 0.4, "ke": 0.55, "tin": 0.8, "tun": 0.8, "glide": 0.8}
# drum: (treble pitch, bass pitch, speed of a mridangam sample that stands in for it)
_BUILDS = {
    "tabla": ((200, 560), (62, 135), 1.0),
    "pakhawaj": ((115, 230), (48, 90), 0.85),
    "mridangam": ((120, 240), (55, 135), 1.0),
}


class Drum:
    """One randomly drawn instrument. Each head has its own sound source, tuning and gain."""

    def __init__(self, name: str, library: SoundLibrary, draws: RandomDraws, rate: int) -> None:
        self.draws, self.rate, self.library = draws, rate, library
        treble_hz, bass_hz, stand_in = _BUILDS[name]
        self.hz = (draws.log_uniform(*treble_hz), draws.log_uniform(*bass_hz))
        drums = library.banks.get(name) or []
        speed = 1.0
        if not drums and name == "pakhawaj":
            drums, speed = library.banks.get("mridangam") or [], stand_in

        def bank() -> Bank:
            return draws.choice(draws.choice(drums)) if drums and draws.chance(0.72) else {}

        treble = bank()
        self.banks = (treble, treble if draws.chance(0.55) else bank())
        self.speeds = (speed * draws.log_uniform(0.7, 1.5), speed * draws.log_uniform(0.8, 1.55))
        self.gains = (1.0, draws.gain(-10, 4))
        if (solos := library.cut_banks(name, rate)) and draws.chance(0.45):
            treble = draws.choice(solos)
            self.banks = (treble, draws.choice([treble, treble, self.banks[1], draws.choice(solos)]))
            self.speeds = (draws.log_uniform(0.8, 1.25), draws.log_uniform(0.85, 1.25))
        # Strokes that were recorded with both hands at once need the heads to keep their relation.
        self.whole_strokes = bool(treble) and self.banks[1] is treble and draws.chance(0.4)
        if self.whole_strokes:
            self.speeds, self.gains = (self.speeds[0],) * 2, (1.0, 1.0)
        self.glides = draws.choice([0, 0.1, 0.3, 0.6])
        self.bass_rest = draws.choice([0, 0, 0.5, 1])
        self.open_tin = draws.chance(0.25)
        self._takes: dict[str, list[np.ndarray]] = {}

    def play(self, strokes: Sequence[Stroke], timeline: Timeline, length: int) -> np.ndarray:
        """Render the strokes as `length` samples, with small errors of timing and loudness."""
        draws, rate = self.draws, self.rate
        jitter, unevenness = draws.log_uniform(0.002, 0.011), draws.uniform(0.04, 0.22)
        strokes = sorted(strokes)
        times = timeline.seconds([stroke.beat for stroke in strokes])
        times += draws.arrays.normal(0, jitter, len(times))
        heads: tuple[list, list] = ([], [])
        for time, (_, bol, level) in zip(times, strokes, strict=True):
            if not -2 < time < length / rate:
                continue
            treble, bass = _HANDS[bol]
            if self.whole_strokes and treble and bass and bol in self.banks[1]:
                treble, bass = "rest", bol
            elif bass is None and draws.chance(self.bass_rest * 0.5):
                bass = "rest"  # the hand comes down on the head without a sound
            for head, kind in zip(heads, (treble, bass), strict=True):
                if kind:
                    head.append((round(time * rate), kind, level * draws.lognormvariate(0, unevenness)))
        track = np.zeros(length, dtype=np.float32)
        for side, head in enumerate(heads):
            for index, (start, kind, level) in enumerate(head):
                if kind == "rest":
                    continue
                # The next stroke on a head stops the last.
                ring = head[index + 1][0] - start if index + 1 < len(head) else 2 * rate
                sound = damped(self._stroke_audio(kind, side, ring), ring, rate // 25)
                add_at(track, sound, start, level * self.gains[side])
        return track

    def _stroke_audio(self, kind: str, side: int, ring: int) -> np.ndarray:
        draws = self.draws
        slides = kind == "glide" and kind not in self.banks[1]
        if kind == "tin" and self.open_tin:
            kind = "tun"
        sound = draws.choice(self._variants("ge" if slides else kind, side))
        if slides or (kind == "ge" and draws.chance(self.glides)):
            time = np.arange(min(ring + self.rate // 25, len(sound)) + 2) / self.rate
            press = np.clip((time - draws.log_uniform(0.02, 0.3)) / draws.log_uniform(0.05, 0.25), 0, 1)
            return retuned(sound, draws.uniform(0.92, 1.12) + draws.uniform(0.1, 0.6) * press)
        return sound

    def _variants(self, kind: str, side: int) -> list[np.ndarray]:
        if kind not in self._takes:
            draws = self.draws
            if files := self.banks[side].get(kind):
                chosen = draws.sample(files, min(len(files), draws.randint(1, 3)))
                takes = [retuned(self.library.stroke(path, self.rate), self.speeds[side]) for path in chosen]
            else:
                takes = [(treble_stroke, bass_stroke)[side](kind, self.hz[side], draws, self.rate)]
            # Halfway between equal peaks and equal energy, so that a dull thump does not bury the rest.
            level = _GAINS.get(kind, 1.0) * draws.gain(-4, 4)
            head = self.rate // 20
            self._takes[kind] = [
                take * (level * (0.3 / max(rms(take[:head]), 0.03)) ** 0.5) for take in takes
            ]
        return self._takes[kind]
