"""The weight update (Eq. 5.15): the likelihood of a block's observations along each particle's path."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import torch
from torch import Tensor

from avartan.decoding.particles.indexing import lookup
from avartan.decoding.particles.state import Particles
from avartan.decoding.particles.state_space import StateSpace
from avartan.decoding.particles.transitions import Motion, advance_patterns, draw_patterns

_GRID = 1024

#: Returns the particles at the end of a block, given its (recordings, observed steps, cells) scores.
Weighting = Callable[[Particles, StateSpace, Motion, Tensor, torch.Generator], Particles]


def weigh_sampled(
    particles: Particles, space: StateSpace, motion: Motion, table: Tensor, generator: torch.Generator
) -> Particles:
    """Update the weights by Algorithms 1 to 3: a particle samples each pattern at its start."""
    follow = partial(draw_patterns, space=space, generator=generator)
    visited = advance_patterns(particles, space, motion, follow=follow)
    gain = _rounded(table).gather(2, visited.columns).sum(1)
    return replace(
        particles, pattern=visited.pattern, position=visited.position, weight=particles.weight + gain
    )


def weigh_end_of_bar(
    particles: Particles, space: StateSpace, motion: Motion, table: Tensor, generator: torch.Generator
) -> Particles:
    """Update the weights by Algorithm 4: a particle scores all variants, and picks the best at their end."""
    visited = advance_patterns(particles, space, motion, follow=partial(lookup, space.next_section))
    recordings, steps, cells = table.shape
    rows = cells * torch.arange(recordings * steps, device=table.device).view(recordings, steps, 1)
    each = torch.embedding(_rounded(table)[:, :, space.alternatives].flatten(0, 2), visited.columns + rows)
    running = each.cumsum_(1)

    positions, arrival = motion.observed + particles.position[:, None], particles.position + motion.distance
    weight, belief, counted = particles.weight, particles.belief, torch.zeros_like(particles.belief)
    for section, end in zip(visited.patterns, visited.ends, strict=False):
        passed = arrival >= end
        before = _steps_before(positions, end)[:, None, :, None].expand(-1, -1, -1, space.max_variants)
        so_far = (running.gather(1, (before - 1).clamp(min=0)) * (before > 0))[:, 0]
        closed = belief + (so_far - counted)
        weight = weight + closed.logsumexp(2).where(passed, 0.0)
        opened = torch.embedding(space.follows.log(), section + closed.argmax(2))
        belief, counted = opened.where(passed[..., None], belief), so_far.where(passed[..., None], counted)
    belief = belief + (running[:, -1] - counted)
    gain = belief.logsumexp(2)
    return replace(
        particles,
        pattern=visited.pattern,
        position=visited.position,
        weight=weight + gain,
        belief=belief - gain[..., None],
    )


def _rounded(table: Tensor) -> Tensor:
    """Scores on a grid add up exactly, so neither the order of a sum nor a batch's padding changes it."""
    return (table * _GRID).round_().div_(_GRID)


def _steps_before(positions: Tensor, end: Tensor) -> Tensor:
    return (end[:, None] - positions).sign_().clamp_(min=0).sum(1).long()
