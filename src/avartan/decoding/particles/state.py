"""The state of the weighted particles, and its initial distribution."""

from dataclasses import dataclass

import torch
from torch import Tensor

from avartan.decoding.particles.indexing import lookup
from avartan.decoding.particles.state_space import StateSpace
from avartan.decoding.pointer.model import CELLS_PER_BEAT

# Multiples of these fill a square evenly, whatever their number (powers of the plastic ratio).
_STRIDES = (0.7548776662466927, 0.5698402909980532)


@dataclass(frozen=True)
class Particles:
    """The particles of a batch. Every field is (recordings, particles), in the units of `StateSpace`.

    Attributes:
        position: cells since the pattern began.
        weight: logarithm of the weight, up to a constant for each recording.
        belief: (recordings, particles, variants) log probability of each variant of the section, if the
            choice is deferred to its end; `pattern` is then the first. Otherwise the last axis is empty.
    """

    pattern: Tensor
    position: Tensor
    tempo: Tensor
    weight: Tensor
    cluster: Tensor
    belief: Tensor

    def phase(self, space: StateSpace) -> Tensor:
        """Return the cells since the sam."""
        return lookup(space.start, self.pattern) + self.position

    def take(self, chosen: Tensor) -> "Particles":
        """Return the particles at the (recordings, n) indices `chosen`."""
        plain = {name: value.gather(1, chosen) for name, value in vars(self).items() if name != "belief"}
        rows = chosen[..., None].expand(-1, -1, self.belief.shape[2])
        return Particles(**plain, belief=self.belief.gather(1, rows))

    def where(self, recordings: Tensor, other: "Particles") -> "Particles":
        """Return these particles for the recordings that are True, and `other` for the rest."""
        return Particles(
            **{
                name: value.where(recordings.view(-1, *[1] * (value.ndim - 1)), getattr(other, name))
                for name, value in vars(self).items()
            }
        )


def lattice(count: int, *, seed: int, device: torch.device) -> Tensor:
    """Return (3, count) points of a randomly shifted lattice in the unit cube, sorted by the first row."""
    shifts = torch.rand(3, 1, dtype=torch.float64, generator=torch.Generator().manual_seed(seed))
    index = torch.arange(count, dtype=torch.float64)
    rows = [
        (index + shifts[0]) / count,
        *(index * stride + shifts[1 + k] for k, stride in enumerate(_STRIDES)),
    ]
    return (torch.stack(rows) % 1).float().clamp(max=1 - 1e-6).to(device)


def particles_at(
    space: StateSpace,
    *,
    tala: Tensor,
    phase: Tensor,
    tempo: Tensor,
    cluster: Tensor,
    uniform: Tensor,
    deferred: bool,
) -> Particles:
    """Return particles of equal weight, `phase` cells after a sam, with every variant equally likely.

    Args:
        uniform: random numbers in [0, 1) that choose the variants.
        deferred: keep a distribution over the variants instead of sampling one.
    """
    cycle = lookup(space.cycle, space.section_at[tala, 0])
    phase = torch.minimum(phase % cycle, cycle - 1e-3)
    section = space.section_at[tala, (phase / CELLS_PER_BEAT).long()]
    variants = lookup(space.variants, section)
    slots = torch.arange(space.max_variants if deferred else 0, device=section.device)
    return Particles(
        pattern=section if deferred else section + (uniform * variants).long(),
        position=phase - lookup(space.start, section),
        tempo=tempo,
        weight=torch.zeros_like(phase),
        cluster=cluster,
        belief=((slots < variants[..., None]) / variants[..., None]).log(),
    )


def initial_particles(
    space: StateSpace, points: Tensor, *, recordings: int, clusters: int, deferred: bool
) -> Particles:
    """Sample the initial distribution: uniform over talas, phases, variants and log tempo.

    Args:
        points: a `lattice`, with a column for each particle.
        clusters: the particles are grouped into this many runs of neighbouring phases.
    """
    first, second, third = points[:, None].expand(-1, recordings, -1)
    along = first * len(space.section_at)
    tala = along.long()
    section = space.section_at[tala, 0]
    return particles_at(
        space,
        tala=tala,
        phase=along.frac() * lookup(space.cycle, section),
        tempo=lookup(space.slowest, section).lerp(lookup(space.fastest, section), second),
        cluster=(first * clusters).long(),
        uniform=third,
        deferred=deferred,
    )
