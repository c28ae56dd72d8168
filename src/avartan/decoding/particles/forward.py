"""The filter's loop over blocks: propagate, weight, cluster and resample."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from avartan.decoding.particles.ancestry import Ancestry
from avartan.decoding.particles.clustering import embed, recluster
from avartan.decoding.particles.resampling import resample
from avartan.decoding.particles.schedule import Schedule
from avartan.decoding.particles.settings import FilterSettings
from avartan.decoding.particles.state import Particles
from avartan.decoding.particles.state_space import StateSpace
from avartan.decoding.particles.taps import TapProposal
from avartan.decoding.particles.transitions import Motion, advance
from avartan.decoding.particles.weighting import Weighting
from avartan.decoding.pointer.model import CellScores


@dataclass(frozen=True, kw_only=True)
class ForwardPass:
    """One pass of the filter over a batch.

    Every block is seeded afresh and gives all recordings the same random numbers, so what a recording draws
    does not depend on the others.
    """

    space: StateSpace
    scores: CellScores
    schedule: Schedule
    weighting: Weighting
    settings: FilterSettings
    seeds: np.random.SeedSequence
    proposal: TapProposal | None = None

    def run(self, particles: Particles) -> tuple[Particles, Ancestry]:
        """Return the particles at the end of each recording's timeline, and their ancestry."""
        schedule, device = self.schedule, particles.weight.device
        generator, ancestry = torch.Generator(device), Ancestry()
        unchanged = torch.arange(particles.weight.shape[1], device=device).expand_as(particles.weight)
        for block, seed in enumerate(map(int, self.seeds.generate_state(len(schedule)))):
            generator.manual_seed(seed)
            uniform = torch.rand(self.settings.most_clusters, generator=generator, device=device)
            moved, distance = self._propagate(block, particles, generator)
            particles = moved if block < schedule.shortest else moved.where(schedule.live[block], particles)

            resampled, parents = self._resample(block, particles, uniform)
            continues = schedule.live[block + 1]
            if block + 1 >= schedule.shortest:
                resampled = resampled.where(continues, particles)
                parents = parents.where(continues[:, None], unchanged)
            ancestry.record(distance, parents)
            particles = replace(resampled, weight=ancestry.prune(resampled.weight, continues))
        return particles, ancestry

    def _propagate(
        self, block: int, particles: Particles, generator: torch.Generator
    ) -> tuple[Particles, Tensor]:
        space, schedule = self.space, self.schedule
        hops, scale = schedule.hops[block], schedule.noise_scale[block]
        shape = hops.shape[1], particles.weight.shape[1]
        normals = torch.randn(shape, generator=generator, device=hops.device)
        path, tempo = advance(
            particles, space, hops=hops, noise_scale=scale, normals=normals, settings=self.settings
        )
        weight, extra_cells = particles.weight, 0
        if self.proposal and self.proposal.ends_at_tap[block]:
            path, cost = self.proposal.constrain(block, particles, path, tempo)
            weight, extra_cells = weight - cost, space.longest_cycle
        distance = path[:, -1].clone()
        frames, observed = schedule.observed(block, path)
        motion = Motion(observed, distance, space.max_ends(schedule.seconds[block], extra_cells=extra_cells))
        table = self.scores.at(frames.T.contiguous()).transpose(0, 1)
        particles = replace(particles, tempo=tempo, weight=weight)
        particles = self.weighting(particles, space, motion, table, generator)
        return replace(particles, weight=particles.weight - particles.weight.amax(1, keepdim=True)), distance

    def _resample(self, block: int, particles: Particles, uniform: Tensor) -> tuple[Particles, Tensor]:
        settings, proposal = self.settings, self.proposal
        # As in any auxiliary filter, the lookahead is added for resampling and subtracted afterwards.
        lookahead = proposal.lookahead(block, particles) if proposal and proposal.tap_ahead[block] else None
        weight = particles.weight if lookahead is None else particles.weight + lookahead
        if settings.most_clusters > 1 and block % self.schedule.clustering_interval == 0:
            points = embed(particles, self.space, settings)
            particles = replace(particles, cluster=recluster(points, particles.cluster, weight, settings))
        parents, weight = resample(weight, particles.cluster, uniform, compression=settings.compression)
        if lookahead is not None:
            weight = weight - lookahead.gather(1, parents)
        return replace(particles.take(parents), weight=weight), parents
