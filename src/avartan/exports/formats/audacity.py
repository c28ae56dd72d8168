"""`audacity`: a label track, with a point for each beat and a region for each section."""

import re
from pathlib import Path

from avartan.errors import InputError
from avartan.exports.context import ExportContext
from avartan.io.text import read_text


def render(context: ExportContext) -> str:
    labels = [(part.start, part.end, part.label) for part in context.parts if part.end > part.start]
    labels += [(time, time, label) for time, label in beat_labels(context)]
    labels.sort(key=lambda label: label[0])
    return "".join(f"{start:.6f}\t{end:.6f}\t{label}\n" for start, end, label in labels)


def beat_labels(context: ExportContext) -> list[tuple[float, str]]:
    """Label each beat with its position alone: a spreadsheet would turn cycle and beat `3.10` into `3.1`."""
    return [(time, str(position) if context.kind == "track" else "beat") for time, position in context.beats]


def holds(path: Path, kind: str) -> bool:
    """Recognise a command's file by the wording of its labels, since there is no room for a signature."""
    try:
        text = read_text(path, strict=False)
    except InputError:
        return False
    if not text.strip():
        return True
    found = "segment" if re.search(r"[\t,]lay\b", text) else "describe" if "beat\n" in text else "track"
    return found == kind and bool(re.match(r"\s*\d", text))
