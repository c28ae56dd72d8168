"""Draw the panels of the `png` figure, for each kind of result."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from avartan.description import Description
from avartan.io.audio import load_audio
from avartan.report.figures import BLUE, GREEN, GREY, ORANGE, RED
from avartan.results import Rhythm
from avartan.segmentation import Segmentation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RATE = 8000
_COLUMNS = 1500  # about the picture's width in pixels
_MOST_LINES = 150  # more would hide the waveform
_CLOSE_BEATS = 34
_DOUBTFUL = 0.5
_LETTERS_ACROSS = 165
_TALA_COLOURS = (BLUE, GREEN, "#cc79a7", "#56b4e9", "#8c564b")
_TICK_STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)


class Waveform:
    """The recording's amplitude envelope, which is empty if there is no recording."""

    def __init__(self, audio: Path | None, *, duration: float) -> None:
        self.samples = np.zeros(0) if audio is None else np.abs(load_audio(audio, sample_rate=_RATE))
        self.duration = max(duration, 0.01)

    def draw(self, axes: "Axes", start: float = 0.0, end: float | None = None) -> None:
        end = end or self.duration
        part = self.samples[int(start * _RATE) : int(end * _RATE)]
        if len(part) and part.max() > 0:
            firsts = np.arange(0, len(part), max(len(part) // _COLUMNS, 1))
            peaks = np.maximum.reduceat(part, firsts) / part.max()
            axes.fill_between(start + firsts / _RATE, -peaks, peaks, color="#b4b4b4", linewidth=0)
        axes.set(ylim=(-1.05, 1.35), yticks=[])
        axes.spines["left"].set_visible(False)
        _time_axis(axes, start, end)


def draw_rhythm(figure: "Figure", rhythm: Rhythm, waveform: Waveform) -> None:
    if not len(rhythm.times):
        axes = figure.subplots()
        waveform.draw(axes)
        axes.set_title("No pulse was found", loc="left")
        return
    whole, tempo, close = figure.subplots(3, height_ratios=[3, 2, 3])
    waveform.draw(whole)
    colours = dict(zip(dict.fromkeys(s.tala for s in rhythm.sections if s.has_pulse), cycle(_TALA_COLOURS)))
    for section in rhythm.sections:
        colour = colours[section.tala] if section.has_pulse else GREY
        name = section.tala or ("beats" if section.has_pulse else "no pulse")
        words = [name, section.lay, section.bpm and f"{section.bpm:.0f} bpm"]
        _band(whole, section.start, section.end, list(map(str, filter(None, words))), colour=colour)
        times = rhythm.times[(rhythm.times >= section.start) & (rhythm.times < section.end)]
        if section.has_pulse and len(times) > 1:
            curve = section.tempo_curve or np.c_[(times[1:] + times[:-1]) / 2, 60 / np.diff(times)]
            tempo.plot(*np.transpose(curve), color=colour, marker="." if len(curve) < 60 else "")
    doubtful = [(start, end - start) for start, end, confidence in rhythm.cycles if confidence < _DOUBTFUL]
    whole.broken_barh(doubtful, (-1.05, 2.1), color=ORANGE, alpha=0.3, linewidth=0)
    keys = ["orange: doubtful cycles"] * bool(doubtful)
    if 0 < len(rhythm.sams) <= _MOST_LINES:
        whole.vlines(rhythm.sams, -1.05, 1.05, color=RED, linewidth=1 if len(rhythm.sams) < 60 else 0.5)
        keys.insert(0, "red: sams")
    whole.set_title("; ".join(["The whole recording", *keys]), loc="left")
    _tempo_axis(tempo, waveform, "beats a minute")

    longest = rhythm.longest_section
    inside = (rhythm.times >= longest.start) & (rhythm.times <= longest.end) if longest else rhythm.times >= 0
    start, end = _close_up(close, rhythm.times, rhythm.positions, waveform, among=np.flatnonzero(inside))
    whole.plot([start, end], [-1.03, -1.03], color="black", linewidth=4, solid_capstyle="butt")


def draw_segmentation(figure: "Figure", found: Segmentation, waveform: Waveform) -> None:
    parts = [p for p in ("vocal", "pakhawaj") if any(getattr(s, p) is not None for s in found.sections)]
    whole, *lanes, tempo = figure.subplots(len(parts) + 2, height_ratios=[3, *[2] * len(parts), 2])
    waveform.draw(whole)
    whole.set_title("Sections, and the lay ratio of each performer", loc="left")
    for number, section in enumerate(found.sections, 1):
        words = [str(number), *filter(None, [section.name])]
        _band(whole, section.start, section.end, words, colour=GREY if number % 2 else "#444444")
    for axes, part, colour in zip(lanes, parts, (BLUE, GREEN), strict=False):
        for section in found.sections:
            if ratio := getattr(section, part):
                height, width = np.log2(ratio) + 1, section.end - section.start
                axes.bar(section.start, height, width, align="edge", color=colour, alpha=0.75)
        axes.set(ylabel=part, ylim=(0, 5.4))
        axes.set_yticks(range(6), ["silent", "1", "2", "4", "8", "16"])
        axes.grid(axis="y", alpha=0.3)
        _time_axis(axes, 0, waveform.duration)
    for axes in (whole, *lanes):
        axes.vlines(found.boundaries, *axes.get_ylim(), color="black", linewidth=0.5)
    if found.tempo_curve:
        tempo.plot(*np.transpose(found.tempo_curve), ".", color=ORANGE, markersize=3)
    _tempo_axis(tempo, waveform, "matras a minute")


def draw_description(figure: "Figure", description: Description, waveform: Waveform) -> None:
    if description.bpm is None:
        draw_rhythm(figure, Rhythm(np.zeros(0), np.zeros(0, dtype=np.int64), (), waveform.duration), waveform)
        return
    panels = figure.subplot_mosaic("bbb;ttt;csm")
    times = np.array(description.times)
    if len(times):
        _close_up(panels["b"], times, np.zeros(len(times), dtype=int), waveform, among=np.arange(len(times)))
    if description.tempo_map:
        panels["t"].plot(*np.transpose(description.tempo_map), ".", color=BLUE)
    panels["t"].axhline(description.bpm, color=GREY, linewidth=0.8)
    _tempo_axis(panels["t"], waveform, "beats a minute")
    _scores(panels["c"], description.cycle, "beats in a cycle")
    _scores(panels["s"], description.subdivision, "pulses in a beat")
    _scores(panels["m"], description.meters, "meter")


def _scores(axes: "Axes", ranked: Sequence[tuple[int, float] | tuple[str, float]], what: str) -> None:
    ordered = sorted(ranked)
    colours = [ORANGE if entry == ranked[0] else BLUE for entry in ordered]
    axes.bar([str(name) for name, _ in ordered], [score for _, score in ordered], color=colours)
    axes.set(xlabel=what, ylabel="score")


def _close_up(
    axes: "Axes", times: np.ndarray, positions: np.ndarray, waveform: Waveform, *, among: np.ndarray
) -> tuple[float, float]:
    """Draw numbered beats from a sam near the middle of those `among`. Returns the seconds shown."""
    first = 0
    if len(times) > _CLOSE_BEATS and len(among):
        sams = among[positions[among] == 1]
        starts = sams if len(sams) else among
        first = max(starts[np.abs(starts - (among.mean() - _CLOSE_BEATS / 2)).argmin()] - 1, among[0])
    times, positions = times[first:][:_CLOSE_BEATS], positions[first:][:_CLOSE_BEATS]
    margin = float(np.median(np.diff(times))) / 2 if len(times) > 1 else 0.5
    start, end = max(times[0] - margin, 0), times[-1] + margin
    waveform.draw(axes, start, end)
    for time, position in zip(times, positions, strict=True):
        colour, weight = (RED, "bold") if position == 1 else (BLUE, "normal")
        axes.vlines(time, -1.05, 1.05, color=colour, linewidth=2 if position == 1 else 0.8)
        axes.text(time, 1.2, str(position or ""), color=colour, weight=weight, ha="center", va="center")
    axes.set_title(f"The beats from {_time(round(start))} to {_time(round(end))}", loc="left")
    return start, end


def _band(axes: "Axes", start: float, end: float, words: list[str], *, colour: str) -> None:
    """Draw a section's strip, with as many of its words as fit."""
    axes.broken_barh([(start, end - start)], (1.07, 0.28), facecolor=colour, edgecolor="white")
    room = _LETTERS_ACROSS * (end - start) / axes.get_xlim()[1]
    texts = (", ".join(words[:count]) for count in range(len(words), 0, -1))
    text = next((text for text in texts if len(text) <= room), "")
    axes.text((start + end) / 2, 1.2, text, color="white", ha="center", va="center")


def _tempo_axis(axes: "Axes", waveform: Waveform, unit: str) -> None:
    """Scale the axis so that a steady tempo looks steady; logarithmically if the tempo changes much."""
    drawn: list[ArrayLike] = [line.get_ydata() for line in axes.lines]
    tempi = np.concatenate([np.zeros(0), *drawn])
    if len(tempi := tempi[tempi > 0]):
        low, high = tempi.min() / 1.12, tempi.max() * 1.12
        if high > 4 * low:
            axes.set_yscale("log")
            ticks = [10 * 2**octave for octave in range(7)]
            axes.set_yticks(ticks, list(map(str, ticks)))
            axes.minorticks_off()
        axes.set_ylim(low, high)
    axes.set_ylabel(unit)
    axes.grid(axis="y", alpha=0.3)
    _time_axis(axes, 0, waveform.duration)


def _time_axis(axes: "Axes", start: float, end: float) -> None:
    step = next((step for step in _TICK_STEPS if (end - start) / step <= 14), (end - start) / 14)
    ticks = np.arange(np.ceil(start / step), np.floor(end / step) + 1) * step
    axes.set_xticks(ticks, [_time(tick) for tick in ticks])
    axes.set_xlim(start, end)


def _time(seconds: float) -> str:
    minutes, rest = divmod(round(float(seconds), 1), 60)
    return f"{minutes:.0f}:{rest:04.1f}".removesuffix(".0")
