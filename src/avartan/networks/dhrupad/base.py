"""What a lay-ratio or tempo network offers, whatever its layers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from torch import Tensor, nn

from avartan.errors import UsageError
from avartan.features.mel import STEP_FRAMES
from avartan.lay_choices import ROLES

#: The networks take every other frame of `mel_levels`, so a step is this many of theirs.
STEP = STEP_FRAMES // 2
SCAN_STEPS = 240  # taken at once, which bounds the memory of a scan


class LayNetwork(nn.Module, ABC):
    """Sorts stretches of a mel spectrogram into classes.

    Attributes:
        role: `mix`, `vocal` or `pakhawaj` for that audio's lay ratio, or `tempo`.
        classes: the ratios, or the tempi in matras a minute.
    """

    architecture: ClassVar[str]
    #: Whether `forward` gives a result for every step, or one for the whole example.
    stepwise: ClassVar[bool]
    hears_tempo = False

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
        """(batch, steps or 1, classes) logits of (batch, frames, bands) levels at 50 fps.

        `bpm` is the (batch, steps) metric tempo, 0 where it is not known.
        """

    @abstractmethod
    def scan(self, spectrogram: Tensor, bpm: Tensor | None = None) -> Tensor:
        """(steps, classes) log probabilities around each step of one recording's `mel_levels`."""
