"""`json`: the whole result."""

from pathlib import Path

from avartan.errors import InputError
from avartan.exports.context import ExportContext
from avartan.exports.provenance import KEY
from avartan.io.results import format_json, read_document


def render(context: ExportContext) -> str:
    return format_json(context.document | ({KEY: context.made_with} if context.made_with else {}))


def holds(path: Path, kind: str) -> bool:
    try:
        return read_document(path)["kind"] == kind
    except InputError:
        return False
