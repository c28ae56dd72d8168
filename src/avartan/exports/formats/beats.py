"""`beats`: seconds and position."""

from pathlib import Path

from avartan.exports.context import ExportContext
from avartan.io.annotations import format_beats


def render(context: ExportContext) -> str:
    return format_beats([time for time, _ in context.beats], [position for _, position in context.beats])


def holds(path: Path, kind: str) -> bool:
    """Only `track` writes one. Whose it is shows in the JSON or the audio beside it."""
    return True
