"""`sv`: a layer of time instants, for the beats or else for the start of each section."""

from avartan.exports.context import ExportContext
from avartan.exports.formats.audacity import beat_labels, holds

__all__ = ["holds", "render"]


def render(context: ExportContext) -> str:
    starts = [(part.start, part.label.replace(",", "")) for part in context.parts]
    instants = starts if context.kind == "segment" else beat_labels(context)
    # With numbers alone, Sonic Visualiser would take the labels for the values of a curve.
    return "".join(f"{time:.9f},{'sam' if label == '1' else label}\n" for time, label in instants)
