"""Write one recording's outputs, all or none, without overwriting inputs, edits or other programs' files."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from avartan.errors import InputError
from avartan.exports import JSON, Format
from avartan.exports.context import ExportContext
from avartan.exports.provenance import (
    KEY,
    ExistingOutputs,
    Options,
    format_hidden_record,
    make_record,
    read_hidden_record,
    recorded_options,
)
from avartan.io.atomic import atomic_path
from avartan.io.folders import AUDIO_SUFFIXES
from avartan.io.interrupts import uninterrupted
from avartan.io.results import Result, load_result, read_document
from avartan.io.signature import EVERY_KIND, is_signed

log = logging.getLogger(__name__)


class Inputs:
    """The set of input files, recognised under any name or link."""

    def __init__(self, paths: Iterable[Path] = ()) -> None:
        self._identities = {_identity(path) for path in paths} - {None}

    def __contains__(self, path: Path) -> bool:
        return _identity(path) in self._identities


@dataclass(frozen=True)
class Outputs:
    """The paths of one result, each with its format.

    Attributes:
        json_path: where its JSON is or would be. An editable file is unedited if that JSON reproduces it.
        stem: the recording's, if it is not that of `json_path`.
    """

    files: Mapping[Path, Format]
    kind: str
    json_path: Path
    inputs: Inputs
    stem: str | None = None

    @classmethod
    def named(
        cls, folder: Path, stem: str, *, formats: Iterable[Format], kind: str, inputs: Inputs
    ) -> "Outputs":
        """Name the files `<stem>.json` and so on, or `<stem>.<kind>.json` if another command wrote those."""
        formats, longer = list(formats), f"{stem}.{kind}"
        shared = [form for form in formats if len(form.kinds) > 1]
        others = [other for other in EVERY_KIND if other != kind]
        moved = any(_owns(folder / form.file_name(longer), form, kind) for form in (JSON, *shared)) or any(
            _owns(path := folder / form.file_name(stem), form, other) and not _owns(path, form, kind)
            for form in shared
            for other in others
        )
        files = {
            folder / form.file_name(longer if moved and form in shared else stem): form for form in formats
        }
        return cls(files, kind, folder / JSON.file_name(longer if moved else stem), inputs, stem)

    def check(self) -> None:
        """Raise InputError if a path is an input, or holds another program's file. This needs no result."""
        with _writing():
            for path, form in self.files.items():
                if path in self.inputs:
                    raise _refusal(path, "is an input")
                if path.exists() and not (
                    path.is_file() and (_is_empty(path) or _owns(path, form, self.kind))
                ):
                    raise _refusal(path, f"is not a {self.kind!r} result")

    def earlier(self, audio: Path) -> ExistingOutputs | None:
        """Return what an earlier run has left, or None if there are no files."""
        if not any(path.exists() for path in self.files):
            return None
        if fault := missing_or_stale(self.files, audio=audio) or self._damaged(audio):
            return ExistingOutputs(fault, {})
        known = self._options_in_json() | read_hidden_record(self._hidden_record)
        return ExistingOutputs(None, {path: known.get(form.suffix) for path, form in self.files.items()})

    def write(self, context: ExportContext) -> list[Path]:
        """Write the files and return their paths. None is replaced before all are whole, the JSON last."""
        self.check()
        with _writing():
            changed = [path for path, form in self.files.items() if self._may_be_edited(path, form, context)]
        made_with, hidden = self._records(context.options)
        context = replace(context, made_with=made_with)
        with ExitStack() as staged:
            if hidden:
                staged.enter_context(atomic_path(self._hidden_record)).write_text(
                    format_hidden_record(hidden)
                )
            for path in sorted(self.files, key=lambda path: path != self.json_path):
                chunks = _chunks(self.files[path], context)
                with staged.enter_context(atomic_path(path)).open("wb") as file:
                    file.writelines(chunks)
            with uninterrupted():
                for path in changed:
                    _keep_copy(path)
                staged.close()
                if not hidden and read_hidden_record(self._hidden_record):
                    with _writing():
                        self._hidden_record.unlink()
        return list(self.files)

    @property
    def _hidden_record(self) -> Path:
        return self.json_path.with_name(f".{self.stem or self.json_path.stem}.{self.kind}")

    def _options_in_json(self) -> dict[str, Options]:
        with suppress(InputError):
            if (document := read_document(self.json_path))["kind"] == self.kind:
                return recorded_options(document.get(KEY))
        return {}

    def _records(self, options: Options | None) -> tuple[dict[str, Any] | None, dict[str, Options]]:
        """The JSON's record and the hidden one, as they must be once these files are written."""
        suffixes = {form.suffix for form in self.files.values()}
        hidden = read_hidden_record(self._hidden_record)
        others = {suffix: own for suffix, own in hidden.items() if suffix not in suffixes}
        if options is None:
            return None, others
        if self.json_path not in self.files:
            return None, others | dict.fromkeys(sorted(suffixes), options)
        same = {suffix for suffix, own in self._options_in_json().items() if own == options}
        return make_record(options, suffixes | same), others

    def _damaged(self, audio: Path) -> str | None:
        for path, form in self.files.items():
            if not _owns(path, form, self.kind):
                return f"{path.name} is cut short, or is no {self.kind} result"
        if (result := self._earlier_result()) is None and self.json_path in self.files:
            return f"{self.json_path.name} is damaged"
        context = None if result is None else ExportContext(result, audio, audio.name)
        for path, form in self.files.items():
            if form.editable and _cut_short(path.read_bytes(), _rendered(form, context) if context else None):
                return f"{path.name} is cut short"
        return None

    def _earlier_result(self) -> Result | None:
        with suppress(InputError):
            if ExportContext(result := load_result(self.json_path)).kind == self.kind:
                return result
        return None

    def _may_be_edited(self, path: Path, form: Format, context: ExportContext) -> bool:
        if not form.editable or not path.exists() or (old := path.read_bytes()) == _rendered(form, context):
            return False
        earlier = self._earlier_result()
        if earlier is not None and old == _rendered(form, replace(context, result=earlier)):
            return False
        if any(
            other.stem == (self.stem or self.json_path.stem) and other.suffix.lower() in AUDIO_SUFFIXES
            for other in path.parent.iterdir()
        ):
            # Even with a copy kept, a corpus would from now on have estimates for its truth.
            raise InputError(
                f"{path}: may be an annotation, and is not overwritten; remove it or choose a folder with -o"
            )
        return bool(old)


