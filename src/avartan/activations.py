"""Frame-wise network outputs: the interface between networks and decoders."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from avartan.compat import with_released_names


@with_released_names
@dataclass(frozen=True)
class Activations:
    """A network's frame-wise outputs for one recording. Frame `k` is centred on `k / fps` seconds.

    Attributes:
        events: (frames, 2) probabilities of a beat (sams included) and of a sam (downbeat).
        fps: Frames a second.
        positions: (frames, beats in the cycle) log probabilities that the frame lies in
            beat 1, 2, ... of the cycle; None if the network has no such output for this tala.
        spectrogram: (frames, bands) the network's input in dB, in which a decoder may look for repetition.
        pulse: (frames,) probability that the music has a pulse; None if the network has no such output.
    """

    events: Tensor
    fps: float
    positions: Tensor | None = None
    spectrogram: Tensor | None = None
    pulse: Tensor | None = None

    @property
    def duration(self) -> float:
        return len(self.events) / self.fps

    def to(self, device: torch.device) -> "Activations":
        return self._map(lambda values: values.to(device))

    def between(self, start: float, end: float) -> tuple["Activations", float]:
        """Return the frames between two times in seconds (at least one), and the time of the first."""
        first = min(max(int(start * self.fps), 0), len(self.events) - 1)
        kept = slice(first, max(math.ceil(end * self.fps), first + 1))
        return self._map(lambda values: values[kept]), first / self.fps

    def _map(self, change: Callable[[Tensor], Tensor]) -> "Activations":
        parts: dict[str, Any] = {
            name: change(value) for name, value in vars(self).items() if isinstance(value, Tensor)
        }
        return replace(self, **parts)
