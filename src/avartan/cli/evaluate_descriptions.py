"""`avartan evaluate --describe`: the tempo, cycle and meter of `avartan describe` against a corpus's."""

import argparse
import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

from avartan.cli.inputs import about
from avartan.errors import InputError, UsageError

if TYPE_CHECKING:
    from avartan.corpora import Clip

_FOR_TRACKERS = ("method", "model", "observations", "known_tempo", "known_sam", "choose", "cycle_tolerance")

log = logging.getLogger(__name__)


def run(args: argparse.Namespace, clips: Sequence["Clip"]) -> int:
    if given := [name for name in _FOR_TRACKERS if getattr(args, name)]:
        raise UsageError(f"--{given[0].replace('_', '-')} does not apply to --describe")
    if args.output and args.output.exists() and not args.output.is_dir():
        raise InputError(f"{args.output}: not a folder")

    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    from avartan.evaluation.corpus import describe_clip
    from avartan.evaluation.tables.descriptors import description_tables
    from avartan.io.tables import write_tables

    rows, failures = [], 0
    with logging_redirect_tqdm([logging.getLogger("avartan")]):
        for clip in tqdm(clips, unit="clip", leave=False, disable=None):
            try:
                if row := describe_clip(clip, tala=args.tala, device=args.device):
                    rows.append(row)
            except (InputError, MemoryError) as error:
                log.error("%s", about(clip.audio, error))
                failures += 1
    if not rows:
        raise InputError(f"{args.corpus}: no clip could be scored")
    tables = description_tables(rows)
    print(*(table.text() for table in tables), sep="\n\n")
    if args.output:
        log.info(
            "wrote %s", ", ".join(map(str, write_tables(args.output, tables, summary="descriptions.md")))
        )
    if failures:
        log.error("%d of %d clips failed, and are not in the tables", failures, len(clips))
    return 1 if failures else 0
