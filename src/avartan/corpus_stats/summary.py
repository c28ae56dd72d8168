"""The cycles and beats that a corpus's annotations mark (chapter 4 of Srinivasamurthy's thesis)."""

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
MOST_SUBSETS = 12  # more are a folder for each concert, and no classes

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Measured:
    """One clip. Intervals are in seconds and in order of time.

    Attributes:
        marks: its annotation, on the clock of the whole audio file.
        tala: the corpus's, or else a bare count of the beats that its cycles mostly have.
        cycles: from sam to sam, of the whole cycles alone.
        beats: between marked beats; empty where the sams alone are marked.
        seconds: the time that its beats cover, without holes.
        odd_cycles: pairs of sams that are not one whole cycle apart.
    """

    clip: Clip
    marks: Annotation
    tala: Tala | None
    cycles: Floats
    beats: Floats
    seconds: float
    odd_cycles: int

    @property
    def label(self) -> str:
        """The name of its tala, or what stands in for one."""
        if self.tala is None:
            return UNKNOWN if len(self.marks.times) else NO_PULSE
        return f"{self.tala.name} beats" if self.tala.name.isdigit() else self.tala.name

    @property
    def marked_beats(self) -> int:
        """Sams included."""
        return len(self.marks.sams if self.marks.interpolated else self.marks.times)

    @property
    def tempi(self) -> Floats:
        """Beats a minute over each cycle or, with no cycle to go by, over each beat."""
        return 60 * self.tala.beats / self.cycles if self.tala and len(self.cycles) else 60 / self.beats

    @property
    def cycle(self) -> float | None:
        return median(self.cycles)

    @property
    def beat(self) -> float | None:
        """The median marked beat, or else an equal share of the median cycle."""
        return median(self.beats if len(self.beats) else 60 / self.tempi)

    @property
    def bpm(self) -> float | None:
        return median(self.tempi)

    @property
    def lay(self) -> str | None:
        """As the corpus labels it. A Hindustani clip with no label is classed by its tempo."""
        by_tempo = self.tala and self.tala.tradition == "hindustani"
        return self.clip.lay or (lay_at(bpm) if by_tempo and (bpm := self.bpm) else None)

    @property
    def subset(self) -> str | None:
        """A folder that is named after the clip's tala says nothing more."""
        group = self.clip.group
        return group if group and group.casefold() != self.label else length_class(self.lay)


def measure(clip: Clip, *, tala: Tala | None = None) -> Measured:
    """`tala` is that of a clip for which the corpus names none.

    Raises:
        InputError: if the annotation cannot be read.
    """
    marks = clip.annotation()
    if not len(marks.times):
        return Measured(clip, marks, None, np.zeros(0), np.zeros(0), 0.0, 0)
    tala = find_tala(clip.tala) if clip.tala else tala
    if not marks.interpolated and len(marks.sams) == len(marks.times) > 1 and not (tala and tala.beats == 1):
        marks = fill_cycles(marks.times, beats=tala.beats if tala else 2)  # a file of sams alone

    intervals, unbroken = np.diff(marks.times), _unbroken(marks)
    sams = np.searchsorted(marks.times, marks.sams)
    counts = np.diff(sams)
    usual = int(np.bincount(counts).argmax()) if len(counts) else None
    if tala is None and usual and usual <= MAX_BEATS and not marks.interpolated:
        tala = find_tala(str(usual))
    if tala and usual and not (counts == tala.beats).any():
        log.warning("%s: has %d beats to a cycle, and %s has %d", clip.name, usual, tala.name, tala.beats)

    breaks = np.concatenate([[0], np.cumsum(~unbroken)])
    whole = (np.diff(breaks[sams]) == 0) & (counts == tala.beats if tala else True)
    return Measured(
        clip,
        marks,
        tala,
        cycles=np.diff(marks.sams)[whole],
        beats=intervals[:0] if marks.interpolated else intervals[unbroken],
        seconds=float(intervals[unbroken].sum()),
        odd_cycles=int((~whole).sum()),
    )


def _unbroken(marks: Annotation) -> NDArray[np.bool_]:
    """Which intervals between neighbouring marks are one beat."""
    intervals = np.diff(marks.times)
    unbroken = ~within(marks.times[:-1] + intervals / 2, marks.gaps + marks.no_pulse)
    if marks.interpolated or not len(intervals):
        return unbroken
    if marks.positions is not None:
        last, now = marks.positions[:-1], marks.positions[1:]
        unbroken &= (now == last + 1) | (now <= 1) | (last == 0)
    return unbroken & ~annotation_gaps(intervals)


def median(values: Floats) -> float | None:
    return float(np.median(values)) if len(values) else None


def grouped(clips: Sequence[Measured], key: Callable[[Measured], str | None]) -> dict[str, list[Measured]]:
    """The largest group first. Clips whose key is None come under "-"."""
    groups: dict[str, list[Measured]] = defaultdict(list)
    for clip in clips:
        groups[key(clip) or "-"].append(clip)
    return dict(sorted(groups.items(), key=lambda entry: (-len(entry[1]), entry[0])))


def by_tala(clips: Sequence[Measured]) -> dict[str, list[Measured]]:
    return grouped(clips, lambda clip: clip.label)


def panels(clips: Sequence[Measured]) -> dict[str, list[Measured]]:
    """What is drawn together: a tala, or a tala in one subset, since long cycles are played otherwise."""
    if not 1 < len({clip.subset for clip in clips}) <= MOST_SUBSETS:
        return by_tala(clips)
    return {
        label if subset == "-" else f"{label}, {subset}": members
        for label, of_tala in by_tala(clips).items()
        for subset, members in sorted(grouped(of_tala, lambda clip: clip.subset).items())
    }


def relative(series: Sequence[Floats]) -> Floats:
    """Each clip's intervals over their own median. Fewer than three show no spread."""
    return np.concatenate([np.zeros(0), *(each / np.median(each) for each in series if len(each) >= 3)])
