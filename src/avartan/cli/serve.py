"""`avartan serve`: the workbench, for correcting results in a browser and fine-tuning on them."""

import argparse
import logging
import os
import signal
import sys
import threading
import time
from contextlib import nullcontext
from importlib.util import find_spec
from pathlib import Path

from avartan.cli.options import Subparsers, add_device_option, check_network
from avartan.errors import InputError
from avartan.extras import missing_extra
from avartan.io.interrupts import handling
from avartan.report.messages import printable

_PATIENCE = 2.0  # seconds for cancelled work to stop

log = logging.getLogger(__name__)


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "serve",
        help="correct results by ear in a browser, and fine-tune on them",
        description="Open the workbench on a folder of recordings. It listens on 127.0.0.1 only, and needs "
        "the token in the address that it prints. Each edit is saved at once, beside its recording.",
    )
    parser.add_argument(
        "folder", type=Path, nargs="?", default=Path(), metavar="FOLDER", help="(default: the current one)"
    )
    parser.add_argument(
        "--port",
        type=_port,
        metavar="N",
        help="0 is any free one (default: 8716, or a free one if it is busy)",
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument(
        "--model",
        type=Path,
        metavar="PATH",
        help="weights from `avartan train` (default: those last chosen for this folder, or the shipped ones)",
    )
    parser.add_argument(
        "--network",
        metavar="CLASS",
        help="the class to import for the --model of a custom network, such as mynet.Tiny",
    )
    add_device_option(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    check_network(args)
    if not all(map(find_spec, ("platformdirs", "starlette", "uvicorn"))):
        raise missing_extra("the workbench", "serve")
    if not os.path.isdir(args.folder):  # noqa: PTH112 - Path.is_dir raises for a name that is too long
        cause = "not a folder" if os.path.lexists(args.folder) else "no such folder"
        raise InputError(printable(f"{args.folder}: {cause}"))
    from avartan.workbench.server import browser
    from avartan.workbench.server.app import Workbench
    from avartan.workbench.server.main import Server, listen

    with listen(args.port) as listener:
        workbench = Workbench(args.folder, model=args.model, network=args.network, device=args.device)
        server = Server(workbench, listener)
        with handling(signal.SIGINT, signal.SIGTERM, by=lambda _: server.stop()):
            log.info("serving %s; Ctrl-C stops it", printable(str(workbench.library.root)))
            print(server.address, flush=True)
            with nullcontext() if args.no_browser else browser.opened(server.address, folder=workbench.cache):
                before = set(threading.enumerate())
                server.run()
            _exit_if_busy(set(threading.enumerate()) - before)
    return 0


def _port(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 6 and int(text) < 65536):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def _exit_if_busy(threads: set[threading.Thread]) -> None:
    """Exit now if a thread is still in a long computation. That is safe, since every save is atomic."""
    deadline = time.monotonic() + _PATIENCE
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
        if thread.is_alive():
            sys.stderr.flush()
            os._exit(0)
