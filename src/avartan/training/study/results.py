"""A study's per-clip results, and their means."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from statistics import fmean

from avartan.evaluation.metrics.cycles import CycleScores

#: In the order of Holzapfel and Grill's tables, which lack the last.
BEAT_MEASURES = {
    "sam_f": "sam F",
    "beat_f": "beat F",
    "amlt": "AMLt",
    "information_gain": "InfG",
    "cmlt": "CMLt",
}
MAIN_MEASURES = {**BEAT_MEASURES, "tala_right": "tala right"}
TEMPO_MEASURES = {"tempo_in_range": "tempo in range", "acf_peaks": "ACF peaks"}
_CYCLE_HEADINGS = (
    *("median CML", "median AML", "period CML", "period AML"),
    *("sam P at 7%", "sam R at 7%", "sam F at 7%", "sam InfG", "candidates"),
)
CYCLE_MEASURES = {
    f"cycle_{field.name}": heading
    for field, heading in zip(fields(CycleScores), _CYCLE_HEADINGS, strict=True)
}
HEADINGS = MAIN_MEASURES | TEMPO_MEASURES | CYCLE_MEASURES

#: Scores by name. Those that do not apply to a clip or a method are absent.
Measures = Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class Result:
    """One method, under one condition, on one test clip.

    Attributes:
        corpus: its entry in `data.sources`.
        failed: the method raised an error, and is scored as having found no beat.
    """

    method: str
    condition: str = "tala"
    corpus: str
    fold: int = 0
    clip: str
    tala: str
    group: str = ""
    measures: Measures
    failed: bool = False


def mean_measures(group: Iterable[Measures]) -> dict[str, float]:
    """Return the mean of each measure over the members that have it."""
    values = defaultdict(list)
    for measures in group:
        for name, value in measures.items():
            values[name].append(value)
    return {name: fmean(each) for name, each in values.items()}
