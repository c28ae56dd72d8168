"""Reading results back, and writing them without losing anything that is already there."""

import json
import logging
from collections.abc import Collection, Iterable
from itertools import count
from pathlib import Path
from typing import Any

from avartan.description import Description
from avartan.errors import InputError
from avartan.io.annotations import format_beats
from avartan.io.atomic import write_text
from avartan.io.folders import AUDIO_SUFFIXES
from avartan.io.text import read_text
from avartan.results import SCHEMA, Rhythm
from avartan.segmentation import Segmentation

Result = Rhythm | Description | Segmentation
_KINDS: dict[str, type[Result]] = {"track": Rhythm, "describe": Description, "segment": Segmentation}

log = logging.getLogger(__name__)


def load_result(path: str | Path) -> Result:
    """Read the JSON that a command wrote: a `Rhythm`, a `Description` or a `Segmentation`."""
    data = _read_document(Path(path))
    if not isinstance(data["kind"], str) or data["kind"] not in _KINDS:
        raise InputError(f"{path}: a result of kind {data['kind']!r}, not {' or '.join(map(repr, _KINDS))}")
    try:
        return _KINDS[data["kind"]].from_dict(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def write_json(path: str | Path, rhythm: Result, *, inputs: Iterable[Path] = ()) -> None:
    """Write a result as JSON. It may replace an earlier result of its kind that is not among `inputs`."""
    document = rhythm.to_dict()
    try:
        _protect_inputs([Path(path)], inputs)
        _check_json(Path(path), kind=document["kind"])
    except OSError as error:
        raise InputError(f"{error.filename}: cannot write: {error.strerror}") from error
    write_text(path, _format_json(document))


def write_result(
    rhythm: Rhythm,
    *,
    folder: str | Path,
    stem: str,
    formats: Collection[str] = ("json", "beats"),
    inputs: Iterable[Path] = (),
) -> list[Path]:
    """Write `<folder>/<stem>.<format>` for each format, and return the paths.

    Nothing is written if any of them would replace one of `inputs`, a JSON file of another kind, or an
    annotation that lies beside its audio.
    """
    json_path, beats_path = Path(folder, f"{stem}.json"), Path(folder, f"{stem}.beats")
    paths = [{"json": json_path, "beats": beats_path}[name] for name in formats]
    try:
        _protect_inputs(paths, inputs)
        if json_path in paths:
            _check_json(json_path, kind="track")
        if beats_path in paths:
            text = format_beats(rhythm.times, rhythm.positions)
            _protect_beats(beats_path, new=text, record=json_path)
            write_text(beats_path, text)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot write: {error.strerror}") from error
    if json_path in paths:
        write_json(json_path, rhythm)
    return paths


def _read_document(path: Path) -> dict[str, Any]:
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


def _format_json(document: dict[str, Any]) -> str:
    """One line per beat or section: easy to read and to compare."""

    def value(item: Any) -> str:
        if isinstance(item, list) and item:
            return "[\n" + ",\n".join(f"    {value(entry)}" for entry in item) + "\n  ]"
        return json.dumps(item, ensure_ascii=False, allow_nan=False)

    return "{\n" + ",\n".join(f"  {value(key)}: {value(item)}" for key, item in document.items()) + "\n}\n"


def _check_json(path: Path, *, kind: str) -> None:
    try:
        if not path.exists() or _read_document(path)["kind"] == kind:
            return
    except InputError:
        pass
    raise InputError(
        f"{path}: is not a {kind!r} result, and is not overwritten; choose another folder with -o"
    )


def _protect_inputs(paths: Iterable[Path], inputs: Iterable[Path]) -> None:
    existing = [path for path in paths if path.exists()]
    for source in inputs:
        for path in existing:
            if source.exists() and path.samefile(source):
                raise InputError(
                    f"{path}: is an input, and is not overwritten; choose another folder with -o"
                )


def _protect_beats(path: Path, *, new: str, record: Path) -> None:
    """A `.beats` file bears no maker's mark: it is ours only if the JSON beside it holds the same beats."""
    if not path.exists() or (old := path.read_bytes()) == new.encode():
        return
    try:
        earlier = load_result(record)
        if isinstance(earlier, Rhythm) and old == format_beats(earlier.times, earlier.positions).encode():
            return
    except InputError:
        pass
    if any(
        other.stem == path.stem and other.suffix.lower() in AUDIO_SUFFIXES for other in path.parent.iterdir()
    ):
        # Even with a copy kept, the corpus reader would from now on take estimates for the truth.
        raise InputError(
            f"{path}: may be an annotation, and is not overwritten; remove it or choose a folder with -o"
        )
    backups = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    backup = next(
        candidate for candidate in backups if not candidate.exists() or candidate.read_bytes() == old
    )
    path.replace(backup)
    log.warning("%s: the earlier file is kept as %s", path, backup.name)
