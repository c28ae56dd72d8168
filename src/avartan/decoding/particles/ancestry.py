"""The particles' ancestors and the distance moved in each block, from which a path is backtracked."""

from dataclasses import dataclass

import torch
from torch import Tensor

from avartan.decoding.particles.indexing import largest

#: Added to the log weight of a particle whose ancestors were pruned. It outweighs any evidence.
PRUNED = -1e9


@dataclass(frozen=True)
class _Archive:
    """Old blocks, kept for a few lineages only.

    Attributes:
        lineage: (recordings, particles) the lineage of each particle at the end of these blocks.
        distance: (blocks, recordings, lineages).
        roots: (recordings, lineages) each lineage's particle at their start.
    """

    lineage: Tensor
    distance: Tensor
    roots: Tensor


class Ancestry:
    """Stores at most 2 * `lag` recent blocks in full, and `lineages` lineages of the older ones.

    After `lag` resamplings hardly more than one ancestor to a cluster has descendants, so little is lost.
    """

    def __init__(self, *, lag: int = 128, lineages: int = 256) -> None:
        self._lag, self._lineages = lag, lineages
        self._recent: list[tuple[Tensor, Tensor]] = []
        self._archives: list[_Archive] = []

    def record(self, distance: Tensor, parents: Tensor) -> None:
        """Add a block: the distance that each particle moved, and each resampled particle's parent."""
        self._recent.append((distance, parents.int()))

    def prune(self, weight: Tensor, live: Tensor) -> Tensor:
        """Once 2 * `lag` blocks are stored, keep only the heaviest old lineages. Returns new weights.

        A recording that is not `live` has ended: it keeps its weights, and the path of its best particle.
        """
        if len(self._recent) < 2 * self._lag:
            return weight
        old, self._recent = self._recent[: self._lag], self._recent[self._lag :]
        ancestors = torch.arange(weight.shape[1], device=weight.device).expand_as(weight)
        for _, parents in reversed(self._recent):
            ancestors = parents.gather(1, ancestors).long()
        rank = weight.scatter(1, weight.argmax(1, keepdim=True), torch.inf)
        best = largest(rank, ancestors, weight.shape[1])
        kept = best.argsort(dim=1, descending=True, stable=True)[:, : self._lineages]
        numbers = torch.arange(kept.shape[1], device=kept.device).expand_as(kept)
        lineage = torch.full_like(ancestors, -1).scatter(1, kept, numbers)
        self._archives.append(_Archive(lineage.clamp(min=0), *_backtrack(old, kept)))
        return weight + PRUNED * ((lineage.gather(1, ancestors) < 0) & live[:, None])

    def distance(self, chosen: Tensor) -> Tensor:
        """Return the (blocks, recordings, n) distances moved by the ancestors of the `chosen` particles."""
        distance, chosen = _backtrack(self._recent, chosen)
        parts = [distance]
        for archive in reversed(self._archives):
            lineage = archive.lineage.gather(1, chosen)
            parts.append(archive.distance.gather(2, lineage.expand(len(archive.distance), -1, -1)))
            chosen = archive.roots.gather(1, lineage)
        return torch.cat(parts[::-1])


def _backtrack(blocks: list[tuple[Tensor, Tensor]], chosen: Tensor) -> tuple[Tensor, Tensor]:
    rows = []
    for distance, parents in reversed(blocks):
        chosen = parents.gather(1, chosen).long()
        rows.append(distance.gather(1, chosen))
    return torch.stack(rows[::-1]), chosen
