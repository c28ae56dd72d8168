"""`Draft`: the working copy of a recording's corrections, which one edit changes."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from typing import Generic, TypeVar

from avartan.errors import InputError
from avartan.io.corrections import Fixed
from avartan.results import TIME_DECIMALS, Section
from avartan.segmentation import LaySection
from avartan.workbench.editing import spans

SHORTEST_SECTION = 0.1  # seconds
_MOST_NAMED = 4

S = TypeVar("S", Section, LaySection)


class Draft(Generic[S]):
    """The sections of a recording, and what the user has fixed in it. See `Fixed` for the attributes.

    Attributes:
        notices: sentences for the user, on what the edit did besides what was asked.
    """

    def __init__(self, sections: Sequence[S], fixed: Fixed) -> None:
        self.sections: list[S] = list(sections)
        self.duration = sections[-1].end
        self.pins, self.taps, self.boundaries = dict(fixed.pins), set(fixed.taps), set(fixed.boundaries)
        self.deleted, self.checked = fixed.deleted, fixed.checked
        self.tempo_set, self.labelled = fixed.tempo_set, fixed.labelled
        self.notices: list[str] = []

    def fixed(self) -> Fixed:
        return Fixed(
            pins=tuple(sorted(self.pins.items())),
            taps=tuple(sorted(self.taps)),
            deleted=self.deleted,
            checked=self.checked,
            tempo_set=self.tempo_set,
            labelled=self.labelled,
            boundaries=tuple(each.start for each in self.sections[1:] if each.start in self.boundaries),
        )

    def section_at(self, time: float) -> int:
        return max(bisect_right(self.sections, time, key=lambda section: section.start) - 1, 0)

    def nearest_boundary(self, time: float) -> int:
        """Return the index of the section that starts at the boundary nearest to `time`."""
        if len(self.sections) < 2:
            raise InputError("the recording is one section, and has no boundary")
        return min(range(1, len(self.sections)), key=lambda index: abs(self.sections[index].start - time))

    def cut(self, time: float) -> int:
        """Make a section start at `time`, and return its index; at the end of the recording, their number."""
        section = self.sections[index := self.section_at(time)]
        if section.start < time < section.end:
            self.sections[index : index + 1] = replace(section, end=time), replace(section, start=time)
        return index + (time > section.start)

    def split(self, time: float) -> None:
        section = self.sections[self.section_at(time)]
        if min(time - section.start, section.end - time) < SHORTEST_SECTION:
            raise InputError(f"{clock(time)} is at the edge of a section already")
        self.cut(time)
        self.boundaries.add(time)

    def place_boundary(self, index: int, time: float) -> None:
        """Move the boundary at the start of a section."""
        before, after = self.sections[index - 1 : index + 1]
        if not before.start < time < after.end:
            raise InputError(
                f"the boundary must stay between {clock(before.start)} and {clock(after.end)}; "
                "merge the sections to remove it"
            )
        self.refuse_checked(*sorted((after.start, time)))
        self.sections[index - 1 : index + 1] = replace(before, end=time), replace(after, start=time)

    def merge(self, index: int, *, like: S) -> None:
        """Replace a section and the one before it by one that is otherwise `like`."""
        before, after = self.sections[index - 1 : index + 1]
        self.sections[index - 1 : index + 1] = [replace(like, start=before.start, end=after.end)]
        self.label(before.start, after.end)

    def label(self, start: float, end: float) -> None:
        self.labelled = spans.add(self.labelled, start, end)

    def mark_checked(self, start: float, end: float, *, checked: bool) -> None:
        self.checked = (spans.add if checked else spans.remove)(self.checked, start, end)

    def refuse_checked(self, start: float, end: float) -> None:
        """Raise an `InputError` if any of the time between `start` and `end` has been checked."""
        if found := spans.overlapping(self.checked, start, end):
            raise checked_error(*found[0])

    def is_corrected(self, start: float, end: float) -> bool:
        """Return whether the user has fixed anything from `start` to `end`."""
        fixed_spans = (*self.deleted, *self.checked, *self.tempo_set, *self.labelled)
        return (
            bool(spans.overlapping(fixed_spans, start, end))
            or any(start <= time < end for time in (*self.pins, *self.taps))
            or bool(self.boundaries & {start, end} - {edge for span in self.labelled for edge in span})
        )

    def notify(self, what: str, times: Sequence[float], outcome: str) -> None:
        """Add a notice such as "The pins at 0:01.50, 0:02.00 were removed.", unless `times` is empty."""
        if times:
            named = ", ".join(map(clock, sorted(times)[:_MOST_NAMED]))
            more = f" and {len(times) - _MOST_NAMED} more" if len(times) > _MOST_NAMED else ""
            plural = len(times) > 1
            self.notices.append(
                f"The {what}{'s' * plural} at {named}{more} {'were' if plural else 'was'} {outcome}."
            )


def checked_error(start: float, end: float) -> InputError:
    return InputError(f"this would change {clock(start)} to {clock(end)}, which is checked; uncheck it first")


def clock(seconds: float) -> str:
    """Return a time as the page writes it, such as 2:05.25 or 1:02:05.25."""
    minutes, hundredths = divmod(int(100 * seconds + 1e-6), 6000)
    head = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
    return f"{head}:{hundredths / 100:05.2f}"


def rounded(seconds: float) -> float:
    return round(float(seconds), TIME_DECIMALS)
