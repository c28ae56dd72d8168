"""What a network says about a recording: the hand-over from networks to decoders."""

from dataclasses import dataclass

from torch import Tensor


@dataclass(frozen=True)
class Activations:
    """Frame `k` is centred on `k / fps` seconds.

    Attributes:
        events: (frames, 2) probabilities of a beat (sams included) and of a sam.
        fps: frames a second.
        positions: (frames, beats in the cycle) log probabilities that the frame lies in
            beat 1, 2, ... of the cycle; None if the network has no such output for this tala.
        levels: (frames, bands) the spectrogram in dB that the network heard, from which a decoder may
            learn how this recording's cycles sound.
    """

    events: Tensor
    fps: float
    positions: Tensor | None = None
    levels: Tensor | None = None

    @property
    def duration(self) -> float:
        return len(self.events) / self.fps
