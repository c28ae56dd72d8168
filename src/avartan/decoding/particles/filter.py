"""The particle filters of Srinivasamurthy (2016): Algorithms 1 to 4, and hop inference."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import torch

from avartan.decoding.particles.ancestry import PRUNED, Ancestry
from avartan.decoding.particles.forward import ForwardPass
from avartan.decoding.particles.indexing import lookup
from avartan.decoding.particles.schedule import Hop, Schedule, Seconds, make_timelines, time_steps
from avartan.decoding.particles.settings import FilterSettings
from avartan.decoding.particles.state import Particles, initial_particles, lattice, particles_at
from avartan.decoding.particles.state_space import StateSpace
from avartan.decoding.particles.taps import AIM, TapProposal, check_fit, fits, pin, tap_windows
from avartan.decoding.particles.time_reversal import reverse_time
from avartan.decoding.particles.weighting import Weighting, weigh_end_of_bar, weigh_sampled
from avartan.decoding.pointer.model import CELLS_PER_BEAT, CellScores, Pattern, PointerModel
from avartan.decoding.types import Beats
from avartan.errors import UsageError

Patterns = Literal["sampled", "end-of-bar"]
WEIGHTINGS: dict[str, Weighting] = {"sampled": weigh_sampled, "end-of-bar": weigh_end_of_bar}


@torch.no_grad()
def filter_beats(
    model: PointerModel,
    scores: CellScores,
    *,
    settings: FilterSettings,
    sams: Sequence[float] = (),
    seed: int = 0,
    patterns: Patterns = "sampled",
    hop: Hop = "frame",
) -> list[Beats]:
    """Return each recording's beats and tala, from the path of the particle with the highest final weight.

    Args:
        model: cycle-long patterns give AMPF0, their `mix_patterns` AMPFm, and section-long ones AMPFs.
        scores: the log likelihoods of a batch of recordings.
        settings: the number of particles, the tempo noise, resampling and clustering.
        sams: seconds at which a sam was tapped. Every recording gets one within TAP_TOLERANCE of each.
        seed: fixes the result on one kind of device.
        patterns: "end-of-bar" (AMPFe) chooses a pattern at its end; "sampled" draws it at its start.
        hop: "peak" moves from one onset peak to the next (AMPFp); "gated" moves at every frame and weighs
            at the peaks (AMPFg).

    Raises:
        TapError: names the taps between which no tala has whole cycles.
    """
    run = _Run(model, scores, settings=settings, seed=seed, patterns=patterns, hop=hop)
    if not len(sams):
        return [_beats(path) for path in run.untapped()]
    windows = [tap_windows(sams, duration=duration) for duration in run.durations]
    for spans in windows:
        check_fit(sams, spans, model.patterns)
    paths, found = run.tapped(windows), []
    misfits = [not fits(spans, path.pattern).all() for path, spans in zip(paths, windows, strict=True)]
    if any(misfits):  # with few clusters, the talas that fit can die out before the next tap
        excluded = [[not fits(spans, pattern).all() for pattern in model.patterns] for spans in windows]
        again = run.tapped(windows, excluded=torch.tensor(excluded, device=run.device))
        paths = [new if redo else old for old, new, redo in zip(paths, again, misfits, strict=True)]
    for path, spans in zip(paths, windows, strict=True):
        check_fit(sams, spans, [path.pattern])
        found.append(_beats(_Path(*pin(path.times, path.beats, spans, pattern=path.pattern), path.pattern)))
    return found


@torch.no_grad()
def final_particles(
    model: PointerModel,
    scores: CellScores,
    *,
    settings: FilterSettings,
    seed: int = 0,
    patterns: Patterns = "sampled",
    hop: Hop = "frame",
) -> Particles:
    """Return the filter's posterior (Eq. 5.12) one frame past each recording's last. See `filter_beats`."""
    run = _Run(model, scores, settings=settings, seed=seed, patterns=patterns, hop=hop)
    return run.from_start(run.durations)[0]


@dataclass(frozen=True)
class _Path:
    """A pointer's path: ascending times, the beats since some sam at each, and its final pattern."""

    times: Seconds
    beats: Seconds
    pattern: Pattern


def _beats(path: _Path) -> Beats:
    counts = np.arange(math.ceil(path.beats[0]), math.ceil(path.beats[-1]), dtype=np.int64)
    times = np.interp(counts, path.beats, path.times)
    tala = path.pattern.tala
    return Beats(times, counts % tala.beats + 1, tala).select(times < path.times[-1])


