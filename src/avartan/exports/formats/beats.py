"""`beats`: a `seconds<TAB>position` line for each beat, where 1 is the sam (downbeat)."""

from pathlib import Path

from avartan.exports.context import ExportContext
from avartan.io.annotations import format_beats


def render(context: ExportContext) -> str:
    return format_beats([time for time, _ in context.beats], [position for _, position in context.beats])


def holds(path: Path, kind: str) -> bool:
    """Only `track` writes this format. The writer tells an annotation by the JSON or audio beside it."""
    return True
