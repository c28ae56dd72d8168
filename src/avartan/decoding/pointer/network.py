"""A network's activations as the observation model of a pointer."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from avartan.activations import Activations
from avartan.decoding.dbn.observations import beat_curve, position_scores
from avartan.decoding.pointer.model import CELLS_PER_BEAT, CellScores, Pattern, PointerModel, Span, join
from avartan.decoding.settings import DecoderSettings
from avartan.tala import Tala

# Where the frames of a peak lie, by cells from the beat. Eq. 4 of Holzapfel and Grill has a box of two
# cells here; sloping sides let particles that are nearly right outweigh those that are wrong.
_PEAK_SHARES = (0.34, 0.11, 0.02, 0.01, 0.005, 0.005, 0.005, 0.005)
_QUIET_SHARES = (0.75, 0.95, 1.05, 1.05, 1.05, 1.05, 1.05, 1.05)
_SAM_DOUBT = 0.3  # the chance that a beat's place has nothing to do with the sam output
_LOOKS_A_SECOND = 25.0  # neighbouring frames say much the same


class NetworkEvidence:
    """One pattern a cycle or section, whose cells are scored by the beat, sam and position outputs."""

    def __init__(self, batch: Sequence[Activations], settings: DecoderSettings) -> None:
        self.batch, self.settings = batch, settings

    def cells(self, talas: Sequence[Tala], span: Span) -> tuple[PointerModel, CellScores]:
        return join([_model(tala, span) for tala in talas]), _NetworkScores(self.batch, talas, self.settings)


def _model(tala: Tala, span: Span) -> PointerModel:
    starts = [start - 1 for start in tala.section_starts] if span == "section" else [0]
    patterns = [Pattern(tala, a, b - a, tala.bpm_range) for a, b in pairwise([*starts, tala.beats])]
    return PointerModel(tuple(patterns), torch.eye(len(patterns)).roll(1, dims=1))


class _NetworkScores:
    """The probability of each cell given a frame, over what it would be by chance."""

    def __init__(
        self, batch: Sequence[Activations], talas: Sequence[Tala], settings: DecoderSettings
    ) -> None:
        self.frames = [len(item.events) for item in batch]
        self.fps = batch[0].fps
        self.onsets = pad_sequence([beat_curve(item) for item in batch])
        self._sams = pad_sequence([item.events[:, 1] for item in batch])
        self._lengths = torch.tensor(self.frames, device=self.onsets.device)
        self._cycles = [
            (
                pad_sequence([position_scores(item, beats=tala.beats, settings=settings) for item in batch]),
                _shapes(tala.beats).to(self.onsets),
            )
            for tala in talas
        ]

    def at(self, frames: Tensor) -> Tensor:
        inside = frames.clamp(0, len(self.onsets) - 1)
        beat, sam = self.onsets.gather(0, inside), self._sams.gather(0, inside)
        kinds = torch.stack([sam, beat - sam, 1 - beat], dim=-1)
        recordings = torch.arange(frames.shape[1], device=frames.device)
        parts = []
        for places, shapes in self._cycles:
            scores = (kinds @ shapes).log_().mul_(_LOOKS_A_SECOND / max(self.fps, _LOOKS_A_SECOND))
            by_beat = scores.unflatten(-1, (-1, CELLS_PER_BEAT)) + places[inside, recordings, :, None]
            parts.append(by_beat.flatten(-2))
        return torch.cat(parts, dim=-1) * ((frames >= 0) & (frames < self._lengths))[..., None]


def _shapes(beats: int) -> Tensor:
    """(3, cells) density over the cycle, of mean 1, of a sam's frames, another beat's, and the rest."""
    peak, quiet = (torch.tensor([*half, *half[::-1]]).repeat(beats) for half in (_PEAK_SHARES, _QUIET_SHARES))
    near_sam = (torch.arange(len(peak)) < CELLS_PER_BEAT).roll(-CELLS_PER_BEAT // 2)
    sam, other = (peak * side / (peak * side).mean().clamp(min=1e-9) for side in (near_sam, ~near_sam))
    sure = torch.stack([sam, other if beats > 1 else sam])
    return torch.cat([sure.lerp(peak / peak.mean(), _SAM_DOUBT), quiet[None] / quiet.mean()])
