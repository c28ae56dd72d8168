"""Choose training windows, balancing classes by hop and time-stretching (Rohit and Rao, section 3.2)."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Span(NamedTuple):
    """A time span of one recording, in seconds, with a single class label."""

    recording: int
    start: float
    end: float
    label: float


class Window(NamedTuple):
    """An example that starts at `start` seconds and is time-stretched by the factor `stretch`."""

    recording: int
    start: float
    stretch: float
    label: float


@dataclass(frozen=True)
class Balance:
    """Oversamples each class to the window count of the largest at `hop` and `fewest_stretches`.

    Attributes:
        stretches: the time-stretch factors. A rarer class takes more of them, and then a shorter hop.
        fewest_stretches: the least number of factors applied to each section.
        hop, shortest_hop: seconds between windows.
        shares: by class, a factor on its number of windows.
        inside: windows lie wholly in one section. Otherwise only their centres do.
    """

    stretches: Sequence[float] = (1.0,)
    fewest_stretches: int = 1
    hop: float = 4.0
    shortest_hop: float = 0.1
    shares: Mapping[float, float] = field(default_factory=dict)
    inside: bool = True

    def windows(self, spans: Sequence[Span], *, seconds: float, seed: int) -> list[Window]:
        """Return windows that are `seconds` long after stretching."""
        classes = defaultdict(list)
        for span in spans:
            classes[span.label].append(span)
        base_counts = {
            label: self._count(members, [[1.0]] * len(members), self.hop, seconds)
            for label, members in classes.items()
        }
        most = max([*base_counts.values(), 1]) * self.fewest_stretches
        rng, windows = np.random.default_rng(seed), []
        for label, members in sorted(classes.items()):
            wanted = most * self.shares.get(label, 1.0)
            taken = max(math.ceil(wanted / max(base_counts[label], 1)), self.fewest_stretches)
            stretches = [rng.permutation(self.stretches)[:taken].tolist() for _ in members]
            hop = self._hop_for(wanted, members, stretches, seconds)
            candidates = [
                Window(span.recording, start, stretch, label)
                for span, factors in zip(members, stretches, strict=True)
                for stretch in factors
                for start in self._starts(span, stretch, hop, seconds).tolist()
            ]
            windows += [
                candidates[index] for index in np.sort(rng.permutation(len(candidates))[: math.ceil(wanted)])
            ]
        return windows

    def _starts(self, span: Span, stretch: float, hop: float, seconds: float) -> np.ndarray:
        source_seconds = seconds / stretch
        slack = span.end - span.start - (source_seconds if self.inside else 0)
        count = math.floor(slack * stretch / hop + 1e-9) + 1
        # The remainder is split between the two ends.
        first = (
            span.start
            + (slack - (count - 1) * hop / stretch) / 2
            - (0 if self.inside else source_seconds / 2)
        )
        return first + np.arange(count) * hop / stretch

    def _count(self, spans: list[Span], stretches: list[list[float]], hop: float, seconds: float) -> int:
        pairs = zip(spans, stretches, strict=True)
        return sum(
            len(self._starts(span, factor, hop, seconds)) for span, factors in pairs for factor in factors
        )

    def _hop_for(
        self, wanted: float, spans: list[Span], stretches: list[list[float]], seconds: float
    ) -> float:
        hop = self.hop
        while hop > self.shortest_hop and (count := self._count(spans, stretches, hop, seconds)) < wanted:
            hop = max(hop * min(max(count / wanted, 0.5), 0.9), self.shortest_hop)
        return hop
