"""A drum kit, bass and chords, for non-Indian metres. The harmony changes on the downbeat."""

import numpy as np

from avartan.synthesis.composition.melody import Note, perform
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.dsp import add_at, burst, damped, partials, rms
from avartan.synthesis.instruments.plucked import Strings
from avartan.synthesis.instruments.sustained import play_sustained
from avartan.synthesis.random_draws import RandomDraws

_MAJOR = (0, 2, 4, 5, 7, 9, 11)


class Band:
    """Plays a random groove and chord sequence on a timeline."""

    def __init__(self, timeline: Timeline, tonic_hz: float, draws: RandomDraws, rate: int) -> None:
        self.timeline, self.tonic_hz, self.draws, self.rate = timeline, tonic_hz, draws, rate
        tala = timeline.tala
        self.beats = tala.beats
        self.offbeat = draws.uniform(0.58, 0.68) if draws.chance(0.25) else 0.5
        if len(tala.sections) > 1:
            self.strong = [start - 1 for start in tala.section_starts]
        else:
            self.strong = list(
                range(0, self.beats, self.beats // 2 if self.beats in (4, 6, 8) else self.beats)
            )

    def drums(self, length: int) -> np.ndarray:
        draws, beats = self.draws, self.beats
        weak = [beat for beat in range(beats) if beat not in self.strong]
        offbeats = [beat + self.offbeat for beat in range(beats)]
        pattern: dict[str, list] = {}
        kicks = draws.pick({"strong": 5, "all": 2, "first": 2, "second": 0.4})
        pattern["kick"] = {
            "strong": self.strong,
            "all": list(range(beats)),
            "first": [0],
            "second": self.strong[1:],
        }[kicks]
        pattern["kick"] = pattern["kick"] + [beat for beat in offbeats if draws.chance(0.22)]
        pattern["snare"] = weak if draws.chance(0.85) else []
        sixteenths = [beat / 4 for beat in range(4 * beats)] if self.timeline.period > 0.45 else offbeats
        pattern["hat"] = draws.choice(
            [[*range(beats), *offbeats]] * 3 + [list(range(beats)), offbeats, sixteenths]
        )
        hits = []
        phrase, phase = draws.choice([2, 4, 4, 8]), draws.randrange(8)
        for bar in range(self.timeline.cycles):
            played = [
                (kind, beat) for kind, onsets in pattern.items() for beat in onsets if draws.chance(0.96)
            ]
            played += [(draws.choice(["kick", "snare"]), beat) for beat in offbeats if draws.chance(0.06)]
            if (bar + phase) % phrase == 0 and draws.chance(0.5):
                fill = [beats - k / 4 for k in range(1, draws.choice([3, 5, 7])) if draws.chance(0.8)]
                played += [(draws.choice(["snare", "tom"]), beat) for beat in fill] + [("crash", beats)]
            hits += [(kind, bar * beats + beat) for kind, beat in played]
        kit = self._kit()
        track = np.zeros(length, dtype=np.float32)
        for (kind, beat), time in zip(hits, self.timeline.seconds([beat for _, beat in hits]), strict=True):
            level = draws.lognormvariate(0, 0.15) * (1 if beat % 1 == 0 else 0.7)
            add_at(track, kit[kind], round((time + draws.gauss(0, 0.004)) * self.rate), level)
        return track

    def harmony(self, length: int) -> np.ndarray:
        draws, beats, rate = self.draws, self.beats, self.rate
        span = beats * draws.pick({1: 6, 2: 2.5}) if beats != 4 or draws.chance(0.88) else 2
        mode = draws.choice([0, 0, 5, 1])
        degrees = [mode] + [
            mode + draws.choice([0, 1, 2, 3, 3, 4, 4, 5]) for _ in range(draws.choice([1, 3, 3, 7]))
        ]
        eighths = sorted([*range(beats), *(beat + self.offbeat for beat in range(beats))])
        weak = [beat for beat in range(beats) if beat not in self.strong] or [0]
        scattered = [[0, *(beat for beat in eighths[1:] if draws.chance(0.4))] for _ in range(2)]
        strums: list = draws.choice(
            [[0], self.strong, weak, list(range(beats)), eighths, eighths[1::2], scattered[0]]
        )
        steps: list = draws.choice(
            [[0], self.strong, self.strong, list(range(beats)), eighths, scattered[1], scattered[1]]
        )
        bass_line = [0] + [draws.choice([0, 0, 0, 2, 4, 4, 7, -1]) for _ in steps[1:]]
        broken, legato = len(strums) >= beats and draws.chance(0.35), draws.uniform(0.4, 1)
        chords, bass, pad = [], [], []

        def pitch(beat_time: float, step: int) -> int:
            degree = degrees[int(beat_time // span) % len(degrees)] + step
            return _MAJOR[degree % 7]

        for bar in range(0, self.timeline.cycles * beats, beats):
            for index, (start, end) in enumerate(zip(strums, [*strums[1:], beats], strict=True)):
                tones = [pitch(bar + start, step) + 12 * (step > 4) for step in (0, 2, 4, 7)]
                level = draws.uniform(0.7, 1) + 0.2 * (start == 0)
                stop = bar + (beats if broken else start + legato * (end - start))
                chords += [
                    Note(bar + start, stop, tone, level, 1)
                    for tone in ([tones[index % 4]] if broken else tones)
                ]
            for start, end, step in zip(steps, [*steps[1:], beats], bass_line, strict=True):
                bass.append(Note(bar + start, bar + end, pitch(bar + start, step), draws.uniform(0.7, 1), 1))
            pad.append(Note(bar, bar + beats, pitch(bar, 2), 1, 0))

        def timed(notes: list[Note]) -> list[Note]:
            return perform(notes, self.timeline, draws, jitter=draws.log_uniform(0.003, 0.014))

        guitar = Strings(self.tonic_hz, draws, rate, ring=draws.log_uniform(0.2, 1.5), harmonics=14)
        low = Strings(
            self.tonic_hz / (4 if self.tonic_hz > 160 else 2),
            draws,
            rate,
            ring=draws.log_uniform(0.2, 1),
            harmonics=6,
        )
        parts = [
            guitar.play(timed(chords), length, release=0.08),
            low.play(timed(bass), length, release=0.04),
        ]
        if draws.chance(0.35):
            parts.append(play_sustained("bowed", timed(pad), 2 * self.tonic_hz, draws, rate, length))
        track = np.sum([part * (draws.gain(-12, 0) / max(rms(part), 1e-9)) for part in parts], 0)
        return np.tanh(track * 2) if draws.chance(0.15) else track

    def _kit(self) -> dict[str, np.ndarray]:
        draws, rate = self.draws, self.rate

        def drum(hz: float, ring: float, noise_hz: float, noise_decay: float, noise: float) -> np.ndarray:
            sound = np.zeros(rate, dtype=np.float32)
            body = partials(
                rate, [hz, 1.6 * hz], [1, 0.3], [ring, ring / 2], longest=1, sag=draws.uniform(0.1, 1)
            )
            add_at(sound, body, 0)
            add_at(sound, burst(draws, rate, centre_hz=noise_hz, decay=noise_decay, quality=0.5), 0, noise)
            return damped(sound, rate // 2, rate // 10)

        kit = {
            "kick": drum(
                draws.log_uniform(45, 85),
                draws.log_uniform(0.03, 0.15),
                draws.log_uniform(300, 3000),
                0.006,
                draws.gain(-18, -3),
            ),
            "snare": drum(
                draws.log_uniform(150, 280),
                0.03,
                draws.log_uniform(1200, 4500),
                draws.log_uniform(0.02, 0.1),
                draws.gain(0, 8),
            ),
            "tom": drum(draws.log_uniform(90, 200), 0.12, 1000, 0.01, 0.3),
            "hat": 0.4
            * burst(
                draws,
                rate,
                centre_hz=draws.uniform(5500, 7000),
                decay=draws.log_uniform(0.01, 0.12),
                quality=2,
            ),
            "crash": 0.4 * burst(draws, rate, centre_hz=5000, decay=0.4),
        }
        return {kind: sound * draws.gain(-9, 0) for kind, sound in kit.items()}
