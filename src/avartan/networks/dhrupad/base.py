"""The base class of the lay-ratio and tempo networks."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from torch import Tensor, nn

from avartan.errors import UsageError
from avartan.features.mel import STEP_FRAMES
from avartan.lay_choices import ROLES

#: Frames per half-second step, at the networks' 50 fps: every other frame of `mel_spectrogram`.
STEP = STEP_FRAMES // 2
SCAN_STEPS = 240  # steps per block of a scan, which bounds its memory


class LayNetwork(nn.Module, ABC):
    """Classifies segments of a mel spectrogram by lay ratio or by tempo.

    Attributes:
        role: `mix`, `vocal` or `pakhawaj` for the lay ratio of that signal, or `tempo`.
        classes: the ratios, or the tempi in matras a minute.
    """

    architecture: ClassVar[str]
    #: Whether `forward` gives a result for every step, or one for the whole example.
    stepwise: ClassVar[bool]

    def __init__(self, *, role: str, classes: Sequence[float], options: dict[str, Any]) -> None:
        super().__init__()
        if role not in ROLES:
            raise UsageError(f"a network is for {', '.join(ROLES)}, not {role!r}")
        numbers = all(isinstance(value, int | float) and value >= (role == "tempo") for value in classes)
        if len(classes) < 2 or not numbers or list(classes) != sorted(set(classes)):
            raise UsageError(f"the classes of {role} must be two or more rising numbers, not {classes}")
        self.role, self.classes, self.options = role, tuple(classes), options

    @abstractmethod
    def forward(self, spectrogram: Tensor, bpm: Tensor | None = None) -> Tensor:
        """Return (batch, steps or 1, classes) logits for a (batch, frames, bands) dB spectrogram at 50 fps.

        `bpm` is the (batch, steps) metric tempo, 0 where it is not known.
        """

    @abstractmethod
    def scan(self, spectrogram: Tensor, bpm: Tensor | None = None) -> Tensor:
        """Return (steps, classes) log probabilities for a whole recording's `mel_spectrogram`."""
