"""Validate an edit as it comes from the page, and apply it to a recording's corrections."""

import inspect
from collections.abc import Callable
from numbers import Real
from typing import Any

from avartan.errors import UsageError
from avartan.io.corrections import Corrections
from avartan.results import Rhythm
from avartan.workbench.editing import beat_edits, dhrupad_edits, rebuild, section_edits
from avartan.workbench.editing.beat_draft import BeatDraft
from avartan.workbench.editing.beat_edits import Retrack
from avartan.workbench.editing.draft import Draft, rounded

LARGEST_RATIO = 64
OVERHANG = 0.1  # seconds by which a time may lie outside the recording, as the page's clock can

_TRACK_EDITS: tuple[Callable[..., Retrack | None], ...] = (
    beat_edits.tap_sam,
    beat_edits.move_beat,
    beat_edits.add_beat,
    beat_edits.delete_beat,
    beat_edits.set_sam,
    beat_edits.set_position,
    beat_edits.unpin,
    beat_edits.scale_tempo,
    section_edits.set_tala,
    section_edits.move_boundary,
    section_edits.split_section,
    section_edits.merge_sections,
    section_edits.mark_alap,
    section_edits.check,
)
_DHRUPAD_EDITS: tuple[Callable[..., None], ...] = (
    dhrupad_edits.set_ratios,
    dhrupad_edits.move_boundary,
    dhrupad_edits.split_section,
    dhrupad_edits.merge_sections,
    dhrupad_edits.check,
)


def apply_edit(
    corrections: Corrections, edit: dict[str, Any], *, retrack: Callable[[BeatDraft, Retrack], None]
) -> tuple[Corrections, list[str]]:
    """Return the corrections after an edit, and notices for the user.

    Args:
        edit: the name of a function of `beat_edits`, `section_edits` or `dhrupad_edits` as "op", and its
            keyword arguments.

    Raises:
        UsageError: if the edit is malformed.
        InputError: if it cannot be made, as in a checked cycle.
    """
    tracked = corrections.tracked
    edits = {
        each.__name__: each for each in (_TRACK_EDITS if isinstance(tracked, Rhythm) else _DHRUPAD_EDITS)
    }
    if not isinstance(name := edit.get("op"), str) or name not in edits:
        raise UsageError(f"unknown edit {name!r:.40}: choose {', '.join(edits)}, undo or redo")
    arguments = _arguments(edits[name], edit, duration=tracked.duration)
    if not isinstance(tracked, Rhythm):
        sections = Draft(tracked.sections, corrections.fixed)
        edits[name](sections, **arguments)
        return dhrupad_edits.finish(sections, tracked), sections.notices
    draft = BeatDraft(tracked, corrections.fixed)
    job = edits[name](draft, **arguments)
    draft.settle_marks()
    if job is not None:
        retrack(draft, job)
    return rebuild.finish(draft), draft.notices


def _arguments(function: Callable[..., object], edit: dict[str, Any], *, duration: float) -> dict[str, Any]:
    _, *parameters = inspect.signature(function).parameters.values()
    given = {name: value for name, value in edit.items() if name != "op"}
    if unknown := given.keys() - {each.name for each in parameters}:
        raise UsageError(f"{function.__name__} takes no {min(map(str, unknown))!r:.40}")
    if missing := [each.name for each in parameters if each.default is each.empty and each.name not in given]:
        raise UsageError(f"{function.__name__} needs {missing[0]!r}")
    return {name: _checked(name, value, duration=duration) for name, value in given.items()}


def _checked(name: str, value: Any, *, duration: float) -> object:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    match name:
        case "time" | "to" | "start" | "end":
            if is_number and -OVERHANG <= value <= duration + OVERHANG:
                # No beat may lie at the very end, where no section would hold it.
                latest = duration - 0.001 if name in ("time", "to") else duration
                return rounded(max(min(value, latest), 0))
            wanted = f"a time from 0 to {duration:g} s"
        case "position":
            if is_number and abs(value) < 1e6 and value % 1 == 0:
                return int(value)
            wanted = "a whole number"
        case "tala":
            if isinstance(value, str | None) and len(value or "") < 200:
                return value
            wanted = "a name or null"
        case "checked":
            if isinstance(value, bool):
                return value
            wanted = "true or false"
        case _:
            if is_number and 0 <= value <= LARGEST_RATIO:
                return float(value)
            wanted = "0.5 or 2" if name == "factor" else f"a lay ratio from 0 to {LARGEST_RATIO}"
    raise UsageError(f"{name!r} must be {wanted}, not {value!r:.40}")
