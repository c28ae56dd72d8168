"""The filter's time steps, the frames observed at them, and their grouping into blocks.

A block is the time steps between two resamplings. The whole schedule is fixed before filtering begins.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from avartan.decoding.particles.settings import THESIS_FRAME, FilterSettings
from avartan.decoding.peaks import pick_peaks
from avartan.decoding.pointer.model import CellScores
from avartan.decoding.settings import DecoderSettings

Hop = Literal["frame", "peak", "gated"]
Seconds = NDArray[np.float64]

UNOBSERVED = -1


@dataclass(frozen=True)
class TimeSteps:
    """One recording's ascending step times, and the frame that is observed at each, or UNOBSERVED."""

    times: Seconds
    frames: NDArray[np.int64]


def time_steps(scores: CellScores, *, hop: Hop, settings: FilterSettings) -> list[TimeSteps]:
    """Return each recording's steps: all frames, the onset peaks, or all frames with the peaks observed."""
    fps, found = scores.fps, []
    onsets = None if hop == "frame" else scores.onsets.cpu()
    for recording, length in enumerate(scores.frames):
        frames = np.arange(length)
        if onsets is None:
            found.append(TimeSteps(frames / fps, frames))
            continue
        peaks = onset_peaks(onsets[:length, recording], fps=fps, settings=settings)
        steps = frames
        if hop == "peak":
            # A gap between peaks gets an unobserved step every `longest_hop`.
            since = frames - np.maximum.accumulate(np.where(np.isin(frames, peaks), frames, 0))
            steps = frames[since % max(1, round(settings.longest_hop * fps)) == 0]
        found.append(TimeSteps(steps / fps, np.where(np.isin(steps, peaks), steps, UNOBSERVED)))
    return found


def onset_peaks(curve: Tensor, *, fps: float, settings: FilterSettings) -> NDArray[np.int64]:
    """Return the frames of the peaks of a (frames,) onset strength curve of any scale."""
    curve = curve.float().contiguous()
    threshold = settings.peak_threshold * float(curve.std(correction=0)) + 1e-4 * float(curve.max())
    picking = DecoderSettings(peak_distance=settings.peak_distance)
    return np.rint(pick_peaks(curve, fps=fps, threshold=threshold, settings=picking) * fps).astype(np.int64)


@dataclass(frozen=True)
class Timeline:
    """The time steps of one pass over one recording, grouped into blocks.

    Attributes:
        block_edges: (blocks + 1,) the start time, and the time at which each block ends.
        hops: (blocks, width) seconds since the previous step, 0 where a block is not full.
        frames: (blocks, width) the frames observed.
    """

    block_edges: Seconds
    hops: Seconds
    frames: NDArray[np.int64]


def split_into_blocks(
    steps: TimeSteps, boundaries: Sequence[float], *, width: int, seconds: float = np.inf
) -> Timeline:
    """Group the steps from the first boundary to the last, in either direction. Each boundary ends a block.

    A block also ends after `width` steps, or at the last that lies within `seconds` of its start.
    """
    start, end = boundaries[0], boundaries[-1]
    inside = (min(start, end) <= steps.times) & (steps.times < max(start, end))
    times = np.concatenate([steps.times[inside], boundaries[1:]])
    frames = np.concatenate([steps.frames[inside], np.full(len(boundaries) - 1, UNOBSERVED)])
    order = np.argsort(np.abs(times - start), kind="stable")
    times, frames = times[order], frames[order]

    elapsed = np.abs(times - start)
    edges = [0]
    for boundary in np.flatnonzero(order >= inside.sum()):
        while (first := edges[-1]) <= boundary:
            in_time = np.searchsorted(elapsed, (elapsed[first - 1] if first else 0) + seconds, side="right")
            edges.append(int(min(max(in_time, first + 1), first + width, boundary + 1)))
    block = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    slot = np.arange(len(times)) - np.array(edges)[block]
    hops, observed = np.zeros((len(edges) - 1, width)), np.full((len(edges) - 1, width), UNOBSERVED)
    hops[block, slot], observed[block, slot] = np.diff(elapsed, prepend=0), frames
    return Timeline(np.append(start, times[np.array(edges[1:]) - 1]), hops, observed)


class Schedule:
    """The timelines of a batch, padded to one length and moved to the device.

    Attributes:
        hops: (blocks, recordings, width) seconds.
        noise_scale: the same shape; the factor on the tempo noise at each step.
        live: (blocks + 1, recordings) whether a recording has this block.
        shortest: the number of blocks that every recording has.
        seconds: the longest that each block lasts in any recording.
        clustering_interval: blocks between two clusterings.
    """

    def __init__(
        self, timelines: Sequence[Timeline], *, hop: Hop, settings: FilterSettings, device: torch.device
    ) -> None:
        self.timelines = timelines
        hops = pad_sequence([torch.from_numpy(each.hops).float() for each in timelines])
        frames = pad_sequence([torch.from_numpy(each.frames) for each in timelines], padding_value=UNOBSERVED)
        lengths = torch.tensor([len(timeline.hops) for timeline in timelines])
        self.hops = hops.to(device)
        # Peak hop samples the tempo once at each peak, as the other filters do at each frame.
        self.noise_scale = ((hops > 0).float() if hop == "peak" else (hops / THESIS_FRAME).sqrt()).to(device)
        self.live = (torch.arange(len(hops) + 1)[:, None] < lengths).to(device)
        self.shortest = int(lengths.min())
        self.seconds: list[float] = hops.sum(2).amax(1).tolist()
        self.clustering_interval = settings.peak_resamplings_per_clustering if hop == "peak" else 1

        self._rows: Tensor | None = None
        if hop == "gated":
            unobserved, rows = (frames == UNOBSERVED).int().sort(dim=2, stable=True)
            self._counts: list[int] = (frames != UNOBSERVED).sum(2).amax(1).clamp(min=1).tolist()
            frames = frames.gather(2, rows)
            # Padding points at the last step, so that the rows still ascend.
            self._rows = rows.masked_fill(unobserved.bool(), hops.shape[2] - 1).to(device)
        self._frames = frames.to(device)

    def __len__(self) -> int:
        return len(self.seconds)

    def observed(self, block: int, path: Tensor) -> tuple[Tensor, Tensor]:
        """Return the (recordings, n) frames that a block observes, and their rows of its `path`."""
        if self._rows is None:
            return self._frames[block], path
        count = self._counts[block]
        rows = self._rows[block, :, :count, None].expand(-1, -1, path.shape[2])
        return self._frames[block, :, :count], path.gather(1, rows)


def make_timelines(
    steps: Sequence[TimeSteps],
    boundaries: Sequence[Sequence[float]],
    *,
    hop: Hop,
    fps: float,
    settings: FilterSettings,
) -> list[Timeline]:
    """Return each recording's timeline, with blocks as long as the resampling interval."""
    width, seconds = max(1, round(settings.resampling_interval * fps)), np.inf
    if hop == "peak":
        width, seconds = settings.peaks_per_resampling, settings.peak_resampling_interval
    return [
        split_into_blocks(*each, width=width, seconds=seconds) for each in zip(steps, boundaries, strict=True)
    ]