def missing_or_stale(paths: Iterable[Path], *, audio: Path) -> str | None:
    """Return a line on the first file that is missing or older than the recording, if there is one."""
    for path in paths:
        if not path.is_file():
            return f"{path.name} is missing"
        if path.stat().st_mtime_ns < audio.stat().st_mtime_ns:
            return f"{path.name} is older than the recording"
    return None


def _owns(path: Path, form: Format, kind: str) -> bool:
    """Whether the file is there, is readable, and was written by this command."""
    with suppress(OSError):
        return path.is_file() and getattr(form.code, "holds", is_signed)(path, kind)
    return False


def _chunks(form: Format, context: ExportContext) -> Iterable[bytes]:
    made = form.code.render(context)
    if isinstance(made, str):
        made = made.encode(errors="backslashreplace")
    return [made] if isinstance(made, bytes) else made


def _rendered(form: Format, context: ExportContext) -> bytes:
    return b"".join(_chunks(form, context))


def _cut_short(found: bytes, expected: bytes | None) -> bool:
    """Whether a file is truncated rather than edited: a prefix of what was written."""
    return not found if expected is None else found != expected and expected.startswith(found)


def _keep_copy(path: Path) -> None:
    with _writing():
        old = path.read_bytes()
        copies = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
        copy = next(each for each in copies if not each.exists() or each.read_bytes() == old)
        path.replace(copy)
    log.warning("%s: the earlier file is kept as %s", path, copy.name)


def _is_empty(path: Path) -> bool:
    return path.stat().st_size == 0


def _identity(path: Path) -> tuple[int, int | Path] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino or path.resolve()  # some network disks number no files


def _refusal(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}, and is not overwritten; choose another folder with -o")


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename}: cannot write: {error.strerror}") from error
