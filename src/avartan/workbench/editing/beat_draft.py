"""`BeatDraft`: a `Draft` with beats, and the rules for counting them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avartan.decoding.types import TAP_TOLERANCE
from avartan.errors import InputError
from avartan.io.corrections import Fixed
from avartan.results import TIME_DECIMALS, Rhythm, Section
from avartan.tala import Tala, find_tala
from avartan.workbench.editing import spans
from avartan.workbench.editing.draft import Draft, checked_error, clock

#: The share by which the tracker may have miscounted between two beats whose positions the user gave.
#: If they disagree by more, the user has had second thoughts, and the older one gives way.
MISCOUNT = 0.2
TAP_REACH = TAP_TOLERANCE + 1e-6

Times = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Passage(NamedTuple):
    """Neighbouring sections in one tala that the user has not divided. They are counted as one."""

    start: float
    end: float
    tala: Tala


class BeatDraft(Draft[Section]):
    """A draft of a `Rhythm`. Its beats are in `times` and `positions`, to the millisecond.

    Attributes:
        cycles: the cycles before the edit.
        decoded: the cycles of the latest decoding of each part, which give the confidences.
        restarts: the times at which the count restarted before the edit.
    """

    def __init__(self, rhythm: Rhythm, fixed: Fixed) -> None:
        super().__init__(rhythm.sections, fixed)
        self.original = rhythm
        self.times, self.positions = rhythm.times.copy(), rhythm.positions.copy()
        self.cycles, self.decoded = list(rhythm.cycles), list(rhythm.cycles)
        self.restarts = self.find_restarts()

    def passage_at(self, time: float) -> Passage:
        first = last = self.section_at(time)
        if (name := self.sections[first].tala) is None:
            other_way = ", or move its boundary here," if any(each.tala for each in self.sections) else ""
            raise InputError(f"{clock(time)} is in an alap; give that section a tala{other_way} first")

        def continues(index: int) -> bool:
            before, after = self.sections[index - 1 : index + 1]
            return before.tala == after.tala and after.start not in self.boundaries

        while first and continues(first):
            first -= 1
        while last + 1 < len(self.sections) and continues(last + 1):
            last += 1
        return Passage(self.sections[first].start, self.sections[last].end, find_tala(name))

    def beats_in(self, start: float, end: float) -> slice:
        """Return the beats from `start` up to `end`; and at `end`, if the recording ends there."""
        first, stop = np.searchsorted(self.times, [start, end if end < self.duration else np.inf]).tolist()
        return slice(first, stop)

    def nearest_beat(self, time: float) -> int:
        if not len(self.times):
            raise InputError("the recording has no beats; give a section a tala first")
        return int(np.abs(self.times - time).argmin())

    def period_at(self, time: float) -> float:
        """Return the usual length of the beats around `time`, in seconds."""
        index = int(np.searchsorted(self.times, time))
        intervals = np.diff(self.times[max(index - 4, 0) : index + 5])
        return float(np.median(intervals)) if len(intervals) else 1.0

    def replace_beats(self, old: slice, times: Times, positions: NDArray[np.int64]) -> None:
        times = np.round(times, TIME_DECIMALS)
        self.times = np.concatenate([self.times[: old.start], times, self.times[old.stop :]])
        self.positions = np.concatenate([self.positions[: old.start], positions, self.positions[old.stop :]])

    def keep_beats(self, keep: Mask) -> None:
        self.times, self.positions = self.times[keep], self.positions[keep]

    def clear(self, start: float, end: float) -> None:
        """Remove the beats between two times, with their pins and taps."""
        self.refuse_checked(start, end)
        self.replace_beats(self.beats_in(start, end), self.times[:0], self.positions[:0])
        self.tempo_set = spans.remove(self.tempo_set, start, end)
        self.settle_marks()

    def settle_marks(self) -> None:
        """Make the pins and taps agree with the beats, with a notice for each that has to give way."""
        positions = dict(zip(self.times.tolist(), self.positions.tolist(), strict=True))
        lost = [time for time in self.pins if time not in positions]
        renumbered = [time for time, own in self.pins.items() if own and positions.get(time, own) != own]
        sams = self.times[self.positions == 1]
        missed = [tap for tap in self.taps if np.abs(sams - tap).min(initial=np.inf) > TAP_REACH]
        self.pins = {time: own and positions[time] for time, own in self.pins.items() if time in positions}
        self.taps -= set(missed)
        self.notify("pin", lost, "removed")
        self.notify("pin", renumbered, "renumbered")
        self.notify("tapped sam", missed, "removed")

    def is_checked(self) -> Mask:
        """Return which beats are checked. One that starts a section does not end the cycle before it."""
        starts = {section.start for section in (*self.sections, *self.original.sections)}
        open_ends = [end for _, end in self.checked if end in starts]
        return spans.contain(self.checked, self.times) & ~np.isin(self.times, open_ends)

    def is_exact(self) -> Mask:
        """Return which beats have a time that the user has fixed."""
        return self.is_checked() | np.isin(self.times, list(self.pins))

    def is_counted(self) -> Mask:
        """Return which beats have a position that the user has fixed."""
        near_taps = [(tap - TAP_REACH, tap + TAP_REACH) for tap in sorted(self.taps)]
        tapped = spans.contain(near_taps, self.times) & (self.positions == 1)
        return self.is_checked() | tapped | np.isin(self.times, [t for t, own in self.pins.items() if own])

    def checked_error_at(self, index: int) -> InputError:
        return checked_error(*next(span for span in self.checked if span[1] >= self.times[index]))

    def find_restarts(self) -> Times:
        """Return the times of the beats whose positions do not follow from those before them."""
        found = [self.times[:0]]
        for section in self.sections:
            own = self.beats_in(section.start, section.end)
            if section.tala and own.stop > own.start:
                around = slice(max(own.start - 1, 0), own.stop)
                positions, cycle = self.positions[around], cycle_length(section, self.positions[own])
                found.append(self.times[around][1:][positions[1:] != positions[:-1] % cycle + 1])
        return np.concatenate(found)

    def assign(self, index: int, position: int) -> None:
        """Give a beat a position, and count on from it. Pins and taps near it give way; checked beats do not.

        Call `settle_marks` afterwards.
        """
        passage = self.passage_at(self.times[index])
        own, cycle = self.beats_in(passage.start, passage.end), passage.tala.beats
        checked, counted, exact = self.is_checked(), self.is_counted(), self.is_exact()
        if checked[index] and self.positions[index] != position:
            raise self.checked_error_at(index)
        exact[index] = True
        wanted = (position - 1 + np.arange(len(self.times)) - index) % cycle + 1
        for others in (np.arange(index + 1, own.stop), np.arange(index - 1, own.start - 1, -1)):
            reached = index
            for other in others[counted[others]].tolist():
                first, last = sorted((reached, other))
                loose = int((~(exact[first:last] & exact[first + 1 : last + 1])).sum())
                shift = (wanted[other] - self.positions[other]) % cycle
                if min(shift, cycle - shift) <= MISCOUNT * loose:
                    break
                if checked[other]:
                    if ((self.restarts > self.times[first]) & (self.restarts <= self.times[last])).any():
                        break
                    raise self.checked_error_at(other)
                self.positions[first : last + 1], reached = wanted[first : last + 1], other
            if reached >= index and len(others) and others[0] > index:
                self.positions[index] = position
                self.count_on(reached, restarts=self.restarts)
        self.positions[index] = position

    def count_on(self, index: int, *, restarts: Times, step: int = 1, must_arrive: bool = False) -> None:
        """Renumber the beats after `index`, up to a restart or a beat whose position the user has fixed.

        Args:
            step: -1 to count backwards.
            must_arrive: change nothing if the count would disagree with that fixed beat.
        """
        passage = self.passage_at(self.times[index])
        own = self.beats_in(passage.start, passage.end)
        others = np.arange(index + 1, own.stop) if step > 0 else np.arange(index - 1, own.start - 1, -1)
        wanted = (self.positions[index] - 1 + others - index) % passage.tala.beats + 1
        passed = np.searchsorted(restarts, self.times + 1e-6)
        ends = np.append((passed[others] != passed[index]), True)
        fixed = np.append(self.is_counted()[others] & (self.positions[others] != wanted), False)
        stop = int((ends | fixed).argmax())
        if not (must_arrive and fixed[stop] and not ends[stop]):
            self.positions[others[:stop]] = wanted[:stop]


def cycle_length(section: Section, positions: NDArray[np.int64]) -> int:
    """Return the beats in a section's cycle; for a tala outside the catalogue, its highest position."""
    try:
        return find_tala(section.tala or "").beats
    except ValueError:
        return max(int(positions.max(initial=1)), 1)
