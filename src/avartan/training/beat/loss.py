"""Holzapfel and Grill's weighted cross-entropy on beat and sam, with terms for position and tala."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional as F

from avartan.networks.base import Logits
from avartan.training.beat.targets import NO_POSITION


@dataclass(frozen=True)
class RhythmLoss:
    """The beat network's loss.

    Attributes:
        beat_emphasis: the weight of the rare frames with a beat.
        sam_emphasis: the weight of those with a sam.
        position: the weight of the cross-entropy on the position in the cycle.
        identity: the weight of that on the tala. Above 0, the network learns to recognise tala and pulse.
    """

    beat_emphasis: float = 1.0
    sam_emphasis: float = 1.0
    position: float = 0.0
    identity: float = 0.0

    def __call__(
        self,
        logits: Logits,
        events: Tensor,
        weights: Tensor,
        positions: Tensor,
        cycles: Tensor,
        tala_targets: Tensor | None = None,
    ) -> dict[str, Tensor]:
        """Return the terms by name, each a mean over frames. Their sum is the loss.

        `events`, `weights` and `positions` are batched `Targets`. `cycles` is (batch,) beats in the cycle,
        and `tala_targets` is (batch, frames, classes), True for each class that a frame may belong to.
        """
        errors = F.binary_cross_entropy_with_logits(logits.events.float(), events, weights, reduction="none")
        terms = {
            "beat": (errors[..., 0] * (1 + (self.beat_emphasis - 1) * events[..., 0])).mean(),
            "sam": (errors[..., 1] * (1 + (self.sam_emphasis - 1) * events[..., 1])).mean(),
        }
        if logits.positions is not None:
            classes = torch.arange(logits.positions.shape[-1], device=cycles.device)
            scores = logits.positions.float().masked_fill(classes >= cycles[:, None, None], -1e4)
            wanted = positions.masked_fill(positions >= cycles[:, None], NO_POSITION)
            misses = F.cross_entropy(
                scores.flatten(0, 1), wanted.flatten(), ignore_index=NO_POSITION, reduction="none"
            )
            terms["position"] = self.position * misses.mean()
        if logits.tala_logits is not None and tala_targets is not None:
            allowed = logits.tala_logits.float().log_softmax(-1).masked_fill(~tala_targets, -1e4)
            terms["identity"] = -self.identity * allowed.logsumexp(-1).mean()
        return terms
