"""Align a recording's spectral flux to its annotated beats, each divided into equal cells."""

from dataclasses import dataclass

import numpy as np

from avartan.corpora.annotation_gaps import annotation_gaps
from avartan.decoding.pointer.model import CELLS_PER_BEAT
from avartan.io.annotations import Annotation
from avartan.tala import Tala


@dataclass(frozen=True, eq=False)
class BeatCells:
    """The beats of one recording whose start and end are both annotated, and the frames in them.

    Attributes:
        counts: (beats,) cycle number * beats per cycle + position from 0; -1 if the position is unknown.
        seconds: (beats,) the length of each beat.
        profiles: (beats, cells per beat, 2) mean flux; a cell shorter than a frame takes that frame's.
        flux: (frames, 2).
        beat: (frames,) the beat that each frame lies in.
        cell: (frames,) its cell within that beat.
    """

    counts: np.ndarray
    seconds: np.ndarray
    profiles: np.ndarray
    flux: np.ndarray
    beat: np.ndarray
    cell: np.ndarray


def align_to_beats(flux: np.ndarray, annotation: Annotation, tala: Tala, *, fps: float) -> BeatCells:
    """Assign frames to beats and cells. A beat starts at its nearest frame, so its stroke is in cell 0."""
    edges = annotation.times * fps - 0.5
    lengths = np.diff(edges)
    positions = np.zeros(len(edges), int) if annotation.positions is None else annotation.positions
    known = (positions[:-1] > 0) & (positions[:-1] <= tala.beats)
    in_step = (positions[1:] == positions[:-1] % tala.beats + 1) | (positions[1:] == 0)
    regular = (lengths > 0) & ~annotation_gaps(lengths)
    usable = (in_step | ~known) & regular & (edges[:-1] >= -0.5) & (edges[1:] <= len(flux))
    kept = np.flatnonzero(usable)

    # A gap in the annotation skips a cycle number, so that no cycle or transition spans it.
    kept_positions, joined = positions[kept] - 1, np.diff(kept, prepend=-2) == 1
    joined[1:] &= known[kept[:-1]]
    cycles = np.cumsum(np.where(joined, kept_positions == 0, 2))
    counts = np.where(known[kept], cycles * tala.beats + kept_positions, -1)

    bounds = edges[kept, None] + lengths[kept, None] * np.linspace(0, 1, CELLS_PER_BEAT + 1)
    running = np.concatenate([np.zeros((1, 2)), flux.cumsum(0, dtype=np.float64)])
    sums = [np.diff(np.interp(bounds, np.arange(len(running)), band)) for band in running.T]
    profiles = np.stack(sums, -1) * CELLS_PER_BEAT / lengths[kept, None, None]

    interval = np.searchsorted(edges, np.arange(len(flux)), side="right") - 1
    frames = np.flatnonzero(np.isin(interval, kept))
    interval = interval[frames]
    cell = ((frames - edges[interval]) / lengths[interval] * CELLS_PER_BEAT).astype(int)
    beat = np.searchsorted(kept, interval)
    return BeatCells(
        counts,
        lengths[kept] / fps,
        profiles,
        flux[frames],
        beat.astype(np.int32),
        cell.clip(max=CELLS_PER_BEAT - 1).astype(np.int16),
    )
