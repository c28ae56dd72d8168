"""`json`: the whole result."""

from pathlib import Path

from avartan.errors import InputError
from avartan.io.documents import format_json, read_document
from avartan.io.exports.subject import Subject


def render(subject: Subject) -> str:
    return format_json(subject.document)


def holds(path: Path, kind: str) -> bool:
    try:
        return read_document(path)["kind"] == kind
    except InputError:
        return False
