"""`avartan synth`: render synthetic concerts with exact annotations."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from avartan.cli.options import Subparsers, tempo
from avartan.errors import UsageError
from avartan.report.messages import counted
from avartan.tala import COMMON_CARNATIC, LAYS, catalogue

if TYPE_CHECKING:
    from avartan.synthesis.instruments.sound_library import Part

log = logging.getLogger(__name__)


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "synth",
        help="render synthetic concerts with exact annotations",
        description="Render synthetic concerts, their .beats files and an index.csv, reproducibly.",
        epilog="example: avartan synth -o practice --count 20 --tala ektal,tintal --lay vilambit",
    )
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("rendered"),
        metavar="DIR",
        help="a new folder (default: rendered)",
    )
    add("--count", type=int, metavar="N", help="number of concerts (default: 10)")
    add("--seconds", type=float, help="length of each (default: 60; with --recital, 600)")
    add("--tala", metavar="LIST", help="talas or traditions, comma-separated (default: common Indian talas)")
    speed = parser.add_mutually_exclusive_group()
    speed.add_argument(
        "--lay", choices=LAYS, help="tempo class: below 60, 60 to 150, or above 150 beats a minute"
    )
    speed.add_argument(
        "--bpm-range", type=tempo, nargs=2, metavar=("LO", "HI"), help="tempo range to draw from"
    )
    add("--plain", action="store_true", help="practice accompaniment: a loud drum that keeps to the pattern")
    add("--recital", action="store_true", help="an alap (no pulse), then two or three talas")
    add(
        "--dhrupad",
        nargs="?",
        const="",
        metavar="DIR",
        help="Dhrupad with lay ratios, for `segment`: random, or following each concert annotated in DIR",
    )
    add(
        "--onto",
        type=Path,
        metavar="CORPUS",
        help="copy this corpus, with audio rendered onto its annotations; whole, unless --count or --seconds",
    )
    add("--seed", type=int, default=0, metavar="N", help="random seed (default: 0)")
    add("--sounds", action="append", default=[], metavar="DIR", help="recorded strokes, drones and voices")
    add("--timing", action="append", default=[], metavar="DIR", help=".beats files to take tempo curves from")
    add(
        "--split",
        choices=("train", "val", "test"),
        help="the split in index.csv; val and test use a fifth of the recorded sounds, and train the rest",
    )
    add(
        "--stems", action="store_true", help="also write drums, melody and ambience; or the two Dhrupad stems"
    )
    add("--sample-rate", type=int, metavar="HZ", help="default: 22050; with --dhrupad, 16000")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if args.count is not None and args.count < 1:
        raise UsageError("--count must be at least 1")
    part: Part = "all" if args.split is None else "train" if args.split == "train" else "held-out"
    make = _onto if args.onto else _concerts if args.dhrupad is None else _dhrupad
    count = make(args, part)
    log.info("%s -> %s", counted(count, "concert"), args.output)
    return 0


def _onto(args: argparse.Namespace, part: "Part") -> int:
    from avartan.corpora.layouts import find_layout

    if args.tala or args.lay or args.bpm_range or args.timing or args.recital or args.dhrupad is not None:
        raise UsageError(
            "--onto takes its talas and timing from the corpus, and goes with neither --recital nor --dhrupad"
        )
    layout = find_layout(args.onto)
    if layout.kind == "dhrupad":
        args.dhrupad = str(layout.root)
        return _dhrupad(args, part)
    if args.stems:
        raise UsageError("--onto writes stems only for Dhrupad")
    from avartan.synthesis.from_annotations.corpus import render_corpus
    from avartan.synthesis.from_annotations.render import AnnotationRenderer

    rate = 22050 if args.sample_rate is None else args.sample_rate
    renderer = AnnotationRenderer(sample_rate=rate, plain=args.plain, sounds=args.sounds, part=part)
    seed = f"onto/{args.split}/{args.seed}"
    return render_corpus(renderer, layout, args.output, count=args.count, seconds=args.seconds, seed=seed)


def _dhrupad(args: argparse.Namespace, part: "Part") -> int:
    if args.tala or args.lay or args.bpm_range or args.plain or args.recital or args.timing:
        raise UsageError(
            "--dhrupad chooses its own talas and tempi, and goes with neither --plain nor --recital"
        )
    from avartan.corpora.datasets.dhrupad import read_dhrupad
    from avartan.synthesis.dhrupad.concert import DhrupadRenderer
    from avartan.synthesis.dhrupad.dataset import copy_folds, write_dhrupad
    from avartan.synthesis.from_annotations.corpus import interleave

    rate = 16000 if args.sample_rate is None else args.sample_rate
    renderer = DhrupadRenderer(sample_rate=rate, sounds=args.sounds, part=part)
    renderer.check_length(args.seconds)
    onto = read_dhrupad(args.dhrupad)[: args.count] if args.dhrupad else [None] * (args.count or 10)
    if args.onto and args.count:  # those with annotated cycles first, which serve for beats too
        concerts = sorted(read_dhrupad(args.dhrupad), key=lambda concert: len(concert.sams) < 2)
        onto = list(interleave(concerts, lambda concert: concert.tala)[: args.count])
    seed = f"synth/{args.split}/{args.seed}"
    write_dhrupad(renderer, args.output, onto=onto, seconds=args.seconds, seed=seed, stems=args.stems)
    if args.dhrupad:
        copy_folds(Path(args.dhrupad), args.output)
    return len(onto)


def _concerts(args: argparse.Namespace, part: "Part") -> int:
    if args.recital and (args.plain or args.stems):
        raise UsageError("--recital goes with neither --plain nor --stems")
    talas = _talas(args.tala or "hindustani,dhrupad,carnatic")
    from avartan.synthesis.concert import Renderer
    from avartan.synthesis.dataset import write_corpus
    from avartan.synthesis.recital import RecitalRenderer

    renderer = (RecitalRenderer if args.recital else Renderer)(
        talas=dict.fromkeys(talas, 1.0),
        sample_rate=22050 if args.sample_rate is None else args.sample_rate,
        seconds=(600.0 if args.recital else 60.0) if args.seconds is None else args.seconds,
        bpm_range=args.bpm_range or LAYS.get(args.lay),
        plain=args.plain,
        sounds=args.sounds,
        part=part,
        timing=args.timing,
    )
    count = args.count or 10
    write_corpus(renderer, args.output, count=count, seed=args.seed, split=args.split, stems=args.stems)
    return count


def _talas(text: str) -> list[str]:
    """Expand each tradition into its talas, less the rare suladi ones."""
    common = [tala for tala in catalogue() if tala.tradition != "carnatic" or tala.name in COMMON_CARNATIC]
    names: list[str] = []
    for word in text.split(","):  # a name stays as typed, since it may imply an eduppu or a nadai
        names += [tala.name for tala in common if tala.tradition == word.strip().lower()] or [word]
    return names
