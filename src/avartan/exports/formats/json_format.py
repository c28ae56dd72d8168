"""`json`: the whole result."""

from pathlib import Path

from avartan.errors import InputError
from avartan.exports.context import Subject
from avartan.io.results import format_json, read_document


def render(subject: Subject) -> str:
    return format_json(subject.document)


def holds(path: Path, kind: str) -> bool:
    try:
        return read_document(path)["kind"] == kind
    except InputError:
        return False
