"""The entry point: parse the arguments, run a command, and turn its errors into a line and an exit status."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import NoReturn

from avartan import __version__
from avartan.errors import AvartanError, StoppedError, UsageError

# Modules of this package. Each has `add_parser(subparsers)`, which sets `run(args) -> int` as a default.
COMMANDS = (
    "track",
    "serve",
    "describe",
    "segment",
    "separate",
    "evaluate",
    "train",
    "stats",
    "synth",
    "talas",
    "demo",
)
SPIN_COUNT = "1000"  # of an idle OpenMP thread before it sleeps; GNU's own is 300,000

log = logging.getLogger("avartan")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see `{self.prog} --help`)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 when done, 1 if some input failed and 2 for wrong usage."""
    # Idle threads that spin for long slow two runs on the same cores, and those that never spin slow a lone
    # run. torch's OpenMP reads this as it loads, and would let it override the user's policy.
    if "OMP_WAIT_POLICY" not in os.environ:
        os.environ.setdefault("GOMP_SPINCOUNT", SPIN_COUNT)
    with _messages_on_stderr():
        try:
            status = _dispatch(list(sys.argv[1:] if argv is None else argv))
            sys.stdout.flush()
            return status
        except StoppedError as error:
            log.error("%s", error)
            return 128 + error.number
        except AvartanError as error:
            log.error("%s", error)
            return 2 if isinstance(error, UsageError) else 1
        except KeyboardInterrupt:
            log.error("interrupted")
            return 130
        except BrokenPipeError:  # as in `avartan talas | head`; Python would complain again when it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="avartan",
        description="Find beats, sam (downbeat), tala, tempo and sections in Indian art music.",
    )
    parser.add_argument("--version", action="version", version=f"avartan {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        import_module(f"avartan.cli.{name}").add_parser(subparsers)
    return parser


def _dispatch(argv: list[str]) -> int:
    if argv[:1] == ["train"]:  # its arguments are Hydra's to parse
        return import_module("avartan.cli.train").run_hydra(argv[1:])
    try:
        args = build_parser().parse_args(argv)
    except SystemExit:  # after --help or --version
        return 0
    return args.run(args)


@contextmanager
def _messages_on_stderr() -> Iterator[None]:
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every terminal can encode a Tamil name
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("avartan: %(message)s"))
    level, propagate = log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False  # Hydra gives the root logger a handler, which would repeat every line
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate
