import numpy as np
import pytest
import torch

from avartan.networks.base import Logits
from avartan.training.beat.loss import RhythmLoss


def test_loss_of_an_undecided_network_has_its_closed_form():
    events = torch.tensor([[[1.0, 0.0], [0.0, 0.0]]])
    loss = RhythmLoss(beat_emphasis=3, position=0.5)
    logits = Logits(torch.zeros(1, 2, 2), torch.zeros(1, 2, 16))
    terms = loss(logits, events, torch.ones(1, 2, 2), torch.tensor([[0, 6]]), torch.tensor([7]))
    assert terms == pytest.approx({"beat": 2 * np.log(2), "sam": np.log(2), "position": 0.5 * np.log(7)})
