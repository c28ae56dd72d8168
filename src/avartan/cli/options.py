"""What the commands that run a network have in common."""

import argparse
import gc
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from avartan.pipelines.track import Tracker

Subparsers: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

METHODS = ("default", "cnn-bt", "cnn-pp")
DEVICES = ("auto", "cpu", "cuda", "mps")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def tempo(text: str) -> float:
    try:
        bpm = float(text)
    except ValueError:
        bpm = math.nan
    if not 0 < bpm < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a tempo in beats a minute")
    return bpm


def add_tracker_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model", type=Path, metavar="PATH", help="a .safetensors file (default: the shipped one)"
    )
    parser.add_argument("--device", choices=DEVICES, default="auto", help="where to compute (default: auto)")


def load_tracker(args: argparse.Namespace) -> "Tracker":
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
    return Tracker(model=args.model, device=args.device)
