"""Tapped sams as an exact constraint on the grid Viterbi.

A state does not record whether its path had a sam near a tap. So around a tap the forward variables have
layers: layer q holds the best paths that have met the first q taps. A sam near a tap moves a path to a higher
layer, and a layer is dropped once its paths have missed a tap. Away from the taps there is one layer.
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
        """Return how many of the first taps a sam on frame 0 meets."""
        return 0 if (self.closes < 0).any() else int((self.opens <= 0).sum())

    def layers(self, frame: int) -> range:
        """Return the layers that the step from `frame` to the next needs."""
        closed = int(self.closes.searchsorted(frame, side="right"))
        return range(closed, int(self.opens.searchsorted(frame + 1, side="right")) + 1)

    def changes(self) -> list[int]:
        """Return the frames whose `layers` differ from those of the frame before."""
        return np.ceil(np.concatenate([self.opens - 1, self.closes])).astype(int).tolist()

    def layer_before(self, layer: ArrayLike, time: ArrayLike) -> NDArray[np.int64]:
        """Return the lowest layer from which a sam at `time`, in frames, leads to `layer`."""
        opened = self.opens.searchsorted(np.asarray(time), side="right")
        closed = self.closes.searchsorted(np.asarray(time), side="left")
        return np.where(np.less_equal(layer, opened), np.minimum(layer, closed), layer)

    def outside(self, frames: int) -> list[float]:
        """Return the taps that lie too far before or after a recording of this length."""
        return np.array(self.sams)[(self.closes < 0) | (self.opens > frames - 1)].tolist()
