"""Table 2 of Srinivasamurthy et al. (2012) and Table 1 of Gulati et al. (2011), from described clips."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean

from avartan.description import METERS, Description
from avartan.evaluation.metrics.descriptors import (
    Candidates,
    DescribedClip,
    accuracies,
    allowed_confidence,
    confidence,
    meter_of_cycle,
    tempo_is_right,
)
from avartan.io.tables import Cell, Table

PAPER_METERS = ("duple", "triple", "septuple")
NO_METER = "none"


def description_tables(clips: Sequence[DescribedClip]) -> list[Table]:
    """Return the tables of `evaluate --describe`, less any confusion matrix that no clip falls in."""
    tables = [
        _clip_table(clips),
        _tempo_table(clips),
        _periodicity_table(clips),
        meter_table(clips),
        meter_table(clips, classes=PAPER_METERS),
    ]
    return [table for table in tables if table.rows]


def meter_table(clips: Sequence[DescribedClip], *, classes: Sequence[str] = METERS) -> Table:
    """Return the confusion matrix of meters: annotated class by detected class, in clips.

    Clips of other classes are left out, and the detected class is the best of `classes`.
    """
    counts = Counter((meter_of_cycle(clip.beats), _best_meter(clip.found, classes)) for clip in clips)
    annotated = [name for name in classes if any(truth == name for truth, _ in counts)]
    detected = [*classes, NO_METER]

    def row(label: str, truths: Sequence[str]) -> list[Cell]:
        cells = [sum(counts[truth, found] for truth in truths) for found in detected]
        return [label, *cells, sum(cells), 100 * sum(counts[truth, truth] for truth in truths) / sum(cells)]

    rows = [*(row(name, [name]) for name in annotated), row("all", annotated)] if annotated else []
    title = f"Meter among {len(classes)} classes: clips by detected class"
    header = ["annotated", *detected, "clips", "accuracy"]
    return Table(f"meter-confusions-{len(classes)}", title, header, rows)


def _best_meter(found: Description, classes: Sequence[str]) -> str:
    return next((entry.meter for entry in found.meters if entry.meter in classes), NO_METER)


def _clip_table(clips: Sequence[DescribedClip]) -> Table:
    rows: list[list[Cell]] = [
        [
            *(clip.name, meter_of_cycle(clip.beats), clip.found.meter, clip.bpm, clip.found.bpm, clip.beats),
            *(ranked[0][0] if ranked else None for ranked in (clip.found.cycle, clip.found.subdivision)),
        ]
        for clip in clips
    ]
    header = ["clip", "meter", "found_meter", "bpm", "found_bpm", "cycle", "found_cycle", "found_subdivision"]
    return Table("descriptions-by-clip", "By clip", header, rows, labels=3)


def _tempo_table(clips: Sequence[DescribedClip]) -> Table:
    rows: list[list[Cell]] = []
    for level, any_level in (("annotated", False), ("or 2, 3, 1/2, 1/3 times it", True)):
        right = [tempo_is_right(clip.found.bpm, clip.bpm, any_level=any_level) for clip in clips]
        rows.append([level, len(right), 100 * fmean(right)])
    return Table("tempo-accuracy", "Tempo within 4% (% of clips)", ["level", "clips", "accuracy"], rows)


def _periodicity_table(clips: Sequence[DescribedClip]) -> Table:
    pairs: dict[str, list[tuple[Candidates, int]]] = {
        "cycle": [(clip.found.cycle, clip.beats) for clip in clips],
        "subdivision": [(clip.found.subdivision, clip.pulses) for clip in clips if clip.pulses],
    }
    rows: list[list[Cell]] = [
        [name, level, len(known), *accuracies([measure(*pair) for pair in known])]
        for name, known in pairs.items()
        for level, measure in (("CML", confidence), ("AML", allowed_confidence))
        if known
    ]
    header = ["measure", "level", "clips", "confidence_1", "over_0.9", "over_0.7"]
    return Table("periodicity-accuracy", "Confidence in the annotation (% of clips)", header, rows, labels=2)
