"""The method's parameters for a tala: the thesis's values for its four talas, and a rule for others."""

import math
from dataclasses import dataclass
from statistics import geometric_mean

from avartan.tala import Tala

APM_RANGE = (120.0, 600.0)  # aksharas a minute
USUAL_APM = 330.0  # Table 4.6: an akshara lasts about 0.18 s in every tala
WIDEST_APM_RANGE = (30.0, 1400.0)  # whatever tempo is given
#: Seconds of the checkerboard kernel and of Method A's segments.
THESIS_SIZES = {
    "adi": (7.0, 120.0),
    "rupaka": (3.0, 40.0),
    "mishra-chapu": (4.0, 40.0),
    "khanda-chapu": (3.0, 30.0),
}
KERNEL_CYCLES, SEGMENT_CYCLES = 1.5, 18.0  # those sizes, on average, in the cycles of Table 4.6
KERNEL_RANGE = (1.0, 30.0)


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Aksharas a beat and a cycle, the tempo range, and the novelty kernel and Method A's segment in s."""

    per_beat: int
    per_cycle: int
    apm_range: tuple[float, float]
    kernel: float
    segment: float


def make_plan(tala: Tala, *, bpm_range: tuple[float, float] | None = None) -> Plan:
    """Return the parameters for a tala, at its usual tempo unless `bpm_range` is given.

    >>> from avartan.tala import find_tala
    >>> make_plan(find_tala("mishra chapu")).per_cycle
    14
    """
    bpm = geometric_mean([median for median, _ in tala.usual_tempi] or tala.bpm_range)
    per_beat, apm_range = _per_beat(bpm), APM_RANGE
    if bpm_range is not None:
        bpm = geometric_mean(bpm_range)
        if tala.tradition != "carnatic" or not APM_RANGE[0] <= bpm * per_beat <= APM_RANGE[1]:
            per_beat = _per_beat(bpm)
        slowest, fastest = (_clipped(end * per_beat, WIDEST_APM_RANGE) for end in bpm_range)
        apm_range = slowest, fastest
    cycle = tala.beats * 60 / bpm
    by_rule = _clipped(KERNEL_CYCLES * cycle, KERNEL_RANGE), SEGMENT_CYCLES * cycle
    kernel, segment = THESIS_SIZES.get(tala.name, by_rule)
    return Plan(
        per_beat=per_beat,
        per_cycle=per_beat * tala.beats,
        apm_range=apm_range,
        kernel=kernel,
        segment=segment,
    )


def _per_beat(bpm: float) -> int:
    """Return the power of two nearest to `USUAL_APM / bpm`. It gives the thesis's 32, 12, 14, 10 a cycle."""
    return 2 ** max(0, round(math.log2(USUAL_APM / bpm)))


def _clipped(value: float, limits: tuple[float, float]) -> float:
    return min(max(value, limits[0]), limits[1])
