"""Accuracy of `avartan describe` on annotated corpora and on rendered concerts, as one Markdown table.

python benchmarks/describe_accuracy.py CORPUS... --split test --rendered 40

Subdivision is scored only where it is known: in rendered concerts, and in the corpora named with --nade.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import avartan
from avartan.corpora import read_corpus
from avartan.description import METERS
from avartan.evaluation.descriptions import (
    accuracies,
    allowed_confidence,
    confidence,
    meter_of_cycle,
    tempo_is_right,
)
from avartan.io.annotations import read_beats
from avartan.synthesis.concert import Renderer
from avartan.tala import find_tala

RENDERED_TALAS = ("adi", "rupaka", "mishra-chapu", "khanda-chapu")


class Case(NamedTuple):
    found: avartan.Description
    bpm: float
    beats: int
    nade: int | None


def real_cases(folder: Path, *, split: str, nade: int | None) -> Iterator[Case]:
    for clip in read_corpus(folder, split=split):
        if clip.tala:
            bpm = clip.bpm or 60 / float(np.median(np.diff(read_beats(clip.beats).times)))
            yield Case(avartan.describe(clip.audio), bpm, find_tala(clip.tala).beats, nade)


def rendered_cases(count: int, *, split: str) -> Iterator[Case]:
    """Carnatic concerts of 30 s, from modelled sounds, in each tala by turns."""
    renderers = [Renderer(talas={tala: 1}, pulseless=0) for tala in RENDERED_TALAS]
    for number in range(count):
        concert = renderers[number % len(renderers)].render(f"describe/{split}/{number}")
        found = avartan.describe(concert.mix, sample_rate=concert.sample_rate)
        yield Case(found, concert.bpm, concert.tala.beats, concert.nadai)


def column(cases: Sequence[Case]) -> dict[str, str]:
    cells = {
        "Tempo": percent([tempo_is_right(c.found.bpm, c.bpm) for c in cases]),
        "Tempo, or 2, 3, ½, ⅓ times it": percent(
            [tempo_is_right(c.found.bpm, c.bpm, any_level=True) for c in cases]
        ),
    }
    for name, pairs in (
        ("Cycle", [(c.found.cycle, c.beats) for c in cases]),
        ("Subdivision", [(c.found.subdivision, c.nade) for c in cases if c.nade]),
    ):
        for level, measure in (("CML", confidence), ("AML", allowed_confidence)):
            shares = accuracies([measure(*pair) for pair in pairs]) if pairs else ()
            cells[f"{name}, {level}"] = " / ".join(f"{share:.0f}" for share in shares) or "–"
    meters = [(meter, c.found.meter) for c in cases if (meter := meter_of_cycle(c.beats))]
    cells["Meter"] = percent([truth == found for truth, found in meters])
    for name in METERS:
        right = [found == name for truth, found in meters if truth == name]
        cells[f"Meter, {name} clips"] = f"{sum(right)} of {len(right)}" if right else "–"
    return cells


def percent(right: Sequence[bool]) -> str:
    return f"{100 * sum(right) / len(right):.0f}" if right else "–"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpora", type=Path, nargs="*", metavar="CORPUS")
    parser.add_argument("--split", default="test")
    parser.add_argument("--rendered", type=int, default=0, metavar="N", help="also score N rendered concerts")
    parser.add_argument(
        "--nade",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "PULSES"),
        help="every clip in the corpus whose folder has this name has so many pulses in a beat",
    )
    args = parser.parse_args()
    names = [folder.resolve().name for folder in args.corpora]
    if not names and args.rendered < 1:
        parser.error("name a corpus, or give --rendered")
    if any(name not in names or not pulses.isdecimal() for name, pulses in args.nade):
        parser.error("--nade takes the name of one of the corpora, and a whole number")
    nades = {name: int(pulses) for name, pulses in args.nade}

    sets = [
        (name, list(real_cases(folder, split=args.split, nade=nades.get(name))))
        for name, folder in zip(names, args.corpora, strict=True)
    ]
    if args.rendered > 0:
        sets.append(("rendered", list(rendered_cases(args.rendered, split=args.split))))
    if empty := [name for name, cases in sets if not cases]:
        parser.error(f"{empty[0]} has no {args.split} clip with a tala")

    headings = [f"{name} ({len(cases)} clip{'s' * (len(cases) > 1)})" for name, cases in sets]
    columns = [column(cases) for _, cases in sets]
    print(f"| % of clips | {' | '.join(headings)} |\n|---|{'---|' * len(columns)}")
    for row in columns[0]:
        print(f"| {row} | {' | '.join(cells[row] for cells in columns)} |")


if __name__ == "__main__":
    try:
        main()
    except avartan.AvartanError as error:
        raise SystemExit(f"error: {error}") from None
