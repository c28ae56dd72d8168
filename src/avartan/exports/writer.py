"""One recording's files: written all together or not at all, and never over anything that would be lost."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from avartan.errors import InputError
from avartan.exports import JSON, Format
from avartan.exports.context import ExportContext
from avartan.io.atomic import atomic_path
from avartan.io.folders import AUDIO_SUFFIXES
from avartan.io.interrupts import uninterrupted
from avartan.io.results import Result, load_result
from avartan.io.signature import EVERY_KIND, is_signed

log = logging.getLogger(__name__)


class Inputs:
    """Files that are being read, under whatever name or link. Each is looked up once."""

    def __init__(self, paths: Iterable[Path] = ()) -> None:
        self._identities = {_identity(path) for path in paths} - {None}

    def __contains__(self, path: Path) -> bool:
        return _identity(path) in self._identities


@dataclass(frozen=True)
class Outputs:
    """The paths of one result, each with its format.

    Attributes:
        record: where its JSON is or would be. An editable file is known to be untouched if that gives it.
        stem: the recording's, if it is not that of `record`.
    """

    files: Mapping[Path, Format]
    kind: str
    record: Path
    inputs: Inputs
    stem: str | None = None

    @classmethod
    def named(
        cls, folder: Path, stem: str, *, formats: Iterable[Format], kind: str, inputs: Inputs
    ) -> "Outputs":
        """The files are `<stem>.<kind>.json` and so on where another command has the plain names."""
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
        """Refuse what can be refused before the result is known."""
        with _writing():
            for path, form in self.files.items():
                if path in self.inputs:
                    raise _kept(path, "is an input")
                if path.exists() and not (
                    path.is_file() and (_is_empty(path) or _owns(path, form, self.kind))
                ):
                    raise _kept(path, f"is not a {self.kind!r} result")

    def finished(self, audio: Path) -> bool:
        """Whether every file is there, of this kind, whole, and no older than the recording."""
        try:
            since = audio.stat().st_mtime_ns
            if not all(
                path.is_file() and path.stat().st_mtime_ns >= since and _owns(path, form, self.kind)
                for path, form in self.files.items()
            ):
                return False
            earlier = load_result(self.record) if self.record in self.files else self._earlier()
            context = None if earlier is None else ExportContext(earlier, audio, audio.name)
            return not any(
                _cut_short(path.read_bytes(), None if context is None else _whole(form, context))
                for path, form in self.files.items()
                if form.editable
            )
        except (OSError, InputError):
            return False

    def write(self, context: ExportContext) -> list[Path]:
        """No file is replaced before all are whole. The JSON takes its place last."""
        self.check()
        with _writing():
            changed = [path for path, form in self.files.items() if self._may_be_edited(path, form, context)]
        with ExitStack() as staged:
            for path in sorted(self.files, key=lambda path: path != self.record):
                pieces = _pieces(self.files[path], context)
                with staged.enter_context(atomic_path(path)).open("wb") as file:
                    file.writelines(pieces)
            with uninterrupted():
                for path in changed:
                    _keep_copy(path)
                staged.close()
        return list(self.files)

    def _earlier(self) -> Result | None:
        with suppress(InputError):
            if ExportContext(result := load_result(self.record)).kind == self.kind:
                return result
        return None

    def _may_be_edited(self, path: Path, form: Format, context: ExportContext) -> bool:
        if not form.editable or not path.exists() or (old := path.read_bytes()) == _whole(form, context):
            return False
        earlier = self._earlier()
        if earlier is not None and old == _whole(form, replace(context, result=earlier)):
            return False
        if any(
            other.stem == (self.stem or self.record.stem) and other.suffix.lower() in AUDIO_SUFFIXES
            for other in path.parent.iterdir()
        ):
            # Even with a copy kept, a corpus would from now on have estimates for its truth.
            raise InputError(
                f"{path}: may be an annotation, and is not overwritten; remove it or choose a folder with -o"
            )
        return bool(old)


def _owns(path: Path, form: Format, kind: str) -> bool:
    """Whether the file is there, and is this command's. One that cannot be read is nobody's."""
    with suppress(OSError):
        return path.is_file() and getattr(form.code, "holds", is_signed)(path, kind)
    return False


def _pieces(form: Format, context: ExportContext) -> Iterable[bytes]:
    made = form.code.render(context)
    if isinstance(made, str):
        made = made.encode(errors="backslashreplace")
    return [made] if isinstance(made, bytes) else made


def _whole(form: Format, context: ExportContext) -> bytes:
    return b"".join(_pieces(form, context))


def _cut_short(found: bytes, expected: bytes | None) -> bool:
    """A file that someone has corrected is finished; the mere beginning of one is not."""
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


def _kept(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}, and is not overwritten; choose another folder with -o")


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename}: cannot write: {error.strerror}") from error
