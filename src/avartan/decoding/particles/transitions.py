"""The transition model (Eq. 5.4 to 5.7 and 5.20 to 5.24), for all the time steps of a block at once."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from avartan.decoding.particles.indexing import lookup
from avartan.decoding.particles.settings import FilterSettings
from avartan.decoding.particles.state import Particles
from avartan.decoding.particles.state_space import StateSpace, log_tempo


def tempo_noise(particles: Particles, space: StateSpace, settings: FilterSettings) -> Tensor:
    """Return the (recordings, particles) standard deviation of one change of the log tempo."""
    noise = settings.tempo_noise * lookup(space.share, particles.pattern)
    if not settings.slow_bpm:
        return noise
    return noise * ((particles.tempo - log_tempo(settings.slow_bpm)).clamp(max=0) / 2).exp()


def advance(
    particles: Particles,
    space: StateSpace,
    *,
    hops: Tensor,
    noise_scale: Tensor,
    normals: Tensor,
    settings: FilterSettings,
) -> tuple[Tensor, Tensor]:
    """Return the (recordings, steps, particles) cells moved up to each time step, and the final tempo.

    Args:
        hops: (recordings, steps) seconds since the previous step.
        noise_scale: (recordings, steps) the factor on the tempo noise at each step.
        normals: (steps, particles) standard normal numbers, which all recordings share.
    """
    slowest = lookup(space.slowest, particles.pattern)[:, None]
    period = 2 * (lookup(space.fastest, particles.pattern)[:, None] - slowest).clamp(min=1e-6)
    noise = tempo_noise(particles, space, settings)[:, None]
    # Running sums as products with a triangle: several times faster than cumsum across rows.
    triangle = hops.new_ones(hops.shape[1], hops.shape[1]).tril_()
    walk = torch.bmm(triangle * noise_scale[:, None], normals.expand(len(hops), -1, -1))
    # Folding an unbounded random walk into the range is the same as reflecting it at the ends at every step.
    walk.mul_(noise / period).add_((particles.tempo[:, None] - slowest) / period)
    tempi = walk.sub_(walk.round()).abs_().mul_(period).add_(slowest)
    last = tempi[:, -1].clone()
    return torch.bmm(triangle * hops[:, None], tempi.exp_()), last


@dataclass(frozen=True)
class Motion:
    """How far the particles move in one block.

    Attributes:
        observed: (recordings, observed steps, particles) cells travelled up to each.
        distance: (recordings, particles) cells travelled in the whole block.
        max_ends: no particle passes more ends of patterns.
    """

    observed: Tensor
    distance: Tensor
    max_ends: int


@dataclass(frozen=True)
class PatternPath:
    """The patterns through which the particles pass in one block.

    Attributes:
        columns: (recordings, observed steps, particles) the cell among the scores.
        patterns: (recordings, particles) for each pattern on the way, beginning with the present one.
        ends: where each but the last of them ends, in cells since the first began. Some are not reached.
        pattern, position: where the block ends.
    """

    columns: Tensor
    patterns: list[Tensor]
    ends: list[Tensor]
    pattern: Tensor
    position: Tensor


def advance_patterns(
    particles: Particles, space: StateSpace, motion: Motion, *, follow: Callable[[Tensor], Tensor]
) -> PatternPath:
    """Return the cells that each particle visits in this block. `follow` gives patterns' successors."""
    cells = (motion.observed + particles.position[:, None]).floor_()
    arrival = particles.position + motion.distance
    pattern, position = particles.pattern, arrival
    shift, end = lookup(space.column, pattern), lookup(space.size, pattern)
    columns = cells + shift[:, None]
    patterns, ends = [pattern], []
    for _ in range(motion.max_ends):
        following = follow(patterns[-1])
        next_shift = lookup(space.column, following) - end
        beyond = (cells - (end - 1)[:, None]).clamp_(0, 1)
        columns.addcmul_(beyond, (next_shift - shift)[:, None])
        passed = arrival >= end
        pattern, position = following.where(passed, pattern), (arrival - end).where(passed, position)
        patterns.append(following)
        ends.append(end)
        shift, end = next_shift, end + lookup(space.size, following)
    return PatternPath(columns.long(), patterns, ends, pattern, position)


def draw_patterns(pattern: Tensor, space: StateSpace, generator: torch.Generator) -> Tensor:
    """Sample a successor of each pattern (Eq. 5.7 and 5.24). All recordings share the random numbers."""
    section = lookup(space.next_section, pattern)
    if space.max_variants == 1:
        return section
    uniform = torch.rand(pattern.shape[1], 1, generator=generator, device=pattern.device)
    bounds = space.follows.cumsum(1)
    return section + (torch.embedding(bounds / bounds[:, -1:], pattern) <= uniform).sum(2)