class _Run:
    """The filtering passes over one batch, and the state that they share."""

    def __init__(
        self,
        model: PointerModel,
        scores: CellScores,
        *,
        settings: FilterSettings,
        seed: int,
        patterns: Patterns,
        hop: Hop,
    ) -> None:
        for name, value, known in (("patterns", patterns, tuple(WEIGHTINGS)), ("hop", hop, get_args(Hop))):
            if value not in known:
                raise UsageError(f"{name} must be one of {', '.join(known)}, not {value!r}")
        self.model, self.scores, self.settings, self.hop = model, scores, settings, hop
        self.weighting, self.deferred = WEIGHTINGS[patterns], patterns == "end-of-bar"
        self.device = scores.onsets.device
        self.space = StateSpace(model, self.device)
        self.steps = time_steps(scores, hop=hop, settings=settings)
        self.durations = [length / scores.fps for length in scores.frames]
        self.seeds = np.random.SeedSequence(seed % 2**64)
        first_seed = int(self.seeds.generate_state(1)[0])
        self.points = lattice(settings.particles(len(model.patterns)), seed=first_seed, device=self.device)

    def untapped(self) -> list[_Path]:
        return self._best(*self.from_start(self.durations))

    def from_start(
        self, ends: Sequence[float], *, excluded: torch.Tensor | None = None
    ) -> tuple[Particles, Ancestry, Schedule]:
        """Filter from time 0 to `ends`, without the (recordings, patterns) that are `excluded`."""
        settings, talas = self.settings, len(self.model.talas)
        # The same number for every tala, so that no cluster straddles two.
        clusters = min(talas * max(1, settings.first_clusters // talas), settings.most_clusters)
        particles = initial_particles(
            self.space, self.points, recordings=len(ends), clusters=clusters, deferred=self.deferred
        )
        if excluded is not None:
            particles = replace(particles, weight=PRUNED * excluded.gather(1, particles.pattern).float())
        schedule = self._schedule([[0.0, end] for end in ends])
        return *self._pass(self.space, self.scores, schedule).run(particles), schedule

    def tapped(self, windows: Sequence[Seconds], *, excluded: torch.Tensor | None = None) -> list[_Path]:
        """Filter in both directions from the first tap, so that it also constrains what precedes it."""
        middles = [spans.mean(1) for spans in windows]
        # What precedes the tap may be most of the evidence for the tempo and the tala, so filter it first.
        before = self.from_start([times[0] for times in middles], excluded=excluded)[0]
        half_width = before.tempo.new_tensor([[AIM * (spans[0, 1] - spans[0, 0]) / 2] for spans in windows])
        phase = (2 * self.points[1] - 1) * half_width * before.tempo.exp()
        particles = replace(self._moved_to(self.space, before, phase), weight=before.weight)
        schedule = self._schedule([[*times, end] for times, end in zip(middles, self.durations, strict=True)])
        proposal = TapProposal([spans[1:] for spans in windows], schedule, self.space, self.settings)
        forwards = self._best(
            *self._pass(self.space, self.scores, schedule, proposal).run(particles), schedule
        )
        return [
            _Path(
                np.append(left.times[:0:-1], right.times),
                np.append(_joined(left, right), right.beats),
                right.pattern,
            )
            for left, right in zip(self._backwards(forwards, before), forwards, strict=True)
        ]

    def _backwards(self, forwards: Sequence[_Path], like: Particles) -> list[_Path]:
        """Filter backwards from the start of each path to time 0, starting at its phase and tempo."""
        model, scores = reverse_time(self.model, self.scores)
        space = StateSpace(model, self.device)

        def column(values: list[float]) -> torch.Tensor:
            return like.tempo.new_tensor(values)[:, None].expand_as(like.tempo)

        pattern = column([self.model.patterns.index(path.pattern) for path in forwards]).long()
        tempo = column([math.log(CELLS_PER_BEAT * _initial_rate(path)) for path in forwards])
        tempo = tempo.clamp(lookup(space.slowest, pattern), lookup(space.fastest, pattern))
        phase = column([-CELLS_PER_BEAT * (path.beats[0] % path.pattern.tala.beats) for path in forwards])
        particles = replace(like, pattern=pattern, tempo=tempo, cluster=torch.zeros_like(pattern))
        schedule = self._schedule([[path.times[0], 0.0] for path in forwards])
        final, ancestry = self._pass(space, scores, schedule).run(self._moved_to(space, particles, phase))
        return self._best(final, ancestry, schedule)

    def _moved_to(self, space: StateSpace, particles: Particles, phase: torch.Tensor) -> Particles:
        return particles_at(
            space,
            tala=lookup(space.tala, particles.pattern),
            phase=phase,
            tempo=particles.tempo,
            cluster=particles.cluster,
            uniform=self.points[2],
            deferred=self.deferred,
        )

    def _schedule(self, boundaries: Sequence[Sequence[float]]) -> Schedule:
        """Schedule each recording from its first boundary to its last. A block ends at each boundary."""
        timelines = make_timelines(
            self.steps, boundaries, hop=self.hop, fps=self.scores.fps, settings=self.settings
        )
        return Schedule(timelines, hop=self.hop, settings=self.settings, device=self.device)

    def _pass(
        self, space: StateSpace, scores: CellScores, schedule: Schedule, proposal: TapProposal | None = None
    ) -> ForwardPass:
        return ForwardPass(
            space=space,
            scores=scores,
            schedule=schedule,
            weighting=self.weighting,
            settings=self.settings,
            seeds=self.seeds.spawn(1)[0],
            proposal=proposal,
        )

    def _best(self, particles: Particles, ancestry: Ancestry, schedule: Schedule) -> list[_Path]:
        """Backtrack the path of each recording's heaviest particle."""
        chosen = particles.weight.argmax(1, keepdim=True)
        winner = particles.take(chosen)
        distance = ancestry.distance(chosen)[..., 0].cpu().double().numpy()
        phases, patterns = winner.phase(self.space)[:, 0].tolist(), winner.pattern[:, 0].tolist()
        paths = []
        for recording, timeline in enumerate(schedule.timelines):
            cells = np.append(0, distance[: len(timeline.hops), recording].cumsum())
            beats = (cells - cells[-1] + phases[recording]) / CELLS_PER_BEAT
            paths.append(_Path(timeline.block_edges, beats, self.model.patterns[patterns[recording]]))
        return paths


def _initial_rate(path: _Path) -> float:
    """Return the beats a second over the path's first two seconds."""
    until = min(path.times[0] + 2, path.times[-1])
    return float((np.interp(until, path.times, path.beats) - path.beats[0]) / (until - path.times[0]))


def _joined(backwards: _Path, forwards: _Path) -> Seconds:
    """Return a backward path's beats before the join, in order of time and in the forward path's count."""
    return (forwards.beats[0] - (backwards.beats - backwards.beats[0]))[:0:-1]
