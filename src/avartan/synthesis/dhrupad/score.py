"""A Dhrupad score: the times of the matras (beats), and the lay ratios of each section."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from avartan.corpora.datasets.dhrupad import Performance
from avartan.segmentation import LaySection
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.random_draws import RandomDraws
from avartan.tala import find_tala

_TALAS = {"chautal": 5, "dhamar": 3, "sultal": 1, "tivra": 1}
# Flatter than in concerts, so that the rare ratios occur often enough to be learnt.
_VOCAL = {0: 1.2, 1: 3, 2: 3, 3: 0.8, 4: 3, 6: 0.8, 8: 2}
_PAKHAWAJ = {0: 0.8, 1: 2.2, 2: 2.6, 3: 0.7, 4: 3, 6: 0.7, 8: 3, 12: 0.7, 16: 2.2}


class LaySpan(NamedTuple):
    """A span in which one performer keeps one lay ratio, from beat `start` to beat `end`."""

    start: float
    end: float
    ratio: float


@dataclass(frozen=True)
class Score:
    """A timeline and its sections. The timeline extends past both ends of the `seconds` of audio."""

    timeline: Timeline
    sections: dict[str, LaySection]
    seconds: float

    def lay_spans(self, part: str) -> list[LaySpan]:
        """Return the spans of `vocal` or `pakhawaj`. Each continues through any unlabelled gap after it."""
        times, sections = self.timeline.times, list(self.sections.values())
        starts = np.interp([section.start for section in sections], times, np.arange(len(times)))
        edges = [0.0, *starts[1:].tolist(), float(len(times) - 1)]
        return [LaySpan(edges[k], edges[k + 1], getattr(s, part)) for k, s in enumerate(sections)]

    def performance(self, name: str) -> Performance:
        """Return the annotation. The outer sams lie beyond the audio, so the tempo is always known."""
        sams = self.timeline.times[:: self.timeline.tala.beats]
        sections = {f"{name}_{number}": section for number, section in enumerate(self.sections.values())}
        return Performance(name, sections, self.timeline.tala, sams)


def draw_score(draws: RandomDraws, *, onto: Performance | None, seconds: float | None) -> Score:
    """Return a score from the annotations of `onto`, whole or for `seconds`, or a random one for None."""
    if onto is None:
        return invented_score(draws, seconds=seconds or 60.0)
    return annotated_score(onto, draws, seconds=seconds)


def annotated_score(performance: Performance, draws: RandomDraws, *, seconds: float | None = None) -> Score:
    """Return a real concert's sections and cycles: all, or `seconds` around a random section."""
    start, end = 0.0, performance.end
    if seconds is not None and seconds < end:
        section = draws.choice(list(performance.sections.values()))
        start = min(max(draws.uniform(section.start, section.end) - seconds / 2, 0), end - seconds)
        end = start + seconds
    sections = {
        label: replace(s, start=round(max(s.start, start) - start, 3), end=round(min(s.end, end) - start, 3))
        for label, s in performance.sections.items()
        if s.end > start + 0.01 and s.start < end - 0.01
    }
    # A few annotations have another net ratio, which would not match the synthetic mix.
    sections = {label: replace(s, net=max(s.vocal or 0, s.pakhawaj or 0)) for label, s in sections.items()}
    tala = performance.tala or find_tala("chautal")
    if len(performance.sams) < 2:
        timeline = _free_timeline(tala.name, end - start, draws)
    else:
        timeline = _on_sams(performance.sams - start, tala.name, end - start, draws)
    return Score(timeline, sections, end - start)


def invented_score(draws: RandomDraws, *, seconds: float, talas: Mapping[str, float] = _TALAS) -> Score:
    """Return a random score, with sections as long as real ones and every pairing of ratios."""
    timeline = _free_timeline(draws.pick(talas), seconds, draws)
    sections: list[LaySection] = []
    vocal, pakhawaj, start = draws.pick(_VOCAL), draws.pick(_PAKHAWAJ), 0.0
    while start < seconds:
        end = round(start + 4.5 + draws.lognormvariate(math.log(8), 0.7), 3)
        end = seconds if end > seconds - 3 else end
        sections.append(LaySection(start, end, vocal, pakhawaj, max(vocal, pakhawaj)))
        start = end
        while (vocal, pakhawaj) == sections[-1].ratios[:2]:
            vocal = draws.pick(_VOCAL) if draws.chance(0.7) else vocal
            pakhawaj = draws.pick(_PAKHAWAJ) if draws.chance(0.7) else pakhawaj
            # Left to chance, the larger of the two would seldom be small.
            if draws.chance(0.22):
                pakhawaj = draws.choice([vocal, vocal, vocal // 2 if vocal != 3 else 1])
    return Score(timeline, {str(number): section for number, section in enumerate(sections)}, seconds)


def _free_timeline(tala: str, seconds: float, draws: RandomDraws) -> Timeline:
    bpm = draws.lognormvariate(math.log(52), 0.12) if draws.chance(0.75) else draws.log_uniform(35, 75)
    cycle = find_tala(tala).beats * 60 / bpm
    count = math.ceil(1.2 * seconds / cycle) + 3
    quickening = draws.uniform(0, min(seconds / 4000, 0.2)) * np.linspace(0.5, -0.5, count)
    sams = np.cumsum(cycle * np.exp(quickening + 0.015 * draws.random_curve(count, every=2)))
    return _on_sams(sams - sams[0] - draws.uniform(0, cycle), tala, seconds, draws)


def _on_sams(sams: np.ndarray, name: str, seconds: float, draws: RandomDraws) -> Timeline:
    """Return a timeline through these sams, extended to both ends, with a slight drift within each cycle."""
    tala, edges = find_tala(name), sams.tolist()
    while edges[0] > -1:
        edges.insert(0, 2 * edges[0] - edges[1])
    while edges[-1] < seconds + 1:
        edges.append(2 * edges[-1] - edges[-2])
    kept = np.array(edges[np.searchsorted(edges, -1, "right") - 1 : np.searchsorted(edges, seconds + 1) + 1])
    count = (len(kept) - 1) * tala.beats
    lengths = np.exp(draws.log_uniform(0.005, 0.03) * draws.random_curve(count, every=2.5)).reshape(
        -1, tala.beats
    )
    lengths = lengths * (np.diff(kept) / lengths.sum(1, dtype=float))[:, None]
    return Timeline(tala, kept[0] + np.concatenate([[0], lengths.cumsum()]))
