"""`avartan evaluate`: score Avartan's methods and other trackers on an annotated corpus."""

import argparse
from pathlib import Path

from avartan import lay_choices
from avartan.cli.options import METHODS, Subparsers, add_separator_option, add_tracker_options, check_network


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "evaluate",
        help="score methods and other trackers on an annotated corpus",
        description="Print beat F, sam (downbeat) F, CMLt, AMLt and information gain, by clip and by tala. "
        "For Dhrupad annotated with lay ratios, score sections and metric tempo instead. "
        "For a folder with a tags.csv and no beats, score the tradition and the tala, the share of time that "
        "gets beats, and how well excerpts agree with the whole recording.",
        epilog="example: avartan evaluate my-corpus --method default --estimates madmom=beats/ -o scores",
    )
    add = parser.add_argument
    add(
        "corpus",
        type=Path,
        metavar="CORPUS",
        help="a published corpus as it unpacks, a folder with an index.csv or a tags.csv, "
        "or audio beside .beats files",
    )
    add("--split", metavar="NAME", help="a split, or all (default: test if there is one, else all)")
    add("--splits", type=Path, metavar="FILE", help="take the splits from a training run's splits.csv")
    add("--subset", metavar="LIST", help="only these talas, lays or groups; with a tags.csv, any name or tag")
    add(
        "--method",
        choices=list(dict.fromkeys(METHODS + lay_choices.METHODS)),
        action="append",
        metavar="M",
        help="a method of track or segment; may be repeated",
    )
    add(
        "--estimates",
        action="append",
        metavar="[NAME=]DIR",
        help="score another tracker's <stem>.beats or <stem>.beats.txt files; needs no audio, and may be "
        "repeated. Add --method or --model to score Avartan in the same table. A missing file scores 0, "
        "and the exit status is then 1",
    )
    add("--tala", metavar="T", help="the tala of clips for which the corpus names none")
    add("--known-tempo", action="store_true", help="give the tracker each clip's annotated tempo")
    add("--known-sam", action="store_true", help="give the tracker each clip's first sam (downbeat)")
    add("--choose", metavar="LIST", help="make the tracker recognise the tala among these, or among `any`")
    add(
        "--cycle-tolerance",
        action="store_true",
        help="also score the period within 5%% and the sam within 7%% of the cycle",
    )
    add(
        "--describe",
        action="store_true",
        help="score `avartan describe` instead: tempo, cycle length, and the confusion matrix of meters",
    )
    add_tracker_options(parser)
    add_separator_option(parser)
    add("-o", "--output", type=Path, metavar="DIR", help="also write the tables there, as CSV files")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    check_network(args)
    from avartan.evaluation.evaluate import evaluate

    options = {name: value for name, value in vars(args).items() if name != "run"}
    return 1 if evaluate(**options, verbose=True).failures else 0
