"""Reading and writing beat annotations."""

from avartan.io.annotations.beats import (
    Annotation,
    Span,
    format_beats,
    load_sams,
    read_beats,
    read_pins,
    within,
    write_beats,
)

__all__ = [
    "Annotation",
    "Span",
    "format_beats",
    "load_sams",
    "read_beats",
    "read_pins",
    "within",
    "write_beats",
]
