"""Section durations and lay ratios of a Dhrupad corpus (Figure 4 of Rohit, Vinutha and Rao, 2020)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from avartan.corpora.datasets.dhrupad import Performance
from avartan.corpus_stats.histograms import Histogram, histogram
from avartan.corpus_stats.summary import UNKNOWN
from avartan.io.tables import Cell, Table
from avartan.segmentation import LaySection

EXAMPLE_SECONDS = 8
PARTS = ("vocal", "pakhawaj", "net")
_EDGES = np.arange(0.0, 55, 3)  # the last bin holds everything from 51 s up


class RatioShare(NamedTuple):
    """How much of a corpus one part spends at one lay ratio. `examples` are of 8 s, and do not overlap."""

    part: str
    ratio: float
    concerts: int
    sections: int
    examples: int
    minutes: float
    percent: float


def section_durations(concerts: Sequence[Performance]) -> Histogram:
    return histogram("sections", _seconds(_sections(concerts)), _EDGES)


def ratio_shares(concerts: Sequence[Performance]) -> list[RatioShare]:
    shares = []
    total = float(_seconds(_sections(concerts)).sum())
    for part in PARTS:
        for ratio in sorted({getattr(section, part) for section in _sections(concerts)} - {None}):
            found = [[s for s in each.sections.values() if getattr(s, part) == ratio] for each in concerts]
            seconds = _seconds([section for own in found for section in own])
            examples, time = int((seconds // EXAMPLE_SECONDS).sum()), float(seconds.sum())
            concert_count = sum(map(bool, found))
            shares.append(
                RatioShare(part, ratio, concert_count, len(seconds), examples, time / 60, 100 * time / total)
            )
    return shares


def section_tables(concerts: Sequence[Performance]) -> list[Table]:
    talas: dict[str, list[Performance]] = {}
    for concert in concerts:
        talas.setdefault(concert.tala.name if concert.tala else UNKNOWN, []).append(concert)
    groups = [*sorted(talas.items()), *([("all", list(concerts))] if len(talas) > 1 else [])]
    durations = section_durations(concerts)
    spans = [f"{low:g} to {low + 3:g}" for low in _EDGES[:-2]] + [f"{_EDGES[-2]:g} or more"]
    return [
        Table(
            "stats-sections",
            "Sections and their seconds, by tala",
            ["tala", "concerts", "complete", "sections", "minutes", "shortest", "median", "longest"],
            [[tala, *_summary(members)] for tala, members in groups],
        ),
        Table(
            "stats-section-durations",
            "Sections by duration",
            ["seconds", "sections", "percent"],
            list(zip(spans, durations.counts.tolist(), (100 * durations.shares).tolist(), strict=True)),
        ),
        Table(
            "stats-lay-ratios",
            f"Lay ratios, with their examples of {EXAMPLE_SECONDS} s and their percentage of the time",
            RatioShare._fields,
            [[share.part, f"{share.ratio:g}", *share[2:]] for share in ratio_shares(concerts)],
            labels=2,
        ),
    ]


def _summary(concerts: Sequence[Performance]) -> list[Cell]:
    seconds = _seconds(_sections(concerts))
    counts = [len(concerts), sum(concert.complete for concert in concerts), len(seconds)]
    return [*counts, float(seconds.sum() / 60), *np.quantile(seconds, [0, 0.5, 1]).tolist()]


def _sections(concerts: Sequence[Performance]) -> list[LaySection]:
    return [section for concert in concerts for section in concert.sections.values()]


def _seconds(sections: Sequence[LaySection]) -> np.ndarray:
    """Return the durations, rounded so that a section from 0.2 to 8.2 s holds an 8 s example."""
    return np.array([section.end - section.start for section in sections], dtype=np.float64).round(6)
