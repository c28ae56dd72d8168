from itertools import pairwise

import numpy as np
import torch

from avartan.activations import Activations
from avartan.decoding.structure.beat_features import PARTS, _means_between, beat_profiles


def test_means_between_fractional_frames_equal_those_of_a_finer_curve(device):
    curves = torch.rand(30, 3, generator=torch.Generator().manual_seed(0))
    edges = [0, 7, 9, 13, 95, 96, 210, 300]
    finer = curves.repeat_interleave(10, dim=0)
    expected = torch.stack([finer[a:b].mean(0) for a, b in pairwise(edges)])
    found = _means_between(curves.to(device), torch.tensor(edges, device=device) / 10)
    torch.testing.assert_close(found.cpu(), expected, atol=1e-4, rtol=0)


def test_profiles_are_unit_vectors_of_each_beat():
    events = torch.rand(175, 2, generator=torch.Generator().manual_seed(0))
    profiles = beat_profiles(Activations(events, 50), np.arange(7) / 2)
    assert profiles.shape == (6, 2 * PARTS * 2)
    torch.testing.assert_close(profiles.norm(dim=1), torch.ones(6))
