"""Small pointer models, and scores made from a known path through them."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pytest
import torch
from torch.nn.utils.rnn import pad_sequence

from avartan.decoding.pointer.model import Pattern, PointerModel, join
from avartan.tala import find_tala


@dataclass
class Table:
    """CellScores read from one (frames, cells) table for each recording. It notes the frames asked for."""

    tables: list
    strengths: list
    fps: float
    asked: list = field(default_factory=list)

    def __post_init__(self):
        self.frames = [len(table) for table in self.tables]
        self.onsets = pad_sequence(self.strengths)
        self._padded = pad_sequence(self.tables)

    def at(self, frames):
        self.asked.append(frames)
        seen = (frames >= 0) & (frames < len(self._padded))
        recordings = torch.arange(frames.shape[1], device=frames.device)
        return self._padded[frames.clamp(0, len(self._padded) - 1), recordings] * seen[..., None]

    def __add__(self, other):
        return Table(self.tables + other.tables, self.strengths + other.strengths, self.fps)

    def to(self, device):
        return Table([t.to(device) for t in self.tables], [s.to(device) for s in self.strengths], self.fps)


class Toy:
    table = Table

    @staticmethod
    def model(*talas, variants=1, span="cycle", bpm_range=(70, 180)):
        """Any variant of a section may follow any of the section before, the first most often."""
        models = []
        for tala in map(find_tala, talas):
            starts = [start - 1 for start in tala.section_starts] if span == "section" else [0]
            parts = [Pattern(tala, a, b - a, bpm_range) for a, b in pairwise([*starts, tala.beats])]
            odds = 1 / torch.arange(1.0, variants + 1)
            order = torch.eye(len(parts)).roll(1, dims=1)
            transitions = torch.kron(order, (odds / odds.sum()).repeat(variants, 1))
            models.append(PointerModel(tuple(part for part in parts for _ in range(variants)), transitions))
        return join(models)

    @staticmethod
    def play(model, *, bpm=110, to_bpm=None, seconds=10, fps=50, tala=0, first=1.3, even=False):
        """Scores of a stroke on each half beat, and the true times and positions of the beats.

        Each stroke of the cycle has a loudness of its own, unless all beats are `even`.
        """

        def loudness(cells, pattern):
            rng = np.random.default_rng(pattern.tala.beats)
            strokes = np.stack([3 + rng.permutation(pattern.tala.beats), np.full(pattern.tala.beats, 1.5)], 1)
            if even:
                strokes[:, 0] = 4
            nearest = np.rint(cells / 8).astype(int)
            return strokes.ravel()[nearest % strokes.size] * np.exp(-0.5 * ((cells - 8 * nearest) / 1.5) ** 2)

        played = next(pattern for pattern in model.patterns if pattern.tala == model.talas[tala])
        rate = np.geomspace(bpm, to_bpm or bpm, round(seconds * fps)) / 60 / fps
        beats = first + np.cumsum(rate) - rate[0]
        observed = loudness(16 * beats, played)
        means = np.concatenate(
            [loudness(16 * p.first_beat + np.arange(p.cells) + 0.5, p) for p in model.patterns]
        )
        table = -0.5 * (observed[:, None] - means) ** 2 * 50 / fps
        counts = np.arange(np.ceil(first), beats[-1]).astype(int)
        times = np.interp(counts, beats, np.arange(len(beats)) / fps)
        scores = Table([torch.from_numpy(table).float()], [torch.from_numpy(observed).float()], fps)
        return scores, (times, counts % played.tala.beats + 1)

    @staticmethod
    def assert_follows(found, truth, *, within=0.07):
        times, positions = truth
        assert abs(len(found.times) - len(times)) <= 1
        nearest = np.abs(found.times - times[:-1, None]).argmin(1)
        np.testing.assert_allclose(found.times[nearest], times[:-1], atol=within)
        np.testing.assert_array_equal(found.positions[nearest], positions[:-1])


@pytest.fixture
def toy():
    return Toy
