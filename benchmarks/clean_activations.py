"""What the decoders make of a perfect network: activations drawn from real annotations.

python benchmarks/clean_activations.py --cmr CMR_subset_1.0 --saraga saraga1.5_hindustani

CMR's excerpts are decoded given only the tala. Saraga's sections slower than 30 matras a minute, their samas
divided equally, are decoded with and without the tempo.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import avartan
from avartan.evaluation.metrics.beats import score_beats
from avartan.io.annotations import Annotation, read_beats

CARNATIC_TALAS = {8: "adi", 3: "rupaka", 7: "mishra-chapu", 5: "khanda-chapu"}
HINDUSTANI_TALAS = {16: "tintal", 14: "jhumra", 12: "ektal", 10: "jhaptal", 7: "rupak"}
SLOW_BPM = 30
PEAK_SECONDS = 0.02  # standard deviation
PEAK_HEIGHT = 0.95
MARGIN_SECONDS = 1.0


@dataclass(frozen=True)
class Excerpt:
    name: str
    tala: str
    times: np.ndarray
    positions: np.ndarray
    bpm: float | None = None


def cmr_excerpts(folder: Path) -> Iterator[Excerpt]:
    for path in sorted(folder.rglob("*.beats")):
        marks = read_beats(path)
        yield Excerpt(path.stem, CARNATIC_TALAS[int(marks.positions.max())], marks.times, marks.positions)


def slow_sections(folder: Path) -> Iterator[Excerpt]:
    for path in sorted(folder.rglob("*.tempo-manual.txt")):
        sama_path = path.with_name(path.name.replace("tempo-manual", "sama-manual"))
        samas = np.array(sama_path.read_text().split() if sama_path.exists() else [], dtype=float)
        for line in filter(str.strip, path.read_text().splitlines()):
            bpm, _, _, matras, start, end = map(float, line.split(","))
            inside = samas[(samas >= start - 0.01) & (samas <= end + 0.01)]
            if 0 < bpm < SLOW_BPM and len(inside) > 1:
                beats = int(matras)
                count = np.arange((len(inside) - 1) * beats + 1)
                times = np.interp(count / beats, np.arange(len(inside)), inside - inside[0] + MARGIN_SECONDS)
                yield Excerpt(path.parent.name, HINDUSTANI_TALAS[beats], times, count % beats + 1, bpm)


def draw(excerpt: Excerpt, *, fps: float) -> np.ndarray:
    """(frames, 2) Gaussian peaks on the beats and on the sams, and nothing between them."""
    clock = np.arange(round((excerpt.times[-1] + MARGIN_SECONDS) * fps)) / fps
    curves = []
    for times in (excerpt.times, excerpt.times[excerpt.positions == 1]):
        nearest = times[np.searchsorted((times[1:] + times[:-1]) / 2, clock)]
        curves.append(PEAK_HEIGHT * np.exp(-0.5 * ((clock - nearest) / PEAK_SECONDS).clip(-8, 8) ** 2))
    return np.column_stack(curves).astype(np.float32)


def f_measures(excerpts: Sequence[Excerpt], *, fps: float, method: str, give_bpm: bool) -> np.ndarray:
    """(excerpts, 2) beat F and sam F. Excerpts that share their arguments are decoded as one batch."""
    batches: dict[tuple[str, float | None], list[int]] = {}
    for index, excerpt in enumerate(excerpts):
        batches.setdefault((excerpt.tala, excerpt.bpm if give_bpm else None), []).append(index)
    table = np.empty((len(excerpts), 2))
    for (tala, bpm), indices in batches.items():
        activations = [draw(excerpts[index], fps=fps) for index in indices]
        rhythms = avartan.decode(activations, fps=fps, tala=tala, bpm=bpm, method=method)
        for index, rhythm in zip(indices, rhythms, strict=True):
            reference = Annotation(excerpts[index].times, excerpts[index].positions)
            scores = score_beats(reference, rhythm.times, rhythm.positions)
            table[index] = scores.beat_f, scores.sam_f
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cmr", type=Path, help="folder of CMR's annotations")
    parser.add_argument("--saraga", type=Path, help="folder of Saraga's Hindustani annotations")
    parser.add_argument("--fps", type=float, default=50)
    parser.add_argument("--method", action="append", help="may be repeated (default: default)")
    args = parser.parse_args()

    rows = []
    if args.cmr:
        rows.append(("CMR", list(cmr_excerpts(args.cmr)), False))
    if args.saraga:
        sections = list(slow_sections(args.saraga))
        rows += [("Saraga, slow", sections, True), ("Saraga, slow", sections, False)]
    if not rows or not all(excerpts for _, excerpts, _ in rows):
        parser.error("give --cmr or --saraga, each a folder that holds annotations")

    print("| Annotations | Excerpts | Given | Method | Beat F | Sam F | Lowest beat F |")
    print("|---|---|---|---|---|---|---|")
    for name, excerpts, give_bpm in rows:
        for method in args.method or ["default"]:
            beat, sam = f_measures(excerpts, fps=args.fps, method=method, give_bpm=give_bpm).T
            print(
                f"| {name} | {len(excerpts)} | {'tala, tempo' if give_bpm else 'tala'} | `{method}` "
                f"| {beat.mean():.2f} | {sam.mean():.2f} | {beat.min():.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
