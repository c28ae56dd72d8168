"""When the particles stop, which frames they observe there, and how the stops are cut into steps.

A step is all that lies between two resamplings. Everything here is settled before the loop over time begins.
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
class Stops:
    """Ascending times in one recording, and the frame that is observed at each, or UNOBSERVED."""

    times: Seconds
    frames: NDArray[np.int64]


def find_stops(scores: CellScores, *, hop: Hop, settings: FilterSettings) -> list[Stops]:
    """For each recording: every frame, or its onset peaks, or every frame with only the peaks observed."""
    fps, found = scores.fps, []
    onsets = None if hop == "frame" else scores.onsets.cpu()
    for recording, length in enumerate(scores.frames):
        frames = np.arange(length)
        if onsets is None:
            found.append(Stops(frames / fps, frames))
            continue
        peaks = onset_peaks(onsets[:length, recording], fps=fps, settings=settings)
        stops = frames
        if hop == "peak":
            # Counting from each peak, every `longest_hop` that passes with no other brings a stop.
            since = frames - np.maximum.accumulate(np.where(np.isin(frames, peaks), frames, 0))
            stops = frames[since % max(1, round(settings.longest_hop * fps)) == 0]
        found.append(Stops(stops / fps, np.where(np.isin(stops, peaks), stops, UNOBSERVED)))
    return found


def onset_peaks(curve: Tensor, *, fps: float, settings: FilterSettings) -> NDArray[np.int64]:
    """The frames of the peaks of a (frames,) onset strength, whatever its scale."""
    curve = curve.float().contiguous()
    threshold = settings.peak_threshold * float(curve.std(correction=0)) + 1e-4 * float(curve.max())
    picking = DecoderSettings(peak_distance=settings.peak_distance)
    return np.rint(pick_peaks(curve, fps=fps, threshold=threshold, settings=picking) * fps).astype(np.int64)


@dataclass(frozen=True)
class Leg:
    """A walk over some stops of one recording, cut into steps.

    Attributes:
        knots: (steps + 1,) the time at which it starts, and at which each step ends.
        hops: (steps, width) seconds from the stop before, 0 where a step is not full.
        frames: (steps, width) the frames observed.
    """

    knots: Seconds
    hops: Seconds
    frames: NDArray[np.int64]


def walk(stops: Stops, marks: Sequence[float], *, width: int, seconds: float = np.inf) -> Leg:
    """From the first mark to the last, forwards or backwards. A step ends at each mark after the first.

    It also ends after `width` stops, or at the last that lies within `seconds` of its start.
    """
    start, end = marks[0], marks[-1]
    inside = (min(start, end) <= stops.times) & (stops.times < max(start, end))
    times = np.concatenate([stops.times[inside], marks[1:]])
    frames = np.concatenate([stops.frames[inside], np.full(len(marks) - 1, UNOBSERVED)])
    order = np.argsort(np.abs(times - start), kind="stable")
    times, frames = times[order], frames[order]

    elapsed = np.abs(times - start)
    edges = [0]
    for mark in np.flatnonzero(order >= inside.sum()):
        while (first := edges[-1]) <= mark:
            in_time = np.searchsorted(elapsed, (elapsed[first - 1] if first else 0) + seconds, side="right")
            edges.append(int(min(max(in_time, first + 1), first + width, mark + 1)))
    step = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    slot = np.arange(len(times)) - np.array(edges)[step]
    hops, observed = np.zeros((len(edges) - 1, width)), np.full((len(edges) - 1, width), UNOBSERVED)
    hops[step, slot], observed[step, slot] = np.diff(elapsed, prepend=0), frames
    return Leg(np.append(start, times[np.array(edges[1:]) - 1]), hops, observed)


class Schedule:
    """The legs of a batch, padded to one length and put on the device.

    Attributes:
        hops: (steps, recordings, width) seconds.
        shakes: the same shape; how many times the tempo noise each hop brings.
        live: (steps + 1, recordings) whether a recording has this step.
        shortest: steps that every recording has.
        seconds: the longest that each step lasts in any recording.
        clustering_interval: steps between two clusterings.
    """

    def __init__(
        self, legs: Sequence[Leg], *, hop: Hop, settings: FilterSettings, device: torch.device
    ) -> None:
        self.legs = legs
        hops = pad_sequence([torch.from_numpy(leg.hops).float() for leg in legs])
        frames = pad_sequence([torch.from_numpy(leg.frames) for leg in legs], padding_value=UNOBSERVED)
        lengths = torch.tensor([len(leg.hops) for leg in legs])
        self.hops = hops.to(device)
        # Peak hop samples the tempo once at each peak, as the other filters do at each frame.
        self.shakes = ((hops > 0).float() if hop == "peak" else (hops / THESIS_FRAME).sqrt()).to(device)
        self.live = (torch.arange(len(hops) + 1)[:, None] < lengths).to(device)
        self.shortest = int(lengths.min())
        self.seconds: list[float] = hops.sum(2).amax(1).tolist()
        self.clustering_interval = settings.peak_resamplings_per_clustering if hop == "peak" else 1

        self._rows: Tensor | None = None
        if hop == "gated":
            unobserved, rows = (frames == UNOBSERVED).int().sort(dim=2, stable=True)
            self._counts: list[int] = (frames != UNOBSERVED).sum(2).amax(1).clamp(min=1).tolist()
            frames = frames.gather(2, rows)
            # Padding points at the last stop, so that the rows still ascend.
            self._rows = rows.masked_fill(unobserved.bool(), hops.shape[2] - 1).to(device)
        self._frames = frames.to(device)

    def __len__(self) -> int:
        return len(self.seconds)

    def observed(self, step: int, path: Tensor) -> tuple[Tensor, Tensor]:
        """The (recordings, n) frames that a step observes, and their rows of its `path`."""
        if self._rows is None:
            return self._frames[step], path
        count = self._counts[step]
        rows = self._rows[step, :, :count, None].expand(-1, -1, path.shape[2])
        return self._frames[step, :, :count], path.gather(1, rows)


def plan(
    stops: Sequence[Stops],
    marks: Sequence[Sequence[float]],
    *,
    hop: Hop,
    fps: float,
    settings: FilterSettings,
) -> list[Leg]:
    """A `walk` for each recording, with a step for each resampling."""
    width, seconds = max(1, round(settings.resampling_interval * fps)), np.inf
    if hop == "peak":
        width, seconds = settings.peaks_per_resampling, settings.peak_resampling_interval
    return [walk(*each, width=width, seconds=seconds) for each in zip(stops, marks, strict=True)]
