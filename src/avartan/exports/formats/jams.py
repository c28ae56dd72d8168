"""`jams`: the JSON Annotated Music Specification, with the namespaces `beat`, `segment_open` and `tempo`."""

import json
from collections.abc import Iterable
from typing import Any

from avartan.exports.context import ExportContext

_VERSION = "0.3.4"
_FIELDS = ("time", "duration", "value", "confidence")


def render(context: ExportContext) -> str:
    spans = [(part, round(part.end - part.start, 3)) for part in context.parts]
    # The tempo namespace must have a confidence, which there weighs rival tempi against each other.
    tempi = [(part.start, length, part.bpm, 1.0) for part, length in spans if part.bpm]
    if bpm := context.document.get("bpm"):
        tempi = [(0.0, context.duration, bpm, 1.0)]
    layers: dict[str, list[Any]] = {
        "beat": [(time, 0.0, position or None, None) for time, position in context.beats],
        "segment_open": [(part.start, length, part.label, part.confidence) for part, length in spans],
        "tempo": tempi,
    }
    layers.pop({"segment": "beat", "describe": "segment_open"}.get(context.kind, ""), None)
    document = {
        "file_metadata": {
            "title": context.name,
            "artist": "",
            "release": "",
            "duration": context.duration,
            "identifiers": {},
            "jams_version": _VERSION,
        },
        "annotations": [_annotation(name, rows, context) for name, rows in layers.items()],
        "sandbox": {"origin": context.signature},
    }
    # ASCII, since `jams.load` reads in the locale's encoding.
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _annotation(namespace: str, rows: Iterable[tuple[Any, ...]], context: ExportContext) -> dict[str, Any]:
    return {
        "namespace": namespace,
        "time": 0.0,
        "duration": context.duration,
        "annotation_metadata": {"annotation_tools": f"avartan {context.kind}", "data_source": "program"},
        "data": [dict(zip(_FIELDS, row, strict=True)) for row in rows],
        "sandbox": {},
    }
