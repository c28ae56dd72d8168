"""A pointer model as tables that a tensor of pattern numbers can index."""

import math

import torch
from torch import Tensor

from avartan.decoding.pointer.model import CELLS_PER_BEAT, PointerModel


class Layout:
    """Positions are in cells, and a tempo is the logarithm of cells a second.

    The patterns that cover the same section of a tala (in a bar pointer model, its whole cycle) are adjacent.
    They are that section's variants, and the first is its lead.

    Attributes:
        tala, variant, variants, lead: (patterns,) the tala's number, the pattern's number within its section,
            how many that section has, and its lead.
        next_lead: (patterns,) the lead of the section that follows.
        follows: (patterns, most variants) probability of each variant of that section.
        size, start, cycle: (patterns,) cells in the pattern, from the sam to it, and in its cycle.
        column: (patterns,) where its cells begin among the scores.
        slowest, fastest: (patterns,) ends of the tempo range.
        share: (patterns,) its length over that of its tala's longest pattern, M_r / M of Eq. 5.6.
        lead_at: (talas, most beats) the lead of the section in which each beat lies.
        alternatives: (cells, most variants) the same cell of a lead in each variant, the last repeated.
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
        self.most_variants = max(map(len, own))
        self.longest_cycle = CELLS_PER_BEAT * max(item.beats for item in talas)
        self._shortest = min(pattern.cells for pattern in patterns)
        self._most_ends_a_second = max(pattern.bpm_range[1] / 60 / pattern.beats for pattern in patterns)

        follows = torch.zeros(len(patterns), self.most_variants)
        lead_at = torch.zeros(len(talas), self.longest_cycle // CELLS_PER_BEAT, dtype=torch.long)
        alternatives = []
        for number, pattern in enumerate(patterns):
            follows[number, : len(after[number])] = model.transitions[number, after[number]]
            lead_at[tala[number], pattern.first_beat : pattern.first_beat + pattern.beats] = own[number][0]
            padded = own[number] + own[number][-1:] * (self.most_variants - len(own[number]))
            alternatives.append(torch.arange(pattern.cells)[:, None] + torch.tensor(columns)[padded])
        self.follows = (follows / follows.sum(1, keepdim=True)).to(device)
        self.lead_at = lead_at.to(device)
        self.alternatives = torch.cat(alternatives).to(device)

        def whole(values: list[int]) -> Tensor:
            return torch.tensor(values, device=device)

        def real(values: list[float]) -> Tensor:
            return torch.tensor(values, dtype=torch.float32, device=device)

        self.tala = whole(tala)
        self.lead = whole([members[0] for members in own])
        self.variant = torch.arange(len(patterns), device=device) - self.lead
        self.variants = whole([len(members) for members in own])
        self.next_lead = whole([members[0] for members in after])
        self.size = real([pattern.cells for pattern in patterns])
        self.start = real([CELLS_PER_BEAT * pattern.first_beat for pattern in patterns])
        self.cycle = real([CELLS_PER_BEAT * pattern.tala.beats for pattern in patterns])
        self.column = real(list(columns[:-1]))
        self.slowest = real([log_tempo(pattern.bpm_range[0]) for pattern in patterns])
        self.fastest = real([log_tempo(pattern.bpm_range[1]) for pattern in patterns])
        longest = {item: max(p.beats for p in patterns if p.tala == item) for item in talas}
        self.share = real([pattern.beats / longest[pattern.tala] for pattern in patterns])

    def most_ends(self, seconds: float, *, extra_cells: float = 0.0) -> int:
        """No pointer passes more ends of patterns in this time, even if pushed on by `extra_cells`."""
        return math.floor(1.001 * (seconds * self._most_ends_a_second + extra_cells / self._shortest)) + 1


def log_tempo(bpm: float) -> float:
    return math.log(CELLS_PER_BEAT * bpm / 60)
