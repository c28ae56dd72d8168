"""The edits of a Dhrupad segmentation: boundaries, lay ratios and checking."""

from dataclasses import replace
from statistics import median

from avartan.decoding.dhrupad.sections import section_name
from avartan.errors import InputError, UsageError
from avartan.io.corrections import Corrections
from avartan.segmentation import LaySection, Segmentation, plain_ratio
from avartan.workbench.editing.draft import Draft, clock
from avartan.workbench.editing.section_edits import SNAP_SECONDS

LayDraft = Draft[LaySection]


def set_ratios(
    draft: LayDraft,
    *,
    time: float,
    vocal: float | None = None,
    pakhawaj: float | None = None,
    net: float | None = None,
) -> None:
    """Ratios that are not given stay, except that the net ratio follows the larger of the other two."""
    given = {"vocal": vocal, "pakhawaj": pakhawaj, "net": net}
    if not (ratios := {part: plain_ratio(ratio) for part, ratio in given.items() if ratio is not None}):
        raise UsageError("set_ratios needs 'vocal', 'pakhawaj' or 'net'")
    section = draft.sections[index := draft.section_at(time)]
    draft.refuse_checked(section.start, section.end)
    vocal, pakhawaj = ratios.get("vocal", section.vocal), ratios.get("pakhawaj", section.pakhawaj)
    net = ratios.get("net", section.net if vocal is None or pakhawaj is None else max(vocal, pakhawaj))
    name = section_name(vocal, pakhawaj)
    draft.sections[index] = replace(
        section, vocal=vocal, pakhawaj=pakhawaj, net=net, name=name, confidence=1.0
    )
    draft.label(section.start, section.end)


def move_boundary(draft: LayDraft, *, time: float, to: float) -> None:
    index = draft.nearest_boundary(time)
    before, after = draft.sections[index - 1 : index + 1]
    draft.refuse_checked(before.start, after.end)
    draft.place_boundary(index, to)
    draft.boundaries.add(to)


def split_section(draft: LayDraft, *, time: float) -> None:
    draft.refuse_checked(time, time)
    draft.split(time)


def merge_sections(draft: LayDraft, *, time: float) -> None:
    """The ratios are those of the longer section."""
    index = draft.nearest_boundary(time)
    before, after = draft.sections[index - 1 : index + 1]
    draft.refuse_checked(before.start, after.end)
    draft.merge(index, like=max(before, after, key=lambda section: section.end - section.start))


def check(draft: LayDraft, *, start: float, end: float, checked: bool) -> None:
    """Every section that the span reaches into is checked, or unchecked."""
    if end < start:
        raise InputError(f"the span must end after it starts, at {clock(start)}")
    slack = min(SNAP_SECONDS, (end - start) / 2)
    first, last = (draft.sections[draft.section_at(time)] for time in (start + slack, end - slack))
    draft.mark_checked(first.start, max(first.end, last.end), checked=checked)


def finish(draft: LayDraft, original: Segmentation) -> Corrections:
    """Return the draft's corrections, with the tempo of each changed section measured again."""

    def with_tempo(section: LaySection) -> LaySection:
        if not any(section.ratios):
            return replace(section, bpm=None)
        tempi = [bpm for time, bpm in original.tempo_curve if section.start <= time < section.end]
        return replace(section, bpm=round(median(tempi), 2)) if tempi else section

    sections = tuple(each if each in original.sections else with_tempo(each) for each in draft.sections)
    return Corrections(replace(original, sections=sections), draft.fixed())
