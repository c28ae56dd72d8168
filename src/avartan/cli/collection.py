"""The loop over recordings, and its options, shared by `track`, `describe`, `segment` and `separate`."""

import argparse
import errno
import logging
import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn, Protocol, runtime_checkable

from avartan.cli.inputs import output_stems
from avartan.errors import AvartanError, InputError, UsageError
from avartan.exports.provenance import ExistingOutputs, Options
from avartan.io.interrupts import handling
from avartan.report.messages import counted, failure_line, printable

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)

log = logging.getLogger(__name__)


class Job(Protocol):
    """A command's work on each recording. `stem` is the name of its outputs, less the suffix."""

    suffixes: Sequence[str]

    def options(self, recording: Path) -> Options:
        """Return every setting that can change this recording's result."""

    def earlier(self, recording: Path, stem: str) -> ExistingOutputs | None:
        """Return what an earlier run has left, or None if there are no outputs. This loads no model."""

    def load(self) -> None:
        """Load the models. Called once, and only if there is anything to do."""

    def process(self, recording: Path, stem: str) -> tuple[str, Sequence[Path]]:
        """Write the outputs, and return a short summary and their paths."""


@runtime_checkable
class Batching(Protocol):
    """A `Job` that reads ahead or works in batches."""

    def expect(self, recordings: Sequence[Path]) -> None:
        """Called after `load`, with the recordings that will be processed, in their order."""


def add_collection_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="audio or video files, or folders")
    add("-o", "--output", type=Path, default=Path(), metavar="DIR", help="output folder (default: .)")
    add(
        "--name",
        type=_name,
        metavar="STEM",
        help="name of the outputs, for a single recording (default: its stem)",
    )
    add(
        "--skip-existing",
        action="store_true",
        help="skip recordings whose outputs exist, unless the options or weights have changed",
    )


def check_output(args: argparse.Namespace) -> None:
    try:
        if args.output.exists() and not args.output.is_dir():
            raise UsageError(f"{args.output}: -o takes a folder, and this is a file")
    except OSError as error:
        raise UsageError(f"{args.output}: cannot write: {error.strerror}") from error


def run_collection(job: Job, args: argparse.Namespace, *, recordings: Sequence[Path], failures: int) -> int:
    """Run the job on each recording, and return the exit status. `failures` counts unusable input paths."""
    if not recordings:
        return 1
    if args.name and len(recordings) > 1:
        raise UsageError(f"--name is for one recording, and {len(recordings)} were given")
    stems = [args.name] if args.name else output_stems(recordings, suffixes=job.suffixes)
    pairs = list(zip(recordings, stems, strict=True))
    waiting = _unfinished(job, pairs) if args.skip_existing else dict.fromkeys(pairs)
    tally = Counter({"done": 0, "skipped": len(recordings) - len(waiting), "failed": failures})
    total = len(recordings) + failures
    if waiting:
        job.load()
        if isinstance(job, Batching):
            job.expect([recording for recording, _ in waiting])
    try:
        with (
            handling(signal.SIGTERM, by=_interrupt),
            _audio_warnings_once(),
            _progress(len(waiting)) as advance,
        ):
            for (recording, stem), reason in waiting.items():
                if reason:
                    log.info("%s", printable(f"{recording}: redoing it, since {reason}"))
                error = _attempt(job, recording, stem)
                tally["failed" if error else "done"] += 1
                advance()
                if error and getattr(error.__cause__, "errno", None) in _NO_ROOM:
                    break  # the rest would each be analysed, and fail in the same way
    except KeyboardInterrupt:
        _log_tally(tally, total=total)
        raise
    _log_tally(tally, total=total)
    return 1 if tally["failed"] else 0


def _unfinished(job: Job, pairs: Sequence[tuple[Path, str]]) -> dict[tuple[Path, str], str | None]:
    """The recordings and stems to process, each with the reason if it has earlier outputs."""
    waiting: dict[tuple[Path, str], str | None] = {}
    unrecorded = 0
    for recording, stem in pairs:
        try:
            if (earlier := job.earlier(recording, stem)) is None:
                waiting[recording, stem] = None
            elif reason := earlier.why_redo(job.options(recording)):
                waiting[recording, stem] = reason
            else:
                unrecorded += earlier.unrecorded
        except (OSError, InputError):  # processing it gives the error
            waiting[recording, stem] = None
    if unrecorded:
        log.warning(
            "kept %s with no record of the options used, as from an earlier release; "
            "to redo, run without --skip-existing",
            counted(unrecorded, "result"),
        )
    return waiting


def _attempt(job: Job, recording: Path, stem: str) -> Exception | None:
    try:
        summary, paths = job.process(recording, stem)
    except UsageError:
        raise
    except (AvartanError, MemoryError) as error:
        log.error("%s", printable(failure_line(recording, error)))
        return error
    except Exception as error:  # decoders raise all sorts of things at a damaged file
        log.debug("%s", recording, exc_info=True)
        cause = " ".join(str(error).split())[:200]
        log.error("%s", printable(f"{recording}: failed unexpectedly: {type(error).__name__}: {cause}"))
        return error
    line = f"{recording}: {summary}" if summary else recording
    log.info("%s", printable(f"{line} -> {', '.join(map(str, paths))}"))
    return None


def _log_tally(tally: Counter[str], *, total: int) -> None:
    if total == 1 and not tally["skipped"]:
        return
    parts = [f"{number} {what}" for what, number in tally.items() if number or what == "done"]
    if left := total - tally.total():
        parts.append(f"{left} left; --skip-existing goes on from here")
    log.info("%s: %s", counted(total, "recording"), ", ".join(parts))


@contextmanager
def _progress(total: int) -> Iterator[Callable[[], object]]:
    """Show a progress bar below the messages, on a terminal only."""
    if total < 2 or not sys.stderr.isatty():
        yield lambda: None
        return
    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    with (
        tqdm(total=total, unit="file", leave=False, dynamic_ncols=True, mininterval=0) as bar,
        logging_redirect_tqdm([logging.getLogger("avartan")]),
    ):
        yield bar.update


@contextmanager
def _audio_warnings_once() -> Iterator[None]:
    """Several formats read the recording again, and would each repeat the warnings about it."""
    seen: Counter[str] = Counter()

    def is_new(record: logging.LogRecord) -> bool:
        seen[record.getMessage()] += 1
        return seen[record.getMessage()] == 1

    reader = logging.getLogger("avartan.io.audio.load")
    reader.addFilter(is_new)
    try:
        yield
    finally:
        reader.removeFilter(is_new)


def _interrupt(_: int) -> NoReturn:
    """Make `kill` and a scheduler's time limit clean up as Ctrl-C does."""
    raise KeyboardInterrupt


def _name(text: str) -> str:
    if not text or Path(text).name != text:
        raise argparse.ArgumentTypeError(f"{text!r} is not a bare file name; give the folder with -o")
    return text
