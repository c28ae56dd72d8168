"""The particle filters of Srinivasamurthy (2016), Algorithms 1 to 4 and hop inference, as one filter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import torch

from avartan.decoding.particles.ancestry import FORGOTTEN, Ancestry
from avartan.decoding.particles.indexing import lookup
from avartan.decoding.particles.layout import Layout
from avartan.decoding.particles.mirror import mirror
from avartan.decoding.particles.schedule import Hop, Schedule, Seconds, find_stops, plan
from avartan.decoding.particles.settings import FilterSettings
from avartan.decoding.particles.swarm import Swarm, lattice, place, scatter
from avartan.decoding.particles.sweep import Sweep
from avartan.decoding.particles.taps import AIM, Guide, check_fit, fits, pin, tap_windows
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
    """The beats and the tala of each recording: the path of the particle that ends heaviest.

    Args:
        model: cycle-long patterns give AMPF0, their `mix_patterns` AMPFm, and section-long ones AMPFs.
        sams: seconds at which a sam was tapped. Every recording gets one within TAP_TOLERANCE of each.
        seed: fixes the result on one kind of device.
        patterns: "end-of-bar" chooses a pattern once it has been heard (AMPFe).
        hop: "peak" moves from one onset peak to the next (AMPFp); "gated" moves at every frame and weighs
            at the peaks (AMPFg).

    Raises:
        TapError: names the taps between which no tala has whole cycles.
    """
    run = _Run(model, scores, settings=settings, seed=seed, patterns=patterns, hop=hop)
    if not len(sams):
        return [_beats(path) for path in run.free()]
    windows = [tap_windows(sams, duration=duration) for duration in run.durations]
    for spans in windows:
        check_fit(sams, spans, model.patterns)
    paths, found = run.tapped(windows), []
    lost = [not fits(spans, path.pattern).all() for path, spans in zip(paths, windows, strict=True)]
    if any(lost):  # with few clusters, the talas that fit can die out before the taps tell
        barred = [[not fits(spans, pattern).all() for pattern in model.patterns] for spans in windows]
        again = run.tapped(windows, barred=torch.tensor(barred, device=run.device))
        paths = [new if redo else old for old, new, redo in zip(paths, again, lost, strict=True)]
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
) -> Swarm:
    """The filter's posterior (Eq. 5.12) at the end of each recording, one frame after its last."""
    run = _Run(model, scores, settings=settings, seed=seed, patterns=patterns, hop=hop)
    return run.from_start(run.durations)[0]


@dataclass(frozen=True)
class _Path:
    """Ascending times, the beats since some sam at each, and the pattern in which it ends."""

    times: Seconds
    beats: Seconds
    pattern: Pattern


def _beats(path: _Path) -> Beats:
    counts = np.arange(math.ceil(path.beats[0]), math.ceil(path.beats[-1]), dtype=np.int64)
    times = np.interp(counts, path.beats, path.times)
    tala = path.pattern.tala
    return Beats(times, counts % tala.beats + 1, tala).select(times < path.times[-1])


