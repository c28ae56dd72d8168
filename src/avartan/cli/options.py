"""Options and argument types that several commands share."""

import argparse
import gc
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from avartan.errors import UsageError
from avartan.io.text import parse_time

if TYPE_CHECKING:
    from avartan.pipelines.track import Tracker

Subparsers: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

METHODS = (
    *("default", "cnn-bt", "cnn-pp", "gmm-bt", "hmm-0", "hmm-m", "hmm-s"),
    *("ampf-0", "ampf-m", "ampf-s", "ampf-e", "ampf-p", "ampf-g", "cnn-ampf"),
    *("akshara-dp", "akshara-dp-b", "akshara-rb1", "akshara-rb2"),
)
OBSERVATIONS = ("flux", "network")
DEVICES = ("auto", "cpu", "cuda", "mps")


def tempo(text: str) -> float:
    try:
        bpm = float(text)
    except ValueError:
        bpm = math.nan
    if not 0 < bpm < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a tempo in beats a minute")
    return bpm


def timestamp(text: str) -> float:
    """Return the seconds in `83.5` or `1:23.5`."""
    if "," in text or (seconds := parse_time(text.strip())) is None or seconds < 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 83.5 or 1:23.5")
    return seconds


def add_tracker_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        type=Path,
        action="append",
        metavar="PATH",
        help="weights or fitted patterns from `avartan train`, or one of each (default: the shipped ones)",
    )
    parser.add_argument(
        "--network",
        metavar="CLASS",
        help="the class to import for the --model of a custom network, such as mynet.Tiny",
    )
    parser.add_argument(
        "--observations",
        choices=OBSERVATIONS,
        help="input of gmm-bt, hmm-* and *ampf*: spectral flux, or the network's activations "
        "(default: flux; for cnn-ampf, network)",
    )
    parser.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="random seed, for *ampf* and akshara-rb* (default: 0)",
    )
    add_device_option(parser)


def add_device_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--device", choices=DEVICES, default="auto", help="compute device (default: auto)")


def check_network(args: argparse.Namespace) -> None:
    """Refuse `--network` without `--model`, before anything slow is imported."""
    if args.network is not None and not args.model:
        raise UsageError("--network names the class of a custom network: give its weights with --model")


def load_tracker(args: argparse.Namespace) -> "Tracker":
    check_network(args)
    # Importing torch makes hundreds of thousands of objects that live to the end. Freezing them saves the
    # collector from walking them again and again, during the import and at exit.
    fresh = "torch" not in sys.modules and gc.isenabled()
    if fresh:
        gc.disable()
    try:
        from avartan.pipelines.track import Tracker
    finally:
        if fresh:
            gc.freeze()
            gc.enable()
    return Tracker(
        args.model, args.device, network=args.network, observations=args.observations, seed=args.seed
    )


def add_separator_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--separator",
        default="builtin",
        metavar="S",
        help="source separation: builtin[:WEIGHTS], spleeter[:PROGRAM], demucs[:WEIGHTS], "
        "or stems[:DIR] for stems that you already have (default: builtin)",
    )
