"""`jams`: the JSON Annotated Music Specification, with the namespaces `beat`, `segment_open` and `tempo`."""

import json
from collections.abc import Iterable
from typing import Any

from avartan.exports.context import Subject

_VERSION = "0.3.4"
_FIELDS = ("time", "duration", "value", "confidence")


def render(subject: Subject) -> str:
    spans = [(part, round(part.end - part.start, 3)) for part in subject.parts]
    # The tempo namespace must have a confidence, which there weighs rival tempi against each other.
    tempi = [(part.start, length, part.bpm, 1.0) for part, length in spans if part.bpm]
    if bpm := subject.document.get("bpm"):
        tempi = [(0.0, subject.duration, bpm, 1.0)]
    layers: dict[str, list[Any]] = {
        "beat": [(time, 0.0, position or None, None) for time, position in subject.beats],
        "segment_open": [(part.start, length, part.label, part.confidence) for part, length in spans],
        "tempo": tempi,
    }
    layers.pop({"segment": "beat", "describe": "segment_open"}.get(subject.kind, ""), None)
    document = {
        "file_metadata": {
            "title": subject.name,
            "artist": "",
            "release": "",
            "duration": subject.duration,
            "identifiers": {},
            "jams_version": _VERSION,
        },
        "annotations": [_annotation(name, rows, subject) for name, rows in layers.items()],
        "sandbox": {"origin": subject.mark},
    }
    # ASCII, since `jams.load` reads in the locale's encoding.
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _annotation(namespace: str, rows: Iterable[tuple[Any, ...]], subject: Subject) -> dict[str, Any]:
    return {
        "namespace": namespace,
        "time": 0.0,
        "duration": subject.duration,
        "annotation_metadata": {"annotation_tools": f"avartan {subject.kind}", "data_source": "program"},
        "data": [dict(zip(_FIELDS, row, strict=True)) for row in rows],
        "sandbox": {},
    }
