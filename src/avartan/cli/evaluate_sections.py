"""`avartan evaluate` on a Dhrupad corpus: boundaries, labels and metric tempo."""

import argparse
import logging

from avartan.cli.inputs import about
from avartan.errors import InputError, UsageError
from avartan.lay_choices import METHODS, TEMPO_METHODS

_FOR_BEATS = (
    "split",
    "tala",
    "known_sam",
    "choose",
    "cycle_tolerance",
    "observations",
    "describe",
    "network",
)
log = logging.getLogger(__name__)


def run(args: argparse.Namespace) -> int:
    import numpy as np
    from tqdm import tqdm

    from avartan.corpora.datasets.dhrupad import read_dhrupad, with_audio
    from avartan.evaluation.tables.dhrupad import LayScores
    from avartan.features.mel import step_times
    from avartan.io.tables import write_tables
    from avartan.pipelines.segment import Segmenter, check_choice

    methods = list(dict.fromkeys(args.method or METHODS))
    for method in methods:
        check_choice("method for Dhrupad sections", method, METHODS)
    for option in _FOR_BEATS:
        if getattr(args, option) not in (None, False, "all"):
            raise UsageError(f"--{option.replace('_', '-')} does not apply to Dhrupad sections")
    performances = with_audio(read_dhrupad(args.corpus), args.corpus)
    if partial := [performance.name for performance in performances if not performance.complete]:
        log.warning("%s: left out, being annotated only in places: %s", args.corpus, ", ".join(partial))
    segmenter = Segmenter(separator=args.separator, model=args.model, device=args.device)
    scores, failures = LayScores(), 0
    for performance in tqdm(
        [p for p in performances if p.complete], unit="concert", leave=False, disable=None
    ):
        assert performance.audio
        try:
            spectrograms, duration = segmenter.extract_features(performance.audio)
        except (InputError, MemoryError) as error:
            log.error("%s", about(performance.audio, error))
            failures += 1
            continue
        tempi = {
            method: segmenter.metric_tempo(spectrograms["mix"], method=method) for method in TEMPO_METHODS
        }
        for method, bpm in tempi.items():
            scores.add_tempo(performance, bpm, method=method)
        told = np.nan_to_num(performance.metric_tempo(step_times(len(bpm)))) if args.known_tempo else None
        scores.add_sections(
            performance, segmenter.predict_ratios(spectrograms, bpm=told), methods=methods, duration=duration
        )
    if not (tables := scores.tables()):
        raise InputError(f"{args.corpus}: no concert could be scored")
    print(*(table.text() for table in tables), sep="\n\n")
    if args.output:
        log.info("wrote %s and a CSV file of each table", write_tables(args.output, tables)[-1])
    return 1 if failures else 0
