"""The interface between a beat network and the rest of training and inference."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor, nn

from avartan.activations import Activations
from avartan.compat import ReleasedNetworkNames, with_released_names
from avartan.devices import batch_limit
from avartan.errors import UsageError
from avartan.features.morphology import closing
from avartan.features.spectrogram import SILENCE_DB, FeatureSettings
from avartan.tala import Tala, find_tala

UNKNOWN_TALA = 0
#: The class of `Logits.tala_logits` for frames with no pulse.
NO_PULSE = 0
# Digital silence has no pulse once it is longer than the gap between two dry strokes of the slowest tala.
_SILENT_SECONDS = 6.5


@with_released_names
class Logits(NamedTuple):
    """A network's outputs. Each is (batch, frames, classes), or None if the network lacks it.

    Attributes:
        events: beat and sam (downbeat).
        positions: the beat of the cycle in which the frame lies.
        tala_logits: no pulse, then each of the network's talas.
    """

    events: Tensor
    positions: Tensor | None = None
    tala_logits: Tensor | None = None


class RhythmNetwork(ReleasedNetworkNames, nn.Module, ABC):
    """Maps (batch, frames + 2 * input_padding, bands) spectrograms in dB, and tala ids, to `Logits`.

    Subclass it for a network that is conditioned on the tala or has features of its own, and define
    `forward`, `compute_features` and `options`. Otherwise a plain `nn.Module` will do: see `CustomNetwork`.
    """

    #: The name of the class in weights files and in the feature cache.
    architecture: ClassVar[str]
    #: Input frames on each side that have no output of their own.
    input_padding: int = 0
    #: Further frames on each side that can affect an output.
    receptive_field: int = 0
    #: Chunks must start on multiples of this to give the same outputs as one pass.
    stride: int = 1
    chunk_frames: int = 16384
    #: Classes of the position output; 0 if there is none.
    longest_cycle: int = 0
    #: Whether there is a `tala_logits` output.
    recognises: bool = False
    #: Each tala's share of the training examples, which is the prior of `tala_logits`.
    tala_shares: tuple[float, ...] = ()

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if not hasattr(cls, "architecture"):
            cls.architecture = f"{cls.__module__}.{cls.__qualname__}"

    def __init__(self, *, features: FeatureSettings, talas: Sequence[str]) -> None:
        super().__init__()
        self.features = features
        self.talas = tuple(talas)

    @property
    def options(self) -> dict[str, Any]:
        """The constructor's arguments besides `features` and `talas`, as JSON values for the weights file."""
        return {}

    def tala_id(self, name: str | None) -> int:
        return self.talas.index(name) + 1 if name in self.talas else UNKNOWN_TALA

    def position_classes(self, name: str | None) -> int:
        """Return the number of beat positions that the network predicts for this tala; 0 if none."""
        if name is None or name not in self.talas:
            return 0
        beats = find_tala(name).beats
        return beats if beats <= self.longest_cycle else 0

    def set_recognition(self, wanted: bool) -> None:
        """Add an untrained `tala_logits` output if there is none, or remove the one there is."""
        if wanted:
            raise UsageError(f"the {self.architecture} network cannot learn to recognise talas")

    def add_talas(self, names: Sequence[str]) -> None:
        """Extend the tala vocabulary, keeping the weights of the present talas."""
        raise UsageError(f"the {self.architecture} network cannot be given more talas")

    def fit_normalisation(self, spectrograms: Iterable[Tensor]) -> None:
        """Learn input statistics from the training set, if the network keeps any."""

    @abstractmethod
    def compute_features(self, samples: Tensor) -> Tensor:
        """Return the (frames + 2 * input_padding, bands) spectrogram in dB of a recording's mono samples."""

    def forward_talas(self, spectrogram: Tensor, tala_ids: Tensor) -> Logits:
        """Return a batch of logits for one (1, frames, bands) input, conditioned on each tala in turn."""
        return self(spectrogram.expand(len(tala_ids), -1, -1), tala_ids)

    def front_end(self, spectrogram: Tensor) -> Tensor:
        """Run the layers before the tala conditioning, so that passes for several talas can share them.

        The result has a row for each frame of `spectrogram`, and may have more to fill the last stride.
        """
        return spectrogram

    def forward_from_front_end(self, front: Tensor, tala_ids: Tensor) -> Logits:
        """As `forward_talas`, from (1, rows, channels) of the output of `front_end`."""
        return self.forward_talas(front, tala_ids)

    def activations(self, spectrogram: Tensor, tala: Tala | None) -> Activations:
        """Return frame-wise beat and sam (downbeat) activations for a (frames, bands) spectrogram in dB."""
        return self.activations_per_tala(spectrogram, [tala])[0]

    def activations_per_tala(
        self, spectrogram: Tensor, talas: Sequence[Tala | None], *, front: Tensor | None = None
    ) -> list[Activations]:
        """Return `activations` for each tala. `front` is `front_end(spectrogram)`, if the caller has it."""
        names = [tala.name if tala else None for tala in talas]
        logits = self._in_chunks(spectrogram, names, front)
        return [self._activations(logits, row, spectrogram, name) for row, name in enumerate(names)]

    def recognise(self, spectrogram: Tensor, *, front: Tensor | None = None) -> tuple[Activations, Tensor]:
        """Return the unconditioned activations, and the (frames, talas) probability of each known tala."""
        logits = self._in_chunks(spectrogram, [None], front)
        if logits.tala_logits is None:
            raise UsageError("this network has not learnt to recognise talas")
        probabilities = logits.tala_logits[0].softmax(-1)[:, NO_PULSE + 1 :]
        return self._activations(logits, 0, spectrogram, None), probabilities

    @torch.inference_mode()
    def _in_chunks(self, spectrogram: Tensor, names: Sequence[str | None], front: Tensor | None) -> Logits:
        """Run in overlapping chunks, so that memory stays bounded."""
        ids = torch.tensor([self.tala_id(name) for name in names], device=spectrogram.device)
        frames = len(spectrogram) - 2 * self.input_padding
        overlap = -(-self.receptive_field // self.stride) * self.stride
        step = batch_limit(self.chunk_frames // self.stride) * self.stride
        front = self.front_end(spectrogram) if front is None else front
        chunks = []
        for start in range(0, frames, step):
            first, last = max(start - overlap, 0), min(start + step + overlap, frames + -frames % self.stride)
            logits = self.forward_from_front_end(front[None, first : last + 2 * self.input_padding], ids)
            kept = slice(start - first, min(start + step, frames) - first)
            chunks.append([each if each is None else each[:, kept] for each in logits])
        joined: list[Any] = [
            None if parts[0] is None else torch.cat(parts, 1).float() for parts in zip(*chunks, strict=True)
        ]
        return Logits(*joined)

    def _activations(self, logits: Logits, row: int, spectrogram: Tensor, name: str | None) -> Activations:
        unpadded = spectrogram[self.input_padding : len(spectrogram) - self.input_padding]
        positions = pulse = None
        if logits.positions is not None and (classes := self.position_classes(name)):
            positions = logits.positions[row, :, :classes].log_softmax(-1)
        if logits.tala_logits is not None:
            sounding = closing(unpadded.amax(1), radius=round(_SILENT_SECONDS / 2 * self.features.fps))
            pulse = (1 - logits.tala_logits[row].softmax(-1)[:, NO_PULSE]) * (sounding > SILENCE_DB + 1)
        return Activations(logits.events[row].sigmoid(), self.features.fps, positions, unpadded, pulse)


class StandardisedNetwork(RhythmNetwork):
    """A network whose input has zero mean and unit variance in each band, over the training set."""

    mean: Tensor
    deviation: Tensor
    _least_variance = 1e-6

    def __init__(self, *, features: FeatureSettings, talas: Sequence[str]) -> None:
        super().__init__(features=features, talas=talas)
        self.register_buffer("mean", torch.zeros(features.bands))
        self.register_buffer("deviation", torch.ones(features.bands))

    def fit_normalisation(self, spectrograms: Iterable[Tensor]) -> None:
        moments = torch.zeros(3, self.features.bands, dtype=torch.float64)
        for padded in spectrograms:
            spectrogram = padded[self.input_padding : len(padded) - self.input_padding].double()
            moments += torch.stack([spectrogram**power for power in range(3)]).sum(1)
        mean, square = moments[1:] / moments[0]
        self.mean.copy_(mean)
        self.deviation.copy_((square - mean**2).clamp(min=self._least_variance).sqrt())

    def standardise(self, spectrogram: Tensor) -> Tensor:
        return (spectrogram - self.mean) / self.deviation
