"""`json`: the whole result."""

from pathlib import Path

from avartan.errors import InputError
from avartan.exports.context import ExportContext
from avartan.io.results import format_json, read_document


def render(context: ExportContext) -> str:
    return format_json(context.document)


def holds(path: Path, kind: str) -> bool:
    try:
        return read_document(path)["kind"] == kind
    except InputError:
        return False
