"""`avartan evaluate`: scores of one or more methods on an annotated corpus."""

import argparse
import logging
import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from avartan import lay_choices
from avartan.cli import evaluate_descriptions, evaluate_sections, evaluate_tags
from avartan.cli.inputs import about
from avartan.cli.options import (
    METHODS,
    Subparsers,
    add_separator_option,
    add_tracker_options,
    check_network,
    load_tracker,
)
from avartan.errors import InputError, UsageError
from avartan.tala import find_tala

if TYPE_CHECKING:
    from avartan.corpora import Clip

log = logging.getLogger(__name__)


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "evaluate",
        help="score methods on an annotated corpus",
        description="Print beat F, sam F, CMLt, AMLt and information gain, per clip and per tala. "
        "For Dhrupad annotated with lay ratios, print the scores of sections and metric tempo. "
        "For a folder with a tags.csv and no beats, print the time that gets beats, the tradition and tala, "
        "and how well excerpts agree with the whole piece.",
        epilog="example: avartan evaluate my-corpus --method default --method cnn-bt -o scores",
    )
    parser.add_argument(
        "corpus",
        type=Path,
        metavar="CORPUS",
        help="a published corpus as it unpacks, a folder with an index.csv or a tags.csv, "
        "or audio beside .beats files",
    )
    parser.add_argument(
        "--split", metavar="NAME", help="a split, or all (default: test if there is one, else all)"
    )
    parser.add_argument(
        "--splits", type=Path, metavar="FILE", help="take the splits from a training run's splits.csv"
    )
    parser.add_argument(
        "--subset", metavar="LIST", help="only these talas, lays or groups, such as long; of tags, any"
    )
    parser.add_argument(
        "--method",
        choices=list(dict.fromkeys(METHODS + lay_choices.METHODS)),
        action="append",
        metavar="M",
        help="as for track or segment; may be given several times",
    )
    parser.add_argument("--tala", metavar="T", help="the tala of clips for which the corpus names none")
    parser.add_argument("--known-tempo", action="store_true", help="also tell the tracker each clip's tempo")
    parser.add_argument("--known-sam", action="store_true", help="also tell it each clip's first sam")
    parser.add_argument(
        "--choose", metavar="LIST", help="tell it no tala, but these to choose from, or `any`"
    )
    parser.add_argument(
        "--cycle-tolerance",
        action="store_true",
        help="add a table of the period within 5%% and the sam within 7%% of the cycle",
    )
    parser.add_argument(
        "--describe",
        action="store_true",
        help="score `avartan describe` instead: tempo, cycle length, and the confusion matrix of meters",
    )
    add_tracker_options(parser)
    add_separator_option(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="also write the tables there, as CSV"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from avartan.corpora.datasets.audio_folder import has_pairs
    from avartan.corpora.datasets.dhrupad import is_dhrupad
    from avartan.corpora.datasets.tags_csv import is_tagged
    from avartan.corpora.layouts import find_layout
    from avartan.corpora.listing import INDEX_FILE

    check_network(args)
    tagged = is_tagged(args.corpus) and not (args.corpus / INDEX_FILE).exists()
    if tagged and not has_pairs(args.corpus, results=False):
        return evaluate_tags.run(args)
    if (layout := find_layout(args.corpus)).kind == "dhrupad" or is_dhrupad(args.corpus):
        if args.splits or args.subset:
            raise UsageError("--splits and --subset are for corpora of beats, not for Dhrupad sections")
        args.corpus = args.corpus if is_dhrupad(args.corpus) else layout.root
        return evaluate_sections.run(args)
    tala = None if args.tala is None else find_tala(args.tala).name
    methods = list(dict.fromkeys(args.method or ["default"]))
    clips = _select(args)
    if tala and all(clip.tala for clip in clips):
        log.warning("--tala is not used: the corpus names the tala of every clip")
    if args.describe:
        return evaluate_descriptions.run(args, clips)

    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    from avartan.evaluation.corpus import evaluate_clip, summarise
    from avartan.evaluation.tables.beats import (
        check_folder,
        clip_table,
        cycle_table,
        naming_table,
        tala_table,
        write_csvs,
    )

    if args.output:
        check_folder(args.output, cycle_tolerance=args.cycle_tolerance)
    tracker = load_tracker(args)
    tracker.check_use(methods)
    rows, failures = [], 0
    with logging_redirect_tqdm([logging.getLogger("avartan")]):
        for clip in tqdm(clips, unit="clip", leave=False, disable=None):
            try:
                rows += evaluate_clip(
                    clip,
                    tracker=tracker,
                    methods=methods,
                    tala=tala,
                    known_tempo=args.known_tempo,
                    known_sam=args.known_sam,
                    cycle_tolerance=args.cycle_tolerance,
                    choose=args.choose,
                )
            except (InputError, MemoryError) as error:
                log.error("%s", about(clip.audio, error))
                failures += 1
    if not rows:
        raise InputError(f"{args.corpus}: no clip could be scored")

    means = summarise(rows)
    print(clip_table(rows), tala_table(means), sep="\n\n")
    if unmarked := {row.clip for row in rows if math.isnan(row.scores.beat_f)}:
        log.warning("%d clip(s) mark the sams alone, and get no scores for their beats", len(unmarked))
    if args.cycle_tolerance:
        print(f"\n{cycle_table(means)}")
    if any(row.named for row in rows):
        print(f"\n{naming_table(rows)}")
    if args.output:
        log.info("wrote %s", ", ".join(map(str, write_csvs(args.output, rows))))
    if failures:
        log.error("%d of %d clips failed, and are not in the means", failures, len(clips))
    return 1 if failures else 0


def _select(args: argparse.Namespace) -> list["Clip"]:
    from avartan.corpora import read_corpus
    from avartan.corpora.reader import select_split
    from avartan.corpora.splits import recorded_splits

    corpus, split = args.corpus, None if args.split == "all" else args.split or "test"
    untold = args.tala is None
    read = partial(
        read_corpus, corpus, subset=args.subset, skip_faulty=True, folder_talas=untold, result_talas=untold
    )
    if args.splits:
        clips = read()
        listed = zip(clips, recorded_splits(args.splits, clips), strict=True)
        clips = select_split([replace(clip, split=own) for clip, own in listed if own], split, args.splits)
    else:
        try:
            clips = read(split=split)
        except UsageError:
            if args.split:
                raise
            clips = read()
    splits = ", ".join(sorted({clip.split for clip in clips if clip.split}))
    if args.split and split and not splits:
        log.warning("%s has no splits, so --split %s is not used and every clip is scored", corpus, split)
    log.info("%s: split: %s; clips: %d", corpus, splits or "none", len(clips))
    return clips
