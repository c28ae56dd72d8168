"""Clustering of particles by the modes of the posterior: cyclic k-means, with merge and split.

There is a fixed number of slots for clusters, some of them empty, so that no shape depends on the data.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from avartan.decoding.particles.indexing import largest, lookup
from avartan.decoding.particles.settings import FilterSettings
from avartan.decoding.particles.state import Particles
from avartan.decoding.particles.state_space import StateSpace
from avartan.decoding.pointer.model import CELLS_PER_BEAT

TEMPO_STEP = 0.03
#: Coordinates are summed as whole numbers of this size: a GPU adds floats in no fixed order.
QUANTUM = 1 / 64
FAR = 1e30


def embed(particles: Particles, space: StateSpace, settings: FilterSettings) -> Tensor:
    """Return (recordings, 5, particles) points whose squared distance is Eq. 5.16. The tala comes last."""
    angle = particles.phase(space) * lookup(2 * math.pi / space.cycle, particles.pattern)
    # Neighbouring beats are as far apart in every tala as in adi.
    half_beat = (math.pi * CELLS_PER_BEAT / space.cycle).clamp(max=math.pi / 2)
    radius = lookup(settings.position_weight * math.sin(math.pi / 8) / half_beat.sin(), particles.pattern)
    tempo = (particles.tempo - lookup(space.slowest, particles.pattern)) * (
        settings.tempo_weight / TEMPO_STEP
    )
    categories = [
        lookup(settings.pattern_weight * table, particles.pattern) for table in (space.variant, space.tala)
    ]
    return torch.stack([radius * angle.cos(), radius * angle.sin(), tempo, *categories], dim=1)


@dataclass(frozen=True)
class Clusters:
    """The (recordings, slots) particle counts and the (recordings, axes, slots) centres of clusters."""

    counts: Tensor
    centres: Tensor


def recluster(points: Tensor, labels: Tensor, weight: Tensor, settings: FilterSettings) -> Tensor:
    """Return new (recordings, particles) labels below `most_clusters`, starting from `labels`.

    One round of merging and splitting, then one iteration of k-means: the clusters change little in a block.
    """
    slots = settings.most_clusters
    labels = merge(summarise(points, labels, slots), within=settings.merge_distance).gather(1, labels)
    labels = split(points, labels, summarise(points, labels, slots), spread=settings.split_spread)
    return nearest(points, heaviest(summarise(points, labels, 2 * slots), labels, weight, keep=slots))


def summarise(points: Tensor, labels: Tensor, slots: int) -> Clusters:
    """Return the size and the centre of each cluster."""
    counts = labels.new_zeros(len(labels), slots).scatter_add_(1, labels, torch.ones_like(labels))
    sums = labels.new_zeros(*points.shape[:2], slots)
    sums.scatter_add_(2, labels[:, None].expand_as(points), (points / QUANTUM).round_().long())
    return Clusters(counts, sums * QUANTUM / counts.clamp(min=1)[:, None])


def nearest(points: Tensor, clusters: Clusters) -> Tensor:
    """Return the label of each point's nearest non-empty cluster."""
    lengths = clusters.centres.square().sum(1).where(clusters.counts > 0, FAR)[:, None]
    # |c|² - 2 c·p + |p|² as one product.
    left = torch.cat([lengths, -2 * clusters.centres, torch.ones_like(lengths)], dim=1)
    right = torch.cat([torch.ones_like(points[:, :1]), points, points.square().sum(1, keepdim=True)], dim=1)
    distances = torch.bmm(left.mT, right)
    # Positive floats sort as their bits do. With the label in the last few, amin does argmin's job, and
    # on a CPU it is several times faster.
    slots = distances.shape[1]
    mask = 2 ** slots.bit_length() - 1
    labels = torch.arange(slots, dtype=torch.int32, device=points.device)[:, None]
    return (distances.view(torch.int32).bitwise_and_(~mask).bitwise_or_(labels).amin(1) & mask).long()


def merge(clusters: Clusters, *, within: float) -> Tensor:
    """Return each cluster's new label, (recordings, slots). Mutual nearest neighbours may be merged."""
    own = torch.arange(clusters.counts.shape[1], device=clusters.counts.device)
    used = clusters.counts > 0
    distances = (clusters.centres[:, :, None] - clusters.centres[..., None]).square_().sum(1)
    distance, partner = distances.where(used[:, None] & (own[:, None] != own), FAR).min(2)
    merged = used & (partner.gather(1, partner) == own) & (distance < within**2)
    return torch.minimum(own, partner).where(merged, own)


def split(points: Tensor, labels: Tensor, clusters: Clusters, *, spread: float) -> Tensor:
    """Cut each wide cluster at its centre, across its widest axis. Returns labels below twice the slots."""
    slots = clusters.counts.shape[1]
    offsets = points - clusters.centres.gather(2, labels[:, None].expand_as(points))
    variances = summarise(offsets.square(), labels, slots).centres
    side = offsets.gather(1, variances.argmax(1).gather(1, labels)[:, None])[:, 0] > 0
    return labels + slots * (side & (variances.sum(1) > spread).gather(1, labels))


def heaviest(clusters: Clusters, labels: Tensor, weight: Tensor, *, keep: int) -> Clusters:
    """Keep the clusters with the heaviest particles, relative to the best particle of the same tala.

    So a tala that scores badly during an opening without drums survives until they enter.
    """
    best = largest(weight, labels, clusters.counts.shape[1]).clamp_(min=-FAR)
    tala = clusters.centres[:, -1]
    best_of_tala = (best[:, None] - FAR * (tala[:, None] - tala[..., None]).abs_().floor_().sign_()).amax(2)
    rank = (best - best_of_tala).where(clusters.counts > 0, -FAR)
    kept = rank.argsort(dim=1, descending=True, stable=True)[:, :keep]
    columns = kept[:, None].expand(-1, clusters.centres.shape[1], -1)
    return Clusters(clusters.counts.gather(1, kept), clusters.centres.gather(2, columns))
