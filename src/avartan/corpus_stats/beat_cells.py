"""Lays a recording's flux on the cells of its marked beats."""

from dataclasses import dataclass

import numpy as np

from avartan.corpora.annotation_gaps import annotation_gaps
from avartan.decoding.pointer.model import CELLS_PER_BEAT
from avartan.io.annotations import Annotation
from avartan.tala import Tala


@dataclass(frozen=True, eq=False)
class MarkedBeats:
    """The beats of one recording whose start and end are both marked, and the frames in them.

    Attributes:
        counts: (beats,) rising; modulo the tala's length it is the place in the cycle, from 0, and the
            quotient numbers the cycle. -1 where the place is not known.
        seconds: (beats,) the length of each.
        profiles: (beats, cells of a beat, 2) mean flux; a cell shorter than a frame takes the frame's.
        flux: (frames, 2).
        beat: (frames,) the beat that a frame lies in.
        cell: (frames,) its cell within that beat.
    """

    counts: np.ndarray
    seconds: np.ndarray
    profiles: np.ndarray
    flux: np.ndarray
    beat: np.ndarray
    cell: np.ndarray


def mark_beats(flux: np.ndarray, annotation: Annotation, tala: Tala, *, fps: float) -> MarkedBeats:
    """A beat opens with the frame nearest to its mark, so that its stroke falls in its first cell."""
    edges = annotation.times * fps - 0.5
    lengths = np.diff(edges)
    positions = np.zeros(len(edges), int) if annotation.positions is None else annotation.positions
    known = (positions[:-1] > 0) & (positions[:-1] <= tala.beats)
    in_step = (positions[1:] == positions[:-1] % tala.beats + 1) | (positions[1:] == 0)
    regular = (lengths > 0) & ~annotation_gaps(lengths)
    usable = (in_step | ~known) & regular & (edges[:-1] >= -0.5) & (edges[1:] <= len(flux))
    kept = np.flatnonzero(usable)

    # A break in the marks skips a cycle's number, so that no cycle is joined or followed across it.
    places, joined = positions[kept] - 1, np.diff(kept, prepend=-2) == 1
    joined[1:] &= known[kept[:-1]]
    cycles = np.cumsum(np.where(joined, places == 0, 2))
    counts = np.where(known[kept], cycles * tala.beats + places, -1)

    bounds = edges[kept, None] + lengths[kept, None] * np.linspace(0, 1, CELLS_PER_BEAT + 1)
    running = np.concatenate([np.zeros((1, 2)), flux.cumsum(0, dtype=np.float64)])
    sums = [np.diff(np.interp(bounds, np.arange(len(running)), band)) for band in running.T]
    profiles = np.stack(sums, -1) * CELLS_PER_BEAT / lengths[kept, None, None]

    interval = np.searchsorted(edges, np.arange(len(flux)), side="right") - 1
    frames = np.flatnonzero(np.isin(interval, kept))
    interval = interval[frames]
    cell = ((frames - edges[interval]) / lengths[interval] * CELLS_PER_BEAT).astype(int)
    beat = np.searchsorted(kept, interval)
    return MarkedBeats(
        counts,
        lengths[kept] / fps,
        profiles,
        flux[frames],
        beat.astype(np.int32),
        cell.clip(max=CELLS_PER_BEAT - 1).astype(np.int16),
    )
