"""A network's activations as the observation model of the pointer models."""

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
_SAM_NOISE = 0.3  # the probability that a beat's position is independent of the sam activation
_INDEPENDENT_FPS = 25.0  # neighbouring frames are correlated, so only this many a second count in full


class NetworkEvidence:
    """Scores one pattern for each cycle or section by the beat, sam and position activations."""

    def __init__(self, batch: Sequence[Activations], settings: DecoderSettings) -> None:
        self.batch, self.settings = batch, settings

    def cells(self, talas: Sequence[Tala], span: Span) -> tuple[PointerModel, CellScores]:
        """Return the pointer model of these talas, and the batch's scores in its cells."""
        return join([_model(tala, span) for tala in talas]), _NetworkScores(self.batch, talas, self.settings)


def _model(tala: Tala, span: Span) -> PointerModel:
    starts = [start - 1 for start in tala.section_starts] if span == "section" else [0]
    patterns = [Pattern(tala, a, b - a, tala.bpm_range) for a, b in pairwise([*starts, tala.beats])]
    return PointerModel(tuple(patterns), torch.eye(len(patterns)).roll(1, dims=1))


class _NetworkScores:
    """`CellScores` that are the log ratio of the posterior of a cell, given a frame, to its prior."""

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
                _densities(tala.beats).to(self.onsets),
            )
            for tala in talas
        ]

    def at(self, frames: Tensor) -> Tensor:
        inside = frames.clamp(0, len(self.onsets) - 1)
        beat, sam = self.onsets.gather(0, inside), self._sams.gather(0, inside)
        kinds = torch.stack([sam, beat - sam, 1 - beat], dim=-1)
        recordings = torch.arange(frames.shape[1], device=frames.device)
        parts = []
        for positions, densities in self._cycles:
            scores = (kinds @ densities).log_().mul_(_INDEPENDENT_FPS / max(self.fps, _INDEPENDENT_FPS))
            by_beat = scores.unflatten(-1, (-1, CELLS_PER_BEAT)) + positions[inside, recordings, :, None]
            parts.append(by_beat.flatten(-2))
        return torch.cat(parts, dim=-1) * ((frames >= 0) & (frames < self._lengths))[..., None]


def _densities(beats: int) -> Tensor:
    """Return (3, cells) densities over the cycle, of mean 1, of sam frames, beat frames and the rest."""
    peak, quiet = (torch.tensor([*half, *half[::-1]]).repeat(beats) for half in (_PEAK_SHARES, _QUIET_SHARES))
    near_sam = (torch.arange(len(peak)) < CELLS_PER_BEAT).roll(-CELLS_PER_BEAT // 2)
    sam, other = (peak * side / (peak * side).mean().clamp(min=1e-9) for side in (near_sam, ~near_sam))
    exact = torch.stack([sam, other if beats > 1 else sam])
    return torch.cat([exact.lerp(peak / peak.mean(), _SAM_NOISE), quiet[None] / quiet.mean()])
