"""Count the edits that bring a recording to beat F and sam F of 98 in the workbench.

The user names the tala, and then always corrects the first wrong beat, with one edit. They know where the
beats are and how they are counted, as a listener does, and nothing of the tracker. They place a beat exactly
where it is annotated, check nothing and never undo. A refused edit counts too.

    python benchmarks/simulated_user.py ../shared/data [--sets theka,carnatic] [--verbose]
"""

import argparse
import shutil
import tempfile
from pathlib import Path
from statistics import fmean, median
from typing import Any, NamedTuple

import numpy as np

from avartan.corpora import Clip, read_corpus
from avartan.errors import AvartanError
from avartan.evaluation.metrics.beats import TOLERANCE, score_beats
from avartan.io.annotations import Annotation
from avartan.pipelines.track import Tracker
from avartan.results import Rhythm
from avartan.workbench.editing.editor import Editor

SETS = "theka,hindustani,carnatic,mridangam"
TARGET = 98.0
TEMPO_BEATS = 8  # a listener judges the tempo octave over this many beats


class Outcome(NamedTuple):
    beats: int
    edits: int
    reached: bool
    beat_f: float
    sam_f: float | None


def next_edit(rhythm: Rhythm, truth: Annotation, tala: str) -> dict[str, Any] | None:
    """Return the edit that corrects the first wrong beat, or None if there is none."""
    times, true = rhythm.times, truth.times
    distances = np.abs(times[:, None] - true)
    judged = (times >= true[0] - TOLERANCE) & (times <= true[-1] + TOLERANCE)
    found = distances.min(axis=0, initial=np.inf) <= TOLERANCE
    partners = distances.argmin(axis=0) if len(times) else np.zeros(len(true), dtype=int)
    right = np.isin(np.arange(len(times)), partners[found])
    errors = [(time, "missing") for time in true[~found]] + [
        (time, "extra") for time in times[judged & ~right]
    ]
    if truth.positions is not None:
        miscounted = rhythm.positions[partners[found]] != truth.positions[found]
        errors += [(time, "miscounted") for time in true[found][miscounted]]
    if not errors:
        return None
    time, error = min(errors)
    index = int(np.abs(true - time).argmin())
    stretch = true[max(min(index, len(true) - TEMPO_BEATS - 1), 0) :][: TEMPO_BEATS + 1]
    period = float(np.median(np.diff(stretch)))

    section = next(each for each in rhythm.sections if time < each.end or each is rhythm.sections[-1])
    if section.tala is None and error == "missing":
        if section.end - time < time - section.start and section is not rhythm.sections[-1]:
            return {"op": "move_boundary", "time": section.end, "to": time - period / 2}
        return {"op": "set_tala", "time": time, "tala": tala}
    near = times[(times >= stretch[0] - period / 2) & (times <= stretch[-1] + period / 2)]
    for factor in (0.5, 2) if len(near) > 2 else ():
        if abs(np.median(np.diff(near)) / factor / period - 1) < 0.1:
            return {"op": "scale_tempo", "time": float(near[1]), "factor": factor}
    if error == "miscounted" and truth.positions is not None:
        return {"op": "set_position", "time": time, "position": int(truth.positions[index])}
    spare = times[~right]
    if not found[index] and len(spare):
        nearest = float(spare[np.abs(spare - true[index]).argmin()])
        if abs(nearest - true[index]) < 0.6 * period:
            return {"op": "move_beat", "time": nearest, "to": float(true[index])}
    return {"op": "add_beat" if error == "missing" else "delete_beat", "time": time}


def correct(clip: Clip, tracker: Tracker, *, verbose: bool) -> Outcome:
    """Correct a copy of one clip until it reaches the target, or has had two edits for each beat."""
    assert clip.tala
    truth, edits, refused = clip.annotation(), 0, None
    with tempfile.TemporaryDirectory() as folder:
        audio = Path(shutil.copy(clip.audio, folder))
        editor = Editor(audio, tracker=lambda: tracker, cache=Path(folder, ".cache"))
        editor.analyse(tala=clip.tala, progress=lambda *_: None)
        first = None
        while isinstance(rhythm := editor.result, Rhythm):
            scores = score_beats(truth, rhythm.times, rhythm.positions)
            first = first or scores
            reached = min(scores.beat_f, TARGET if scores.sam_f is None else scores.sam_f) >= TARGET
            edit = None if reached else next_edit(rhythm, truth, clip.tala)
            if edit is None or edit == refused or edits >= 2 * len(truth.times):
                return Outcome(len(truth.times), edits, reached, first.beat_f, first.sam_f)
            edits += 1
            try:
                editor.apply(edit, revision=editor.state()["revision"])
                note = editor.state()["notice"]
            except AvartanError as error:
                refused, note = edit, f"refused: {error}"
            if verbose:
                words = " ".join(
                    f"{each:.3f}" if isinstance(each, float) else str(each) for each in edit.values()
                )
                print(f"  {clip.name}: F {scores.beat_f:.0f} / {scores.sam_f or 0:.0f}, {words} {note or ''}")
    raise AssertionError("the editor has no result")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds the labelled sets")
    parser.add_argument("--sets", default=SETS)
    parser.add_argument("--verbose", action="store_true", help="print every edit")
    args = parser.parse_args()
    tracker = Tracker()
    rows = []
    for name in args.sets.split(","):
        found = [
            correct(clip, tracker, verbose=args.verbose)
            for clip in read_corpus(args.data / name, split="test")
        ]
        edits = [each.edits for each in found]
        beat_f = fmean(each.beat_f for each in found)
        sam_f = fmean(each.sam_f for each in found if each.sam_f is not None)
        rows.append(
            f"| {name} | {len(found)} | {beat_f:.0f} / {sam_f:.0f} | {sum(each.beats for each in found)} "
            f"| {sum(edits)} | {median(edits):g} | {max(edits)} | {sum(each.reached for each in found)} |"
        )
    print(
        "| Set | Clips | Beat F / sam F before | Beats | Edits | Median a clip | Most | Clips that reach 98 |"
    )
    print("|---" * 8 + "|", *rows, sep="\n")


if __name__ == "__main__":
    main()
