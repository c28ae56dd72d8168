"""The input and output types of the section decoders."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Evidence(NamedTuple):
    """One network's (steps, classes) log probabilities, and the values that its classes stand for."""

    classes: tuple[float, ...]
    scores: NDArray[np.float64]

    @property
    def best(self) -> NDArray[np.float64]:
        """The value of the most probable class at each step."""
        return np.array(self.classes, dtype=float)[self.scores.argmax(1)]

    def of(self, values: NDArray[np.float64], *, missing: float) -> NDArray[np.float64]:
        """Return the (steps, values) scores of `values`, with `missing` for any that is not a class."""
        columns = [self.classes.index(value) if value in self.classes else -1 for value in values.tolist()]
        return np.pad(self.scores, ((0, 0), (0, 1)), constant_values=missing)[:, columns]


#: The networks' evidence by part: `vocal`, `pakhawaj` and `net`, or one of them alone.
RatioEvidence = Mapping[str, Evidence]
#: The decoded ratio at each step, by part.
Ratios = dict[str, NDArray[np.float64]]


def allowed_labels(by_part: RatioEvidence) -> Ratios:
    """Return every pair of vocal and pakhawaj ratios, with the larger as net; or one part's ratios."""
    if len(by_part) == 1:
        return {part: np.array(evidence.classes, dtype=float) for part, evidence in by_part.items()}
    grids = np.meshgrid(by_part["vocal"].classes, by_part["pakhawaj"].classes, indexing="ij")
    vocal, pakhawaj = (grid.ravel().astype(float) for grid in grids)
    return {"vocal": vocal, "pakhawaj": pakhawaj, "net": np.maximum(vocal, pakhawaj)}


def steady_runs(ratios: Ratios) -> list[tuple[int, int]]:
    """Return the (start, stop) of each run of steps in which neither performer's ratio changes."""
    performers = np.stack([steps for part, steps in ratios.items() if part != "net" or len(ratios) == 1])
    changes = (np.flatnonzero(np.diff(performers).any(0)) + 1).tolist()
    return list(zip([0, *changes], [*changes, performers.shape[1]], strict=True))
