"""Accuracy of `avartan describe` on annotated corpora and on rendered concerts, as Markdown tables.

python benchmarks/describe_accuracy.py CORPUS... --split test --rendered 40

Subdivision is scored only where it is known: in rendered concerts, and in the corpora named with --nade.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import avartan
from avartan.corpora import read_corpus
from avartan.evaluation.corpus import describe_clip
from avartan.evaluation.metrics.descriptors import DescribedClip
from avartan.evaluation.tables.descriptors import description_tables
from avartan.synthesis.concert import Renderer

RENDERED_TALAS = ("adi", "rupaka", "mishra-chapu", "khanda-chapu")


def real_cases(folder: Path, *, split: str, nade: int | None) -> Iterator[DescribedClip]:
    for clip in read_corpus(folder, split=split):
        if clip.tala and (described := describe_clip(clip)):
            yield replace(described, pulses=nade)


def rendered_cases(count: int, *, split: str) -> Iterator[DescribedClip]:
    """Carnatic concerts of 30 s, from modelled sounds, in each tala by turns."""
    renderers = [Renderer(talas={tala: 1}, pulseless=0) for tala in RENDERED_TALAS]
    for number in range(count):
        concert = renderers[number % len(renderers)].render(name := f"describe/{split}/{number}")
        found = avartan.describe(concert.mix, sample_rate=concert.sample_rate)
        yield DescribedClip(name, found, concert.bpm, concert.tala.beats, concert.nadai)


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

    for name, cases in sets:
        _, *summaries = description_tables(cases)
        print(f"# {name}\n", *(table.markdown() for table in summaries), sep="\n")


if __name__ == "__main__":
    try:
        main()
    except avartan.AvartanError as error:
        raise SystemExit(f"error: {error}") from None
