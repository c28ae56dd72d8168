import numpy as np
import pytest
import torch

from avartan.activations import Activations
from avartan.evaluation.metrics.beats import score_beats
from avartan.io.annotations import Annotation


class Performance:
    """Beats at known times, and the activations that a network might give for them."""

    def __init__(self, intervals, *, beats, first=0.5, first_position=1, tail=0.4):
        self.times = first + np.concatenate([[0], np.cumsum(intervals)])
        self.positions = (np.arange(len(self.times)) + first_position - 1) % beats + 1
        self.beats = beats
        self.duration = self.times[-1] + tail

    def activations(
        self, *, fps=50, height=0.9, sam_height=None, noise=0.0, with_positions=False, device="cpu"
    ):
        clock = np.arange(round(self.duration * fps) + 1) / fps
        nearest = np.searchsorted((self.times[1:] + self.times[:-1]) / 2, clock)
        shape = np.exp(-0.5 * ((clock - self.times[nearest]) / 0.02).clip(-8, 8) ** 2)
        sams = (height if sam_height is None else sam_height) * (self.positions == 1)
        heights = np.column_stack([np.broadcast_to(height, self.times.shape), sams])
        events = heights[nearest] * shape[:, None]
        events += np.random.default_rng(0).uniform(0, noise, events.shape)
        positions = None
        if with_positions:
            position = (np.searchsorted(self.times, clock, side="right") + self.positions[0] - 2) % self.beats
            probabilities = 0.6 * np.eye(self.beats)[position] + 0.4 / self.beats
            positions = torch.tensor(probabilities, dtype=torch.float32, device=device).log()
        return Activations(torch.tensor(events, dtype=torch.float32, device=device), fps, positions)

    def score(self, rhythm):
        return score_beats(Annotation(self.times, self.positions), rhythm.times, rhythm.positions)


@pytest.fixture
def perform():
    return Performance
