"""The loop over time: move, weigh, cluster, resample."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from avartan.decoding.particles.ancestry import Ancestry
from avartan.decoding.particles.clustering import embed, recluster
from avartan.decoding.particles.layout import Layout
from avartan.decoding.particles.motion import advance
from avartan.decoding.particles.resampling import resample
from avartan.decoding.particles.schedule import Schedule
from avartan.decoding.particles.settings import FilterSettings
from avartan.decoding.particles.swarm import Swarm
from avartan.decoding.particles.taps import Guide
from avartan.decoding.particles.weighting import Weighting
from avartan.decoding.pointer.model import CellScores


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """One pass of the filter over a batch.

    Every step is seeded afresh and gives all recordings the same random numbers, so what a recording draws
    does not depend on the others.
    """

    layout: Layout
    scores: CellScores
    schedule: Schedule
    weighting: Weighting
    settings: FilterSettings
    seeds: np.random.SeedSequence
    guide: Guide | None = None

    def run(self, swarm: Swarm) -> tuple[Swarm, Ancestry]:
        """The particles at the end of each recording's leg, and how they got there."""
        schedule, device = self.schedule, swarm.weight.device
        generator, ancestry = torch.Generator(device), Ancestry()
        unchanged = torch.arange(swarm.weight.shape[1], device=device).expand_as(swarm.weight)
        for step, seed in enumerate(map(int, self.seeds.generate_state(len(schedule)))):
            generator.manual_seed(seed)
            luck = torch.rand(self.settings.most_clusters, generator=generator, device=device)
            moved, travel = self._move(step, swarm, generator)
            swarm = moved if step < schedule.shortest else moved.where(schedule.live[step], swarm)

            renewed, parents = self._renew(step, swarm, luck)
            goes_on = schedule.live[step + 1]
            if step + 1 >= schedule.shortest:
                renewed, parents = renewed.where(goes_on, swarm), parents.where(goes_on[:, None], unchanged)
            ancestry.record(travel, parents)
            swarm = replace(renewed, weight=ancestry.prune(renewed.weight, goes_on))
        return swarm, ancestry

    def _move(self, step: int, swarm: Swarm, generator: torch.Generator) -> tuple[Swarm, Tensor]:
        layout, schedule = self.layout, self.schedule
        hops = schedule.hops[step]
        shocks = torch.randn(hops.shape[1], swarm.weight.shape[1], generator=generator, device=hops.device)
        path, tempo = advance(
            swarm, layout, hops=hops, shakes=schedule.shakes[step], shocks=shocks, settings=self.settings
        )
        weight, pushed = swarm.weight, 0
        if self.guide and self.guide.arrives[step]:
            path, cost = self.guide.steer(step, swarm, path, tempo)
            weight, pushed = weight - cost, layout.longest_cycle
        travel = path[:, -1].clone()
        frames, observed = schedule.observed(step, path)
        swarm = self.weighting(
            replace(swarm, tempo=tempo, weight=weight),
            layout,
            table=self.scores.at(frames.T.contiguous()).transpose(0, 1),
            observed=observed,
            travel=travel,
            most_ends=layout.most_ends(schedule.seconds[step], extra_cells=pushed),
            generator=generator,
        )
        return replace(swarm, weight=swarm.weight - swarm.weight.amax(1, keepdim=True)), travel

    def _renew(self, step: int, swarm: Swarm, luck: Tensor) -> tuple[Swarm, Tensor]:
        settings = self.settings
        # The outlook decides who has offspring and is then taken off again, as in any auxiliary filter.
        outlook = self.guide.outlook(step, swarm) if self.guide and self.guide.waits[step] else None
        weight = swarm.weight if outlook is None else swarm.weight + outlook
        if settings.most_clusters > 1 and step % self.schedule.clustering_interval == 0:
            points = embed(swarm, self.layout, settings)
            swarm = replace(swarm, cluster=recluster(points, swarm.cluster, weight, settings))
        parents, weight = resample(weight, swarm.cluster, luck, compression=settings.compression)
        if outlook is not None:
            weight = weight - outlook.gather(1, parents)
        return replace(swarm.take(parents), weight=weight), parents
