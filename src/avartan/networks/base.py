"""What training and inference need from any network."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor, nn

from avartan.activations import Activations
from avartan.errors import UsageError
from avartan.features.spectrogram import SILENCE_DB, FeatureSettings
from avartan.tala import Tala, find_tala

UNKNOWN_TALA = 0
#: Among `Logits.identities`, the class that is no tala.
NO_PULSE = 0


class Logits(NamedTuple):
    """Each is (batch, frames, classes), or None where a network has no such output.

    Attributes:
        events: beat and sam.
        positions: the beat of the cycle in which the frame lies.
        identities: no pulse, then each of the network's talas.
    """

    events: Tensor
    positions: Tensor | None = None
    identities: Tensor | None = None


class RhythmNetwork(nn.Module, ABC):
    """Maps prepared spectrograms (batch, frames + 2 * margin, bands) and tala ids to `Logits`."""

    #: The name under which weights files know the class.
    architecture: ClassVar[str]
    #: Input frames on each side that have no output of their own.
    margin: int = 0
    #: Further frames on each side that can affect an output.
    reach: int = 0
    #: Chunks must start on multiples of this to give the same outputs as one pass.
    stride: int = 1
    chunk_frames: int = 16384
    #: Classes of the position output; 0 if there is none.
    longest_cycle: int = 0
    #: Whether there is an `identities` output.
    recognises: bool = False
    #: How much of its training each of its talas had, where it recognises; that is the prior of its guesses.
    tala_shares: tuple[float, ...] = ()

    def __init__(self, *, features: FeatureSettings, talas: Sequence[str]) -> None:
        super().__init__()
        self.features = features
        self.talas = tuple(talas)

    @property
    def options(self) -> dict[str, Any]:
        """The constructor's arguments besides `features` and `talas`."""
        return {}

    def tala_id(self, name: str | None) -> int:
        return self.talas.index(name) + 1 if name in self.talas else UNKNOWN_TALA

    def position_classes(self, name: str | None) -> int:
        """The beats that the position output tells apart in this tala; 0 if it cannot count it."""
        if name is None or name not in self.talas:
            return 0
        beats = find_tala(name).beats
        return beats if beats <= self.longest_cycle else 0

    def set_recognition(self, wanted: bool) -> None:
        """Add an untrained `identities` output if there is none, or remove the one there is."""
        if wanted:
            raise UsageError(f"the {self.architecture} network cannot learn to recognise talas")

    def fit_normalisation(self, spectrograms: Iterable[Tensor]) -> None:
        """Learn input statistics from the training set, if the network keeps any."""

    @abstractmethod
    def analyse(self, samples: Tensor) -> Tensor:
        """A whole recording's input in dB, (frames + 2 * margin, bands)."""

    def activations(self, levels: Tensor, tala: Tala | None) -> Activations:
        """What the network makes of the output of `analyse`."""
        return self._listen(levels, tala.name if tala else None)[0]

    def recognise(self, levels: Tensor) -> tuple[Activations, Tensor]:
        """The activations with no tala told, and the (frames, talas) probability of each of its talas."""
        activations, identities = self._listen(levels, None)
        if identities is None:
            raise UsageError("this network has not learnt to recognise talas")
        return activations, identities[:, NO_PULSE + 1 :]

    @torch.inference_mode()
    def _listen(self, levels: Tensor, name: str | None) -> tuple[Activations, Tensor | None]:
        """Run in overlapping chunks, so that memory stays bounded."""
        ids = torch.tensor([self.tala_id(name)], device=levels.device)
        frames = len(levels) - 2 * self.margin
        overlap = -(-self.reach // self.stride) * self.stride
        step = max(self.chunk_frames // self.stride, 1) * self.stride
        classes = self.position_classes(name)
        events, positions, chunks = [], [], []
        for start in range(0, frames, step):
            first, last = max(start - overlap, 0), min(start + step + overlap, frames)
            logits = self(levels[None, first : last + 2 * self.margin], ids)
            kept = slice(start - first, start - first + step)
            events.append(logits.events[0, kept].float().sigmoid())
            if logits.positions is not None and classes:
                positions.append(logits.positions[0, kept, :classes].float().log_softmax(-1))
            if logits.identities is not None:
                chunks.append(logits.identities[0, kept].float().softmax(-1))
        heard = levels[self.margin :][:frames]
        identities = torch.cat(chunks) if chunks else None
        # Training has no digital silence that is known to be one.
        pulse = (
            None if identities is None else (1 - identities[:, NO_PULSE]) * (heard.amax(1) > SILENCE_DB + 1)
        )
        places = torch.cat(positions) if positions else None
        return Activations(torch.cat(events), self.features.fps, places, heard, pulse), identities
