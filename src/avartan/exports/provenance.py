"""Record the options and weights behind each output, so that `--skip-existing` can notice a change.

The record is the `made_with` key of the result's JSON, which also lists the files written with it. A run
that writes no JSON keeps its record in a hidden file, since formats such as `.beats` have no room for one.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

VERSION = 1
KEY = "made_with"
#: Every setting that can change a result, as JSON values. Files appear as digests of their content.
Options = Mapping[str, Any]


class ExistingOutputs(NamedTuple):
    """What an earlier run has left for one recording.

    Attributes:
        fault: why the files cannot be kept whatever their options, as when one is cut short.
        options: those of each file, or None where they were not recorded.
    """

    fault: str | None
    options: Mapping[Path, Options | None]

    @property
    def unrecorded(self) -> bool:
        return all(options is None for options in self.options.values())

    def why_redo(self, wanted: Options) -> str | None:
        """Return why the files must be written again. Those with no record at all are kept."""
        if self.fault or self.unrecorded:
            return self.fault
        for path, options in self.options.items():
            if options is None:
                return f"{path.name} is from another run"
            if changed := [name for name in {**wanted, **options} if options.get(name) != wanted.get(name)]:
                return f"the {' and '.join(changed)} changed".replace("_", " ")
        return None


def file_digests(paths: Iterable[Path]) -> list[str]:
    """Return the distinct digests of the files' contents, sorted. That of an unreadable file is empty."""
    return sorted({_digest(path) for path in paths})


def make_record(options: Options, suffixes: Iterable[str] = ()) -> dict[str, Any]:
    """Return the record of the files with these suffixes."""
    return {"version": VERSION, "options": dict(options), "files": sorted(suffixes)}


def recorded_options(record: object) -> dict[str, Options]:
    """Return the options of each suffix in a record; none if it is damaged or of an unknown version."""
    match record:
        case {"version": 1, "options": dict(options), "files": list(suffixes)}:
            return dict.fromkeys(map(str, suffixes), options)
    return {}


def read_hidden_record(path: Path) -> dict[str, Options]:
    """Return the options of each suffix in a hidden record, which is a list of records."""
    with suppress(OSError, ValueError, TypeError):
        records = map(recorded_options, json.loads(path.read_bytes()))
        return {suffix: options for record in records for suffix, options in record.items()}
    return {}


def format_hidden_record(options: Mapping[str, Options]) -> str:
    return json.dumps([make_record(own, [suffix]) for suffix, own in options.items()]) + "\n"


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:  # whoever loads it gives the error
        return ""
