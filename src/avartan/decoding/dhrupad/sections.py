"""Decode the networks' evidence into named sections."""

import numpy as np
from numpy.typing import NDArray

from avartan.decoding.dhrupad.evidence import RatioEvidence, Ratios, steady_runs
from avartan.decoding.dhrupad.framewise import seg1, seg2, smoothed
from avartan.decoding.dhrupad.joint import JointSettings, decode_jointly
from avartan.description import LocalTempo
from avartan.features.mel import STEP_SECONDS, step_times
from avartan.results import TIME_DECIMALS
from avartan.segmentation import LaySection, Segmentation, plain_ratio

SHORTEST_SECONDS = 5.0  # a density must be kept this long to be annotated as a section
_THEKA, _FILLED_THEKA = 2, 4  # the most strokes to a matra in a plain theka, and in one with fillers


def decode_ratios(by_part: RatioEvidence, *, method: str, settings: JointSettings | None = None) -> Ratios:
    """Return the ratios at each step, by one of `lay_choices.METHODS`."""
    shortest = round(SHORTEST_SECONDS / STEP_SECONDS)
    if method == "default":
        return decode_jointly(by_part, shortest=shortest, settings=settings or JointSettings())
    ratios = {"seg1": seg1, "seg2": seg2}[method.removesuffix("+")](by_part)
    return smoothed(ratios, shortest=shortest) if method.endswith("+") else ratios


def section_name(vocal: float | None, pakhawaj: float | None) -> str | None:
    """Return the section's name in Table 1 of Rohit and Rao, or None if the ratios leave it open.

    Three or four strokes to a matra may be a theka with fillers or an improvisation, and bolbaat and
    boltaan differ only in what is sung.
    """
    if vocal is None or pakhawaj is None:
        return None
    if not pakhawaj:
        return None if vocal else "silence"
    if vocal <= 1:
        if pakhawaj > _FILLED_THEKA:
            return "pakhawaj solo"
        return "bandish" if vocal and pakhawaj <= _THEKA else None
    if pakhawaj <= _THEKA or pakhawaj < min(vocal, _FILLED_THEKA + 1):
        return "bolbaat/boltaan"
    return "sath sangat" if pakhawaj == vocal or pakhawaj > _FILLED_THEKA else None


def segmentation(
    ratios: Ratios, by_part: RatioEvidence, *, bpm: NDArray[np.float64] | None, duration: float
) -> Segmentation:
    """Return one section for each run of steps with the same ratios. Silent sections have no tempo."""
    duration = round(duration, TIME_DECIMALS)
    sections, curve = [], []
    runs = steady_runs(ratios)
    times = step_times(runs[-1][1]).clip(max=duration)
    for start, stop in runs:
        label = {part: _mode(steps[start:stop]) for part, steps in ratios.items()}
        agreement = [
            np.exp(evidence.of(np.array([label[part]]), missing=-np.inf)[start:stop]).mean()
            for part, evidence in by_part.items()
            if part != "net" or len(by_part) == 1
        ]
        tempi = bpm[start:stop] if bpm is not None and any(label.values()) else np.zeros(0)
        curve += [
            LocalTempo(float(t), round(float(b), 2)) for t, b in zip(times[start:], tempi, strict=False)
        ]
        sections.append(
            LaySection(
                start * STEP_SECONDS,
                duration if stop == runs[-1][1] else stop * STEP_SECONDS,
                vocal=label.get("vocal"),
                pakhawaj=label.get("pakhawaj"),
                net=label.get("net"),
                bpm=round(float(np.median(tempi)), 2) if len(tempi) else None,
                name=section_name(label.get("vocal"), label.get("pakhawaj")),
                confidence=round(float(np.prod(agreement)), 3),
            )
        )
    return Segmentation(duration=duration, sections=tuple(sections), tempo_curve=tuple(curve))


def _mode(steps: NDArray[np.float64]) -> float:
    values, counts = np.unique(steps, return_counts=True)
    return plain_ratio(float(values[counts.argmax()]))