class _Run:
    """What the passes over one batch share."""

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
        self.weighting, self.undecided = WEIGHTINGS[patterns], patterns == "end-of-bar"
        self.device = scores.onsets.device
        self.layout = Layout(model, self.device)
        self.stops = find_stops(scores, hop=hop, settings=settings)
        self.durations = [length / scores.fps for length in scores.frames]
        self.seeds = np.random.SeedSequence(seed % 2**64)
        first_seed = int(self.seeds.generate_state(1)[0])
        self.points = lattice(settings.particles(len(model.patterns)), seed=first_seed, device=self.device)

    def free(self) -> list[_Path]:
        return self._best(*self.from_start(self.durations))

    def from_start(
        self, ends: Sequence[float], *, barred: torch.Tensor | None = None
    ) -> tuple[Swarm, Ancestry, Schedule]:
        """`barred` marks the (recordings, patterns) that are out of the running."""
        settings, talas = self.settings, len(self.model.talas)
        # The same number for every tala, so that no cluster straddles two.
        clusters = min(talas * max(1, settings.first_clusters // talas), settings.most_clusters)
        swarm = scatter(
            self.layout, self.points, recordings=len(ends), clusters=clusters, undecided=self.undecided
        )
        if barred is not None:
            swarm = replace(swarm, weight=FORGOTTEN * barred.gather(1, swarm.pattern).float())
        schedule = self._schedule([[0.0, end] for end in ends])
        return *self._sweep(self.layout, self.scores, schedule).run(swarm), schedule

    def tapped(self, windows: Sequence[Seconds], *, barred: torch.Tensor | None = None) -> list[_Path]:
        """Filter outwards from the first tap, so that it decides what precedes it as well as what follows."""
        middles = [spans.mean(1) for spans in windows]
        # What precedes the tap may be most of the evidence for the tempo and the tala, so hear it first.
        heard = self.from_start([times[0] for times in middles], barred=barred)[0]
        reach = heard.tempo.new_tensor([[AIM * (spans[0, 1] - spans[0, 0]) / 2] for spans in windows])
        phase = (2 * self.points[1] - 1) * reach * heard.tempo.exp()
        swarm = replace(self._moved_to(self.layout, heard, phase), weight=heard.weight)
        schedule = self._schedule([[*times, end] for times, end in zip(middles, self.durations, strict=True)])
        guide = Guide([spans[1:] for spans in windows], schedule, self.layout, self.settings)
        after = self._best(*self._sweep(self.layout, self.scores, schedule, guide).run(swarm), schedule)
        return [
            _Path(
                np.append(left.times[:0:-1], right.times),
                np.append(_joined(left, right), right.beats),
                right.pattern,
            )
            for left, right in zip(self._backwards(after, heard), after, strict=True)
        ]

    def _backwards(self, after: Sequence[_Path], like: Swarm) -> list[_Path]:
        """From the start of each path to that of its recording, setting out at its phase and tempo."""
        model, scores = mirror(self.model, self.scores)
        layout = Layout(model, self.device)

        def column(values: list[float]) -> torch.Tensor:
            return like.tempo.new_tensor(values)[:, None].expand_as(like.tempo)

        pattern = column([self.model.patterns.index(path.pattern) for path in after]).long()
        tempo = column([math.log(CELLS_PER_BEAT * _first_pace(path)) for path in after])
        tempo = tempo.clamp(lookup(layout.slowest, pattern), lookup(layout.fastest, pattern))
        phase = column([-CELLS_PER_BEAT * (path.beats[0] % path.pattern.tala.beats) for path in after])
        swarm = replace(like, pattern=pattern, tempo=tempo, cluster=torch.zeros_like(pattern))
        schedule = self._schedule([[path.times[0], 0.0] for path in after])
        final, ancestry = self._sweep(layout, scores, schedule).run(self._moved_to(layout, swarm, phase))
        return self._best(final, ancestry, schedule)

    def _moved_to(self, layout: Layout, swarm: Swarm, phase: torch.Tensor) -> Swarm:
        return place(
            layout,
            tala=lookup(layout.tala, swarm.pattern),
            phase=phase,
            tempo=swarm.tempo,
            cluster=swarm.cluster,
            luck=self.points[2],
            undecided=self.undecided,
        )

    def _schedule(self, marks: Sequence[Sequence[float]]) -> Schedule:
        """For each recording, a walk from its first mark to its last, with a step ending at every other."""
        legs = plan(self.stops, marks, hop=self.hop, fps=self.scores.fps, settings=self.settings)
        return Schedule(legs, hop=self.hop, settings=self.settings, device=self.device)

    def _sweep(
        self, layout: Layout, scores: CellScores, schedule: Schedule, guide: Guide | None = None
    ) -> Sweep:
        return Sweep(
            layout=layout,
            scores=scores,
            schedule=schedule,
            weighting=self.weighting,
            settings=self.settings,
            seeds=self.seeds.spawn(1)[0],
            guide=guide,
        )

    def _best(self, swarm: Swarm, ancestry: Ancestry, schedule: Schedule) -> list[_Path]:
        chosen = swarm.weight.argmax(1, keepdim=True)
        winner = swarm.take(chosen)
        travel = ancestry.travel(chosen)[..., 0].cpu().double().numpy()
        phases, patterns = winner.phase(self.layout)[:, 0].tolist(), winner.pattern[:, 0].tolist()
        paths = []
        for recording, leg in enumerate(schedule.legs):
            cells = np.append(0, travel[: len(leg.hops), recording].cumsum())
            beats = (cells - cells[-1] + phases[recording]) / CELLS_PER_BEAT
            paths.append(_Path(leg.knots, beats, self.model.patterns[patterns[recording]]))
        return paths


def _first_pace(path: _Path) -> float:
    """Beats a second over the path's first two seconds."""
    until = min(path.times[0] + 2, path.times[-1])
    return float((np.interp(until, path.times, path.beats) - path.beats[0]) / (until - path.times[0]))


def _joined(backwards: _Path, forwards: _Path) -> Seconds:
    """The beats of a backward path up to the join, in the order of time and as the forward one counts."""
    return (forwards.beats[0] - (backwards.beats - backwards.beats[0]))[:0:-1]
