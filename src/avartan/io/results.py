"""Read and format the JSON results of `track`, `describe` and `segment`."""

import json
from pathlib import Path
from typing import Any

from avartan.description import Description
from avartan.errors import InputError
from avartan.io.text import read_text
from avartan.results import SCHEMA, Rhythm
from avartan.segmentation import Segmentation

Result = Rhythm | Description | Segmentation
KINDS: dict[str, type[Result]] = {"track": Rhythm, "describe": Description, "segment": Segmentation}


def load_result(path: str | Path) -> Result:
    """Read a JSON result written by `avartan track`, `describe` or `segment`.

    Args:
        path: the JSON file.

    Returns:
        A `Rhythm`, a `Description` or a `Segmentation`, according to the file's `kind`.
    """
    data = read_document(Path(path))
    if not isinstance(data["kind"], str) or data["kind"] not in KINDS:
        raise InputError(f"{path}: a result of kind {data['kind']!r}, not {' or '.join(map(repr, KINDS))}")
    try:
        return KINDS[data["kind"]].from_dict(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def read_document(path: Path) -> dict[str, Any]:
    """Return a result file's raw JSON, after checking that it has a `kind` and a supported `schema`."""
    try:
        data = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not JSON: {error.msg}") from error
    if not isinstance(data, dict) or "kind" not in data or type(data.get("schema")) not in (int, float):
        raise InputError(f"{path}: not an Avartan result: it needs a 'schema' number and a 'kind'")
    if data["schema"] > SCHEMA:
        raise InputError(
            f"{path}: schema {data['schema']} is newer than this Avartan's {SCHEMA}; upgrade Avartan"
        )
    return data


def format_json(document: dict[str, Any]) -> str:
    """Return the JSON text with one line per beat or section, so that it is easy to read and to diff."""

    def value(item: Any) -> str:
        if isinstance(item, list) and item:
            return "[\n" + ",\n".join(f"    {value(entry)}" for entry in item) + "\n  ]"
        return json.dumps(item, ensure_ascii=False, allow_nan=False)

    return "{\n" + ",\n".join(f"  {value(key)}: {value(item)}" for key, item in document.items()) + "\n}\n"
