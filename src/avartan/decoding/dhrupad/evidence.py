"""What the section decoders are given, and what they give back."""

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
        return np.array(self.classes, dtype=float)[self.scores.argmax(1)]

    def of(self, values: NDArray[np.float64], *, missing: float) -> NDArray[np.float64]:
        """The (steps, values) scores of any values; `missing` for one that is no class."""
        columns = [self.classes.index(value) if value in self.classes else -1 for value in values.tolist()]
        return np.pad(self.scores, ((0, 0), (0, 1)), constant_values=missing)[:, columns]


#: By part: `vocal`, `pakhawaj` and `net`, or one of them alone.
DecodedRatios = Mapping[str, Evidence]
#: The ratio of each of the same parts at each step.
Ratios = dict[str, NDArray[np.float64]]


def allowed_labels(heard: DecodedRatios) -> Ratios:
    """Every pair of a vocal and a pakhawaj ratio, with the larger as net; or one part's ratios."""
    if len(heard) == 1:
        return {part: np.array(evidence.classes, dtype=float) for part, evidence in heard.items()}
    grids = np.meshgrid(heard["vocal"].classes, heard["pakhawaj"].classes, indexing="ij")
    vocal, pakhawaj = (grid.ravel().astype(float) for grid in grids)
    return {"vocal": vocal, "pakhawaj": pakhawaj, "net": np.maximum(vocal, pakhawaj)}


def steady_runs(ratios: Ratios) -> list[tuple[int, int]]:
    """The start and stop of each run of steps in which neither performer's ratio changes."""
    performers = np.stack([steps for part, steps in ratios.items() if part != "net" or len(ratios) == 1])
    changes = (np.flatnonzero(np.diff(performers).any(0)) + 1).tolist()
    return list(zip([0, *changes], [*changes, performers.shape[1]], strict=True))
