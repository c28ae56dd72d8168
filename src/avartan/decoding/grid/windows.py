"""Taps as a constraint that Viterbi can hold exactly.

Whether a path has had a sam near a tap is not in its state. So around a tap the scores have layers: layer q
holds the best paths that have met the first q taps. A sam in time lifts a path to a higher layer, and a
layer is dropped once its paths can no longer catch up. Away from the taps there is one layer.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from avartan.decoding.types import TAP_TOLERANCE

MARGIN = 1e-6  # seconds; keeps a sam on a window's very edge within the tolerance after rounding


class TapWindows:
    """For each tap in ascending order, the first and last time, in frames, at which its sam may lie."""

    def __init__(self, sams: Sequence[float], *, fps: float) -> None:
        self.sams = sorted(set(sams))
        self.opens = (np.array(self.sams) - TAP_TOLERANCE + MARGIN) * fps
        self.closes = (np.array(self.sams) + TAP_TOLERANCE - MARGIN) * fps

    def met_at_start(self) -> int:
        """How many of the first taps a sam on frame 0 meets."""
        return 0 if (self.closes < 0).any() else int((self.opens <= 0).sum())

    def layers(self, frame: int) -> range:
        """The layers that the step from `frame` to the next needs."""
        closed = int(self.closes.searchsorted(frame, side="right"))
        return range(closed, int(self.opens.searchsorted(frame + 1, side="right")) + 1)

    def changes(self) -> list[int]:
        """The frames whose `layers` differ from those of the frame before."""
        return np.ceil(np.concatenate([self.opens - 1, self.closes])).astype(int).tolist()

    def layer_before(self, layer: ArrayLike, time: ArrayLike) -> NDArray[np.int64]:
        """The lowest layer from which a sam at `time`, in frames, leads to `layer`."""
        opened = self.opens.searchsorted(np.asarray(time), side="right")
        closed = self.closes.searchsorted(np.asarray(time), side="left")
        return np.where(np.less_equal(layer, opened), np.minimum(layer, closed), layer)

    def outside(self, frames: int) -> list[float]:
        """The taps that are too far before or after a recording of this length."""
        return np.array(self.sams)[(self.closes < 0) | (self.opens > frames - 1)].tolist()
