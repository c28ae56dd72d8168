"""The particle filter's state space: a pointer model as look-up tables, indexed by pattern."""

import math

import torch
from torch import Tensor

from avartan.decoding.pointer.model import CELLS_PER_BEAT, PointerModel


class StateSpace:
    """Look-up tables of a model. Positions are in cells, and a tempo is the logarithm of cells a second.

    The patterns that cover one section of a tala (in a bar pointer model, its integers cycle) are adjacent,
    and are called its variants. A section is identified by the index of its first variant.

    Attributes:
        tala, variant, variants, section: (patterns,) the tala's index, the pattern's index within its
            section, the number of variants there, and the section.
        next_section: (patterns,) the section that follows.
        follows: (patterns, max variants) transition probability to each variant of that section.
        size, start, cycle: (patterns,) cells in the pattern, from the sam to it, and in its cycle.
        column: (patterns,) where its cells begin among the scores.
        slowest, fastest: (patterns,) ends of the tempo range.
        share: (patterns,) its length over that of its tala's longest pattern, M_r / M of Eq. 5.6.
        section_at: (talas, max beats) the section in which each beat lies.
        alternatives: (cells, max variants) the same cell in each variant of a section, the last repeated.
    """

    def __init__(self, model: PointerModel, device: torch.device) -> None:
        patterns, talas, columns = model.patterns, model.talas, model.first_cells
        sections: dict[tuple[int, int], list[int]] = {}
        tala = [talas.index(pattern.tala) for pattern in patterns]
        for number, pattern in enumerate(patterns):
            sections.setdefault((tala[number], pattern.first_beat), []).append(number)
        own = [sections[t, p.first_beat] for t, p in zip(tala, patterns, strict=True)]
        after = [
            sections[t, (p.first_beat + p.beats) % p.tala.beats] for t, p in zip(tala, patterns, strict=True)
        ]
        self.max_variants = max(map(len, own))
        self.longest_cycle = CELLS_PER_BEAT * max(item.beats for item in talas)
        self._shortest = min(pattern.cells for pattern in patterns)
        self._max_ends_a_second = max(pattern.bpm_range[1] / 60 / pattern.beats for pattern in patterns)

        follows = torch.zeros(len(patterns), self.max_variants)
        section_at = torch.zeros(len(talas), self.longest_cycle // CELLS_PER_BEAT, dtype=torch.long)
        alternatives = []
        for number, pattern in enumerate(patterns):
            follows[number, : len(after[number])] = model.transitions[number, after[number]]
            section_at[tala[number], pattern.first_beat : pattern.first_beat + pattern.beats] = own[number][0]
            padded = own[number] + own[number][-1:] * (self.max_variants - len(own[number]))
            alternatives.append(torch.arange(pattern.cells)[:, None] + torch.tensor(columns)[padded])
        self.follows = (follows / follows.sum(1, keepdim=True)).to(device)
        self.section_at = section_at.to(device)
        self.alternatives = torch.cat(alternatives).to(device)

        def integers(values: list[int]) -> Tensor:
            return torch.tensor(values, device=device)

        def floats(values: list[float]) -> Tensor:
            return torch.tensor(values, dtype=torch.float32, device=device)

        self.tala = integers(tala)
        self.section = integers([members[0] for members in own])
        self.variant = torch.arange(len(patterns), device=device) - self.section
        self.variants = integers([len(members) for members in own])
        self.next_section = integers([members[0] for members in after])
        self.size = floats([pattern.cells for pattern in patterns])
        self.start = floats([CELLS_PER_BEAT * pattern.first_beat for pattern in patterns])
        self.cycle = floats([CELLS_PER_BEAT * pattern.tala.beats for pattern in patterns])
        self.column = floats(list(columns[:-1]))
        self.slowest = floats([log_tempo(pattern.bpm_range[0]) for pattern in patterns])
        self.fastest = floats([log_tempo(pattern.bpm_range[1]) for pattern in patterns])
        longest = {item: max(p.beats for p in patterns if p.tala == item) for item in talas}
        self.share = floats([pattern.beats / longest[pattern.tala] for pattern in patterns])

    def max_ends(self, seconds: float, *, extra_cells: float = 0.0) -> int:
        """Return a bound on the pattern ends that a pointer passes in this time plus `extra_cells`."""
        return math.floor(1.001 * (seconds * self._max_ends_a_second + extra_cells / self._shortest)) + 1


def log_tempo(bpm: float) -> float:
    """Convert beats a minute to the logarithm of cells a second."""
    return math.log(CELLS_PER_BEAT * bpm / 60)
