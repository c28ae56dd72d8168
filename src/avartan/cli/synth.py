"""`avartan synth`: rendered concerts with exact labels."""

import argparse
import logging
from pathlib import Path

from avartan.cli.options import Subparsers, counted, tempo
from avartan.errors import UsageError
from avartan.tala import COMMON_CARNATIC, LAYS, catalogue, find_tala

log = logging.getLogger(__name__)


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "synth",
        help="render practice concerts with exact labels",
        description="Render concerts, their .beats files and an index.csv. A seed fixes the result.",
        epilog="example: avartan synth -o practice --count 20 --tala ektal,tintal --lay vilambit",
    )
    add = parser.add_argument
    add("-o", "--output", type=Path, default=Path("rendered"), metavar="DIR", help="a new folder (rendered)")
    add("--count", type=int, default=10, metavar="N", help="how many concerts (10)")
    add("--seconds", type=float, help="the length of each (60; a recital, 600)")
    add("--tala", metavar="LIST", help="talas or traditions, with commas (default: the common Indian talas)")
    speed = parser.add_mutually_exclusive_group()
    speed.add_argument("--lay", choices=LAYS, help="below 60, 60 to 150, or above 150 beats a minute")
    speed.add_argument(
        "--bpm-range", type=tempo, nargs=2, metavar=("LO", "HI"), help="the tempi to draw from"
    )
    add("--plain", action="store_true", help="practice accompaniment: a loud drum that keeps to the pattern")
    add("--recital", action="store_true", help="an alap, then two or three talas")
    add("--seed", type=int, default=0, metavar="N", help="(0)")
    add("--sounds", action="append", default=[], metavar="DIR", help="recorded strokes, drones and voices")
    add("--timing", action="append", default=[], metavar="DIR", help=".beats files to take tempo curves from")
    add(
        "--split",
        choices=("train", "val", "test"),
        help="mark the rows; val and test use a fifth of the recorded sounds, which train never uses",
    )
    add("--stems", action="store_true", help="also write drums, melody and ambience")
    add("--sample-rate", type=int, default=22050, metavar="HZ", help="(22050)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if args.count < 1:
        raise UsageError("--count must be at least 1")
    if args.recital and (args.plain or args.stems):
        raise UsageError("--recital goes with neither --plain nor --stems")
    talas = _talas(args.tala or "hindustani,dhrupad,carnatic")
    from avartan.synthesis.concert import Renderer
    from avartan.synthesis.dataset import write_corpus
    from avartan.synthesis.recital import RecitalRenderer

    renderer = (RecitalRenderer if args.recital else Renderer)(
        talas=dict.fromkeys(talas, 1.0),
        sample_rate=args.sample_rate,
        seconds=(600.0 if args.recital else 60.0) if args.seconds is None else args.seconds,
        bpm_range=args.bpm_range or LAYS.get(args.lay),
        plain=args.plain,
        sounds=args.sounds,
        part="all" if args.split is None else "train" if args.split == "train" else "held-out",
        timing=args.timing,
    )
    write_corpus(renderer, args.output, count=args.count, seed=args.seed, split=args.split, stems=args.stems)
    log.info("%s -> %s", counted(args.count, "concert"), args.output)
    return 0


def _talas(text: str) -> list[str]:
    """A tradition stands for its talas, less the rarely heard suladi ones."""
    common = [tala for tala in catalogue() if tala.tradition != "carnatic" or tala.name in COMMON_CARNATIC]
    names: list[str] = []
    for word in text.split(","):
        names += [tala.name for tala in common if tala.tradition == word.strip().lower()] or [
            find_tala(word).name
        ]
    return names
