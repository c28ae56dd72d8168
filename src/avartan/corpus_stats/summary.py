"""Cycle lengths, beat lengths and tempo of annotated clips (chapter 4 of Srinivasamurthy's thesis)."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avartan.corpora import Clip
from avartan.corpora.annotation_gaps import annotation_gaps
from avartan.corpora.sam_annotations import fill_cycles, lay_at, length_class
from avartan.io.annotations import Annotation, within
from avartan.tala import MAX_BEATS, Tala, find_tala

Floats = NDArray[np.float64]

UNKNOWN, NO_PULSE = "unknown", "no pulse"
MOST_SUBSETS = 12  # with more, the folders probably name concerts and not classes

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class ClipStats:
    """The statistics of one clip. Intervals are in seconds and in time order.

    Attributes:
        annotation: with times from the start of the audio file.
        tala: the corpus's, or else a plain cycle of the most common number of beats.
        cycles: sam-to-sam intervals, of complete cycles only.
        beats: inter-beat intervals; empty if only the sams are annotated.
        seconds: the time that the beats cover, without gaps.
        odd_cycles: the number of sam-to-sam intervals that are not one complete cycle.
    """

    clip: Clip
    annotation: Annotation
    tala: Tala | None
    cycles: Floats
    beats: Floats
    seconds: float
    odd_cycles: int

    @property
    def label(self) -> str:
        """The name of the tala, or a placeholder."""
        if self.tala is None:
            return UNKNOWN if len(self.annotation.times) else NO_PULSE
        return f"{self.tala.name} beats" if self.tala.name.isdigit() else self.tala.name

    @property
    def annotated_beats(self) -> int:
        """The number of annotated beats, with sams and without interpolated beats."""
        return len(self.annotation.sams if self.annotation.interpolated else self.annotation.times)

    @property
    def tempi(self) -> Floats:
        """Beats a minute over each cycle or, without cycles, over each beat."""
        return 60 * self.tala.beats / self.cycles if self.tala and len(self.cycles) else 60 / self.beats

    @property
    def cycle(self) -> float | None:
        return median(self.cycles)

    @property
    def beat(self) -> float | None:
        """The median inter-beat interval, or else an equal share of the median cycle."""
        return median(self.beats if len(self.beats) else 60 / self.tempi)

    @property
    def bpm(self) -> float | None:
        return median(self.tempi)

    @property
    def lay(self) -> str | None:
        """The corpus's lay (tempo class) label. An unlabelled Hindustani clip is classed by its tempo."""
        by_tempo = self.tala and self.tala.tradition == "hindustani"
        return self.clip.lay or (lay_at(bpm) if by_tempo and (bpm := self.bpm) else None)

    @property
    def subset(self) -> str | None:
        """The clip's group, unless that only repeats its tala; otherwise the length class of its lay."""
        group = self.clip.group
        return group if group and group.casefold() != self.label else length_class(self.lay)


def measure(clip: Clip, *, tala: Tala | None = None) -> ClipStats:
    """Return a clip's statistics. `tala` is used if the corpus names none.

    Raises:
        InputError: if the annotation cannot be read.
    """
    annotation = clip.annotation()
    if not len(annotation.times):
        return ClipStats(clip, annotation, None, np.zeros(0), np.zeros(0), 0.0, 0)
    tala = find_tala(clip.tala) if clip.tala else tala
    if (
        not annotation.interpolated
        and len(annotation.sams) == len(annotation.times) > 1
        and not (tala and tala.beats == 1)
    ):
        annotation = fill_cycles(annotation.times, beats=tala.beats if tala else 2)  # a file of sams alone

    intervals, unbroken = np.diff(annotation.times), _unbroken(annotation)
    sams = np.searchsorted(annotation.times, annotation.sams)
    counts = np.diff(sams)
    usual = int(np.bincount(counts).argmax()) if len(counts) else None
    if tala is None and usual and usual <= MAX_BEATS and not annotation.interpolated:
        tala = find_tala(str(usual))
    if tala and usual and not (counts == tala.beats).any():
        log.warning("%s: has %d beats to a cycle, and %s has %d", clip.name, usual, tala.name, tala.beats)

    breaks = np.concatenate([[0], np.cumsum(~unbroken)])
    whole = (np.diff(breaks[sams]) == 0) & (counts == tala.beats if tala else True)
    return ClipStats(
        clip,
        annotation,
        tala,
        cycles=np.diff(annotation.sams)[whole],
        beats=intervals[:0] if annotation.interpolated else intervals[unbroken],
        seconds=float(intervals[unbroken].sum()),
        odd_cycles=int((~whole).sum()),
    )


def _unbroken(annotation: Annotation) -> NDArray[np.bool_]:
    """Return which intervals between neighbouring beats are one beat, and not a gap."""
    intervals = np.diff(annotation.times)
    unbroken = ~within(annotation.times[:-1] + intervals / 2, annotation.gaps + annotation.no_pulse)
    if annotation.interpolated or not len(intervals):
        return unbroken
    if annotation.positions is not None:
        last, now = annotation.positions[:-1], annotation.positions[1:]
        unbroken &= (now == last + 1) | (now <= 1) | (last == 0)
    return unbroken & ~annotation_gaps(intervals)


def median(values: Floats) -> float | None:
    return float(np.median(values)) if len(values) else None


def grouped(clips: Sequence[ClipStats], key: Callable[[ClipStats], str | None]) -> dict[str, list[ClipStats]]:
    """Group clips by `key`, the largest group first. Clips whose key is None come under "-"."""
    groups: dict[str, list[ClipStats]] = defaultdict(list)
    for clip in clips:
        groups[key(clip) or "-"].append(clip)
    return dict(sorted(groups.items(), key=lambda entry: (-len(entry[1]), entry[0])))


def by_tala(clips: Sequence[ClipStats]) -> dict[str, list[ClipStats]]:
    return grouped(clips, lambda clip: clip.label)


def plot_groups(clips: Sequence[ClipStats]) -> dict[str, list[ClipStats]]:
    """Group clips by tala, and by subset if there are few, since long cycles are played differently."""
    if not 1 < len({clip.subset for clip in clips}) <= MOST_SUBSETS:
        return by_tala(clips)
    return {
        label if subset == "-" else f"{label}, {subset}": members
        for label, of_tala in by_tala(clips).items()
        for subset, members in sorted(grouped(of_tala, lambda clip: clip.subset).items())
    }


def relative(series: Sequence[Floats]) -> Floats:
    """Divide each clip's intervals by their median, skipping clips with fewer than three."""
    return np.concatenate([np.zeros(0), *(each / np.median(each) for each in series if len(each) >= 3)])
