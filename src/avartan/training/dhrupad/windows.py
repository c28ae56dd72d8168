"""Where the training examples lie: classes balanced by hop and by time-stretching (section 3.2)."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Span(NamedTuple):
    """Seconds of one recording, all of one class."""

    recording: int
    start: float
    end: float
    label: float


class Window(NamedTuple):
    """An example is read from `start` seconds on, and lasts `stretch` times as long as it did."""

    recording: int
    start: float
    stretch: float
    label: float


@dataclass(frozen=True)
class Balance:
    """Gives each class as many windows as the most plentiful has with one stretch and the longest hop.

    Attributes:
        stretches: the factors to draw on. A rarer class takes more of them, and then a shorter hop.
        fewest_stretches: taken of every section.
        hop, shortest_hop: seconds.
        shares: for a class that is to have less or more than the others.
        inside: windows lie wholly in one section. Otherwise only their centres do.
    """

    stretches: Sequence[float] = (1.0,)
    fewest_stretches: int = 1
    hop: float = 4.0
    shortest_hop: float = 0.1
    shares: Mapping[float, float] = field(default_factory=dict)
    inside: bool = True

    def windows(self, spans: Sequence[Span], *, seconds: float, seed: int) -> list[Window]:
        """Windows of so many `seconds`, once stretched."""
        classes = defaultdict(list)
        for span in spans:
            classes[span.label].append(span)
        plain = {
            label: self._count(found, [[1.0]] * len(found), self.hop, seconds)
            for label, found in classes.items()
        }
        most = max([*plain.values(), 1]) * self.fewest_stretches
        rng, windows = np.random.default_rng(seed), []
        for label, found in sorted(classes.items()):
            wanted = most * self.shares.get(label, 1.0)
            taken = max(math.ceil(wanted / max(plain[label], 1)), self.fewest_stretches)
            stretches = [rng.permutation(self.stretches)[:taken].tolist() for _ in found]
            hop = self._hop_for(wanted, found, stretches, seconds)
            made = [
                Window(span.recording, start, stretch, label)
                for span, factors in zip(found, stretches, strict=True)
                for stretch in factors
                for start in self._starts(span, stretch, hop, seconds).tolist()
            ]
            windows += [made[index] for index in np.sort(rng.permutation(len(made))[: math.ceil(wanted)])]
        return windows

    def _starts(self, span: Span, stretch: float, hop: float, seconds: float) -> np.ndarray:
        read = seconds / stretch
        room = span.end - span.start - (read if self.inside else 0)
        count = math.floor(room * stretch / hop + 1e-9) + 1
        # What the hop leaves over is split between the two ends.
        first = span.start + (room - (count - 1) * hop / stretch) / 2 - (0 if self.inside else read / 2)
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
