"""Tables 4 to 7 of Rohit and Rao, from the scores of each concert."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from avartan.corpora.datasets.dhrupad import Performance
from avartan.decoding.dhrupad.evidence import RatioEvidence
from avartan.decoding.dhrupad.sections import decode_ratios, segmentation
from avartan.evaluation.metrics.dhrupad import (
    TOLERANCES,
    Confusion,
    SectionScores,
    score_sections,
    tempo_accuracies,
)
from avartan.io.tables import Cell, Table
from avartan.lay_choices import PARTS

_BOUNDARY_COLUMNS = [f"{name} {window:g} s" for window in TOLERANCES for name in "PRF"]
_LABEL_COLUMNS = ["vocal", "pakhawaj", "net", "net as max", "all three", "all three, any ratio"]


class LayScores:
    """Accumulates the scores of Dhrupad concerts. Means are over concerts, as the paper's are."""

    def __init__(self) -> None:
        self.sections: dict[str, dict[str, SectionScores]] = defaultdict(dict)
        self.tempi: dict[str, list[tuple[float, float]]] = defaultdict(list)

    def add_sections(
        self, performance: Performance, evidence: RatioEvidence, *, methods: Sequence[str], duration: float
    ) -> None:
        for method in methods:
            ratios = decode_ratios(evidence, method=method)
            scores = score_sections(performance, segmentation(ratios, evidence, bpm=None, duration=duration))
            # In seg1 the net ratio also changes within sections, and is scored step by step.
            net = segmentation({"net": ratios["net"]}, {"net": evidence["net"]}, bpm=None, duration=duration)
            accuracies = list(scores.accuracies)
            accuracies[2] = score_sections(performance, net).accuracies[2]
            self.sections[method][performance.name] = replace(scores, accuracies=tuple(accuracies))

    def add_tempo(self, performance: Performance, bpm: NDArray[np.float64], *, method: str) -> None:
        if np.isfinite(accuracies := tempo_accuracies(performance, bpm)).all():
            self.tempi[method].append(accuracies)

    def means(self, method: str) -> dict[str, float]:
        """Return a method's means by column name: boundaries from 0 to 1, labels in percent."""
        rows = np.ma.masked_invalid([_score_cells(scores) for scores in self.sections[method].values()])
        return dict(
            zip(_BOUNDARY_COLUMNS + _LABEL_COLUMNS, rows.mean(0).filled(np.nan).tolist(), strict=True)
        )

    def tables(self) -> list[Table]:
        tempo: list[list[Cell]] = [
            [method, len(found), *(100 * np.mean(found, 0)).tolist()] for method, found in self.tempi.items()
        ]
        header = ["method", "concerts", "accuracy 1", "accuracy 2"]
        tables = [Table("tempo", "Metric tempo (% of steps within 4%)", header, tempo)] if tempo else []
        if not self.sections:
            return tables
        first = next(iter(self.sections))
        by_concert: list[list[Cell]] = [
            [method, name, *_score_cells(scores)]
            for method, concerts in self.sections.items()
            for name, scores in concerts.items()
        ]
        return [
            Table("concerts", "Each concert", ["method", "concert", *self.means(first)], by_concert, 2, 2),
            *(
                confusion_table(f"sections-{part}", f"{part} ratio by {first}", self._confusion(first, part))
                for part in PARTS.values()
            ),
            *tables,
            self._summary("boundaries", "Boundaries", _BOUNDARY_COLUMNS, decimals=3),
            self._summary("labels", "Labels (% of the time)", _LABEL_COLUMNS, decimals=1),
        ]

    def _summary(self, name: str, title: str, columns: list[str], *, decimals: int) -> Table:
        rows: list[list[Cell]] = [
            [method, len(concerts), *map(self.means(method).get, columns)]
            for method, concerts in self.sections.items()
        ]
        return Table(name, title, ["method", "concerts", *columns], rows, decimals=decimals)

    def _confusion(self, method: str, part: str) -> Confusion:
        return sum((scores.confusions[part] for scores in self.sections[method].values()), Counter())


def confusion_table(name: str, title: str, confusion: Confusion) -> Table:
    """Return a confusion matrix whose rows are the annotated ratios, each summing to 100."""
    annotated, estimated = (sorted({pair[side] for pair in confusion}) for side in (0, 1))
    rows: list[list[Cell]] = []
    for true in annotated:
        amounts = [confusion[true, found] for found in estimated]
        rows.append([f"{true:g}", *(100 * amount / sum(amounts) for amount in amounts)])
    header = ["annotated", *(f"{ratio:g}" for ratio in estimated)]
    return Table(f"confusion-{name}", f"Confusions of the {title} (%)", header, rows)


def _score_cells(scores: SectionScores) -> list[float]:
    shares = (*scores.accuracies, scores.everywhere)
    return [*(value for found in scores.boundaries for value in found), *(100 * share for share in shares)]
