"""`avartan evaluate` on a folder whose recordings have tags and no beats."""

import argparse
import logging
from typing import TYPE_CHECKING

from avartan.cli.inputs import about
from avartan.cli.options import load_tracker
from avartan.errors import InputError, UsageError
from avartan.tala import find_talas

if TYPE_CHECKING:
    from avartan.corpora.datasets.tags_csv import TaggedClip

_NEED_BEATS = ("splits", "method", "known_tempo", "known_sam", "cycle_tolerance", "describe")

log = logging.getLogger(__name__)


def run(args: argparse.Namespace) -> int:
    if given := [name for name in _NEED_BEATS if getattr(args, name)]:
        raise UsageError(
            f"{args.corpus}: has tags and no beats, so --{given[0].replace('_', '-')} does not apply"
        )
    if args.tala and args.choose:
        raise UsageError("give --tala or --choose, not both")
    tala = args.tala or (None if args.choose == "any" else args.choose)
    find_talas(tala)
    clips = _select(args)

    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    from avartan.evaluation.tags import evaluate_tags, tag_tables
    from avartan.io.tables import write_tables

    if args.output and args.output.exists() and not args.output.is_dir():
        raise InputError(f"{args.output}: not a folder")
    tracker, rows = load_tracker(args), []
    tracker.check_use(["default"])
    with logging_redirect_tqdm([logging.getLogger("avartan")]):
        for clip in tqdm(clips, unit="clip", leave=False, disable=None):
            try:
                rows.append(evaluate_tags(clip, tracker=tracker, tala=tala))
            except (InputError, MemoryError) as error:
                log.error("%s", about(clip.audio, error))
    if not rows:
        raise InputError(f"{args.corpus}: no clip could be scored")
    tables = tag_tables(rows)
    print(*(table.text() for table in tables), sep="\n\n")
    if args.output:
        log.info("wrote %s", ", ".join(map(str, write_tables(args.output, tables, summary="tags.md"))))
    if failures := len(clips) - len(rows):
        log.error("%d of %d clips failed, and are not in the sums", failures, len(clips))
    return 1 if failures else 0


def _select(args: argparse.Namespace) -> list["TaggedClip"]:
    from avartan.corpora.datasets.tags_csv import read_tags, unlisted

    clips = read_tags(args.corpus, skip_faulty=True)
    if missed := unlisted(args.corpus, clips):
        log.warning("%s: left out, since tags.csv gives it no row (%d in all)", missed[0], len(missed))
    splits = sorted({clip.split or "train" for clip in clips})
    split = (args.split or ("test" if "test" in splits else "all")).casefold()
    if split != "all":
        if split not in splits:
            raise UsageError(f"{args.corpus} has no split {split!r}, but {', '.join([*splits, 'all'])}")
        clips = [clip for clip in clips if (clip.split or "train") == split]
    if args.subset:
        whole = any(clip.matches([args.subset]) for clip in clips)  # a name may hold a comma
        names = [args.subset] if whole else args.subset.split(",")
        if absent := [name for name in names if not any(clip.matches([name]) for clip in clips)]:
            raise UsageError(
                f"{args.corpus}: no clip of split {split} has the name or tag {absent[0].strip()!r}"
            )
        clips = [clip for clip in clips if clip.matches(names)]
    log.info("%s: split: %s; clips: %d", args.corpus, split, len(clips))
    return clips
