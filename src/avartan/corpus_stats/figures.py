"""The figures of `avartan stats`. Call these under `house_style`."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from avartan.corpus_stats.histograms import Distribution, Histogram
from avartan.corpus_stats.sections import EXAMPLE_SECONDS, PARTS, RatioShare
from avartan.report.figures import BLUE, GREEN, GREY, ORANGE, RED, new_figure, shown
from avartan.tala import Tala

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from avartan.corpus_stats.patterns import Pattern

_MOST_NUMBERS = 32  # of beats along an axis


def draw_distribution(distribution: Distribution, *, corpus: str) -> "Figure":
    count = len(distribution.histograms)
    columns = count if count < 4 else min(math.ceil(math.sqrt(count)), 5)
    title = f"{distribution.title}: {shown(corpus)}"
    figure, axes = new_figure(title, panels=count, columns=columns, size=(3.6, 2.3))
    for panel, histogram in zip(axes, distribution.histograms, strict=True):
        panel.stairs(histogram.shares, histogram.edges, fill=True, color=BLUE)
        panel.axvline(histogram.median, color=RED, linestyle=":")
        panel.set_title(
            f"{shown(histogram.group)}\nn = {histogram.counts.sum():,}, median {histogram.median:.3g}"
        )
        if histogram.logarithmic:
            _plain_log_axis(panel, histogram)
        panel.set_xlim(histogram.edges[0], histogram.edges[-1])
    figure.supxlabel(distribution.unit)
    figure.supylabel("share of the count")
    return figure


def draw_pattern(pattern: "Pattern", *, corpus: str) -> "Figure":
    """Draw the high band above the low, with the sam in red and the section signs on top."""
    tala, beats = pattern.tala, pattern.tala.beats
    amount = f"{pattern.counts.sum():,} beats of {pattern.clips} clip{'s' * (pattern.clips != 1)}"
    title = f"{shown(pattern.group)}: {shown(corpus)}\nmean flux over {amount}"
    width = min(max(4 + 0.45 * beats, 7), 18)
    figure, axes = new_figure(title, panels=2, columns=1, size=(width, 2))
    # The cycle is drawn a little past both ends, so that the sam's peak is whole.
    positions = np.concatenate([pattern.positions + turn * beats for turn in (-1, 0, 1)])
    signs = section_signs(tala, drut=pattern.drut)
    bands = (("above 250 Hz", BLUE), ("up to 250 Hz", ORANGE))
    for panel, flux, (band, colour) in zip(axes, pattern.flux.T[::-1], bands, strict=True):
        floor = min(float(np.nanmin(flux)), 0) - 0.05
        panel.fill_between(positions, floor, np.tile(flux, 3), color=colour, alpha=0.3, linewidth=0)
        panel.plot(positions, np.tile(flux, 3), color=colour, linewidth=1.2)
        for beat in range(1, beats + 2):
            sam = beat in (1, beats + 1)
            line = "-" if sam or beat in signs else ":"
            panel.axvline(beat, color=RED if sam else GREY, linestyle=line, linewidth=0.8, zorder=1)
        numbers = range(1, beats + 1, math.ceil(beats / _MOST_NUMBERS))
        panel.set_xticks([*numbers, beats + 1], [*map(str, numbers), "1"])
        panel.set(xlim=(0.6, beats + 1.4), ylim=(floor, 1.08), ylabel=band)
        above = panel.secondary_xaxis("top")
        above.set_xticks(list(signs), list(signs.values()))
        above.tick_params(length=0)
        above.spines["top"].set_visible(False)
    axes[-1].set_xlabel("matra" if tala.tradition in ("hindustani", "dhrupad") else "beat")
    return figure


def section_signs(tala: Tala, *, drut: bool = False) -> dict[int, str]:
    """Return the sign over the first beat of each section: × for the sam, else the beat's number.

    Hindustani notation numbers the claps instead, and writes 0 for a wave.
    """
    if tala.beats == 1:
        return {}
    if drut and tala.drut_sections:
        starts = tuple(accumulate(tala.drut_sections[:-1], initial=1))
    else:
        starts = tala.section_starts
    signs = {beat: str(beat) for beat in starts}
    if tala.tradition in ("hindustani", "dhrupad") and starts == tala.section_starts:
        signs |= {beat: str(number) for number, beat in enumerate(tala.claps, 1)}
        signs |= dict.fromkeys(tala.waves, "0")
    return signs | {1: "×"}


def draw_sections(durations: Histogram, shares: Sequence[RatioShare], *, corpus: str) -> "Figure":
    figure, (left, right) = new_figure(f"Sections: {shown(corpus)}", panels=2, columns=2, size=(5.5, 3.2))
    starts = durations.edges[:-1]
    left.bar(starts, durations.counts, np.diff(durations.edges), align="edge", color=BLUE, edgecolor="white")
    left.set_xticks(starts, [*(f"{start:g}" for start in starts[:-1]), f"{starts[-1]:g}+"])
    left.set(xlabel="seconds", ylabel="sections", title=f"Durations of {durations.counts.sum():,} sections")
    # The published set has a few ratios such as 3.73, which share one bar.
    names = {share.ratio: "other" if share.ratio % 1 else f"{share.ratio:g}" for share in shares}
    labels = list(dict.fromkeys(names[ratio] for ratio in sorted(names, key=lambda r: (r % 1 > 0, r))))
    for offset, part, colour in zip((-0.27, 0, 0.27), PARTS, (BLUE, ORANGE, GREEN), strict=True):
        own = [share for share in shares if share.part == part]
        heights = [sum(share.examples for share in own if names[share.ratio] == label) for label in labels]
        right.bar(np.arange(len(labels)) + offset, heights, 0.27, color=colour, label=part)
    right.set_xticks(range(len(labels)), labels)
    right.set(xlabel="lay ratio (0 is silent)", ylabel=f"examples of {EXAMPLE_SECONDS} s", title="Lay ratios")
    right.legend(frameon=False)
    return figure


def _plain_log_axis(panel: "Axes", histogram: Histogram) -> None:
    """Matplotlib's own labels are powers of ten, set as formulas."""
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    panel.set_xscale("log")
    decades = math.log10(histogram.edges[-1] / histogram.edges[0])
    steps = (1, 1.5, 2, 3, 5, 7) if decades < 1.2 else (1, 2, 5) if decades < 3 else (1,)
    panel.xaxis.set_major_locator(LogLocator(subs=steps))
    panel.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    panel.xaxis.set_minor_formatter(NullFormatter())
