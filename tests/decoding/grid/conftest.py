from dataclasses import dataclass

import numpy as np
import pytest
import torch

from avartan.decoding.pointer.model import Pattern, PointerModel
from avartan.tala import find_tala


@dataclass
class TableScores:
    """Cell scores read from a (frames, cells) table for each recording."""

    tables: list
    fps: float
    device: str = "cpu"

    @property
    def frames(self):
        return [len(table) for table in self.tables]

    @property
    def onsets(self):
        return torch.zeros(max(self.frames), len(self.tables), device=self.device)

    def at(self, frames):
        columns = []
        for table, asked in zip(self.tables, frames.cpu().numpy().T, strict=True):
            seen = (asked >= 0) & (asked < len(table))
            columns.append(table[asked.clip(0, len(table) - 1)] * seen[:, None])
        return torch.tensor(np.stack(columns, axis=1), dtype=torch.float32, device=self.device)


def _model(name, bpm_range, *, span="cycle", variants=1, seed=0):
    tala = find_tala(name)
    parts = zip(tala.section_starts, tala.sections, strict=True) if span == "section" else [(1, tala.beats)]
    patterns = [Pattern(tala, start - 1, beats, bpm_range) for start, beats in parts for _ in range(variants)]
    order = np.roll(np.eye(len(patterns) // variants), 1, axis=1)
    weights = np.kron(order, np.ones((variants, variants)))
    weights *= np.random.default_rng(seed).uniform(0.05, 1, weights.shape)
    return PointerModel(tuple(patterns), torch.tensor(weights / weights.sum(1, keepdims=True)).float())


@pytest.fixture
def table_scores():
    return TableScores


@pytest.fixture
def model_of():
    """Makes a model with `variants` patterns for each cycle or section, and random transitions."""
    return _model
