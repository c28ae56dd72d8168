"""Histograms of tempo, cycle and beat length (Figures 4.3-4.6, 4.16-4.23 of Srinivasamurthy's thesis)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from avartan.corpus_stats.summary import ClipStats, Floats, plot_groups, relative
from avartan.io.tables import Cell, Table

_BINS = 40
_WIDE = 4.0  # values that span more than this ratio get logarithmic bins
_RELATIVE_EDGES = np.linspace(0.695, 1.305, 62)  # a bin for each percent


@dataclass(frozen=True, eq=False)
class Histogram:
    """The histogram of one group of clips. `counts` has one entry fewer than `edges`."""

    group: str
    edges: Floats
    counts: np.ndarray
    median: float
    logarithmic: bool = False

    @property
    def shares(self) -> Floats:
        return self.counts / self.counts.sum()


@dataclass(frozen=True)
class Distribution:
    """One quantity, with a histogram for each group of clips. `name` is its figure's stem."""

    name: str
    title: str
    unit: str
    histograms: Sequence[Histogram]


def distributions(clips: Sequence[ClipStats]) -> list[Distribution]:
    """Return the distributions for which the clips have annotations."""
    groups = plot_groups(clips)
    cycles, beats, tempi = (
        {group: [getattr(clip, field) for clip in members] for group, members in groups.items()}
        for field in ("cycles", "beats", "tempi")
    )
    every_tempo = np.concatenate([clip.tempi for clip in clips])
    ratio = "times the clip's median"
    found = [
        Distribution("cycles", "Cycle lengths", "seconds", _absolute(cycles)),
        Distribution("beats", "Beat lengths", "seconds", _absolute(beats)),
        Distribution("tempo", "Tempo", "beats a minute", _absolute(tempi, over=every_tempo)),
        Distribution("cycles-relative", "Cycle lengths within a clip", ratio, _relative(cycles)),
        Distribution("beats-relative", "Beat lengths within a clip", ratio, _relative(beats)),
    ]
    return [distribution for distribution in found if distribution.histograms]


def histogram(group: str, values: Floats, edges: Floats, *, logarithmic: bool = False) -> Histogram:
    """Return a histogram whose outer bins also count the values beyond them."""
    counts, _ = np.histogram(values.clip(edges[0], edges[-1]), edges)
    return Histogram(group, edges, counts, float(np.median(values)), logarithmic)


def histogram_table(found: Sequence[Distribution]) -> Table:
    rows: list[list[Cell]] = [
        [distribution.name, each.group, float(low), float(high), int(count), float(share)]
        for distribution in found
        for each in distribution.histograms
        for low, high, count, share in zip(each.edges, each.edges[1:], each.counts, each.shares, strict=False)
    ]
    header = ["figure", "group", "from", "to", "count", "share"]
    return Table("stats-histograms", "The bins of each histogram", header, rows, labels=2, decimals=3)


def _absolute(series: dict[str, list[Floats]], *, over: Floats | None = None) -> list[Histogram]:
    """Return a histogram per group, with bins that span its own values, or those of `over`."""
    histograms = []
    for group, of_clips in series.items():
        if len(values := np.concatenate(of_clips)):
            spanned = values if over is None else over
            low, high = spanned.min() / 1.02, spanned.max() * 1.02  # a metronome still gets a range
            wide = bool(high > _WIDE * low)
            edges = np.geomspace(low, high, _BINS + 1) if wide else np.linspace(low, high, _BINS + 1)
            histograms.append(histogram(group, values, edges, logarithmic=wide))
    return histograms


def _relative(series: dict[str, list[Floats]]) -> list[Histogram]:
    ratios = {group: relative(of_clips) for group, of_clips in series.items()}
    return [histogram(group, values, _RELATIVE_EDGES) for group, values in ratios.items() if len(values)]
