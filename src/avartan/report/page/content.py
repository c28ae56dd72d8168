"""The data for the page's scripts: a result's JSON form, plus each tala's structure from the catalogue."""

from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from avartan.errors import UsageError
from avartan.lay_choices import PARTS
from avartan.results import Rhythm, Section
from avartan.segmentation import Segmentation
from avartan.tala import LAYS, Tala, find_tala

Curve = list[tuple[float, float]]  # seconds, beats a minute

_CURVE_BEATS = 4
_CURVE_GAP = 2.0  # seconds; a Dhrupad tempo has a point every half second, except in silence


def rhythm_content(rhythm: Rhythm) -> dict[str, Any]:
    data = rhythm.to_dict()
    curves = []
    for section, entry in zip(rhythm.sections, data["sections"], strict=True):
        inside = (rhythm.times >= section.start) & (rhythm.times < section.end)
        entry.pop("tempo_curve", None)
        if section.tala:
            entry["form"] = _form(section, highest=int(rhythm.positions[inside].max(initial=0)))
        if section.has_pulse:
            curves.append(_tempo_curve(section, rhythm.times[inside]))
    return {
        "kind": "track",
        "sections": data["sections"],
        "times": [beat["time"] for beat in data["beats"]],
        "positions": rhythm.positions.tolist(),
        "cycles": data.get("cycles") or _cycles_between_sams(rhythm),
        "curves": [curve for curve in curves if curve],
    }


def segmentation_content(segmentation: Segmentation) -> dict[str, Any]:
    sections = segmentation.to_dict()["sections"]
    curves: list[Curve] = []
    for time, bpm in segmentation.tempo_curve:
        if not curves or time - curves[-1][-1][0] > _CURVE_GAP:
            curves.append([])
        curves[-1].append((round(float(time), 3), round(float(bpm), 2)))
    return {
        "kind": "segment",
        "sections": sections,
        "parts": [part for part in PARTS.values() if any(each[part] is not None for each in sections)],
        "times": [],
        "positions": [],
        "cycles": [],
        "curves": curves or [[(s["start"], s["bpm"]), (s["end"], s["bpm"])] for s in sections if s["bpm"]],
    }


def _form(section: Section, *, highest: int) -> dict[str, Any]:
    """The groups, claps and bols of the section's tala. `highest` is the highest position in it."""
    tala = _catalogued(section.tala or "")
    if tala is None or tala.beats < highest:  # a caller's own Tala, of which a result keeps only the name
        tala = Tala(name="", tradition="other", sections=(max(highest, 1),), bpm_range=(0, 0))
    drut = section.lay == "drut" if section.lay else (section.bpm or 0) >= LAYS["drut"][0]
    groups = tala.drut_sections if drut and tala.drut_sections else tala.sections
    return {
        "beats": tala.beats,
        "tradition": tala.tradition,
        "groups": groups,
        "starts": list(accumulate(groups[:-1], initial=1)),
        "claps": tala.claps,
        "waves": tala.waves,
        "bols": [bols.replace(" ", "").replace("-", "–") for bols in tala.theka],
    }


def _catalogued(name: str) -> Tala | None:
    try:
        return find_tala(name)
    except UsageError:
        return None


def _tempo_curve(section: Section, times: NDArray[np.float64]) -> Curve:
    """The section's own curve or, for the methods that give none, one from its beats."""
    points = section.tempo_curve or [
        ((start + end) / 2, 60 * _CURVE_BEATS / (end - start))
        for start, end in pairwise(times[::_CURVE_BEATS])
        if end > start
    ]
    if not points and section.bpm:
        points = [((section.start + section.end) / 2, section.bpm)]
    if points:  # each point is the middle of a run of beats, so the first and last hold to the edges
        points = [(section.start, points[0][1]), *points, (section.end, points[-1][1])]
    return [(round(float(time), 3), round(float(bpm), 2)) for time, bpm in points]


def _cycles_between_sams(rhythm: Rhythm) -> list[dict[str, Any]]:
    """Cycles to loop, for the methods that list none. None of them spans a stretch with no pulse."""
    rests = [(section.start + section.end) / 2 for section in rhythm.sections if not section.has_pulse]
    return [
        {"start": round(start, 3), "end": round(end, 3), "confidence": None}
        for start, end in pairwise(rhythm.sams.tolist())
        if not any(start < rest < end for rest in rests)
    ]
