import numpy as np
import pytest
import torch

from avartan.io.annotations import Annotation
from avartan.networks.base import Logits
from avartan.training.beat.loss import RhythmLoss
from avartan.training.beat.targets import NO_POSITION, make_targets, pulse_labels

CLOCK = np.arange(300) / 100
LABELS = Annotation(np.array([0.5, 1.0, 1.5, 2.0]), np.array([3, 1, 2, 3]))


def test_targets_are_five_frames_wide_with_gaussian_weights():
    targets = make_targets(CLOCK, LABELS, window=0.05, complete=False)
    assert np.flatnonzero(targets.events[:, 1]).tolist() == [98, 99, 100, 101, 102]
    assert targets.events[:, 0].sum() == 20
    assert targets.weights[97:104, 1] == pytest.approx([1, *np.exp(-np.array([4, 1, 0, 1, 4]) / 8), 1])


def test_positions_name_the_beat_that_a_frame_lies_in():
    positions = make_targets(CLOCK, LABELS, window=0.05, complete=False).positions
    assert positions.tolist() == [NO_POSITION] * 50 + [2] * 50 + [0] * 50 + [1] * 50 + [NO_POSITION] * 100


@pytest.mark.parametrize("complete", [False, True])
def test_frames_outside_the_labels_count_only_if_known_to_have_no_pulse(complete):
    weights = make_targets(CLOCK, LABELS, window=0.05, complete=complete).weights
    assert (weights[:40] == complete).all() and (weights[210:] == complete).all()


def test_a_clip_without_sams_trains_the_beat_output_alone():
    targets = make_targets(CLOCK, Annotation(LABELS.times, None), window=0.05, complete=False)
    logits = Logits(torch.randn(1, 300, 2, requires_grad=True), torch.randn(1, 300, 4, requires_grad=True))
    terms = RhythmLoss(position=1)(logits, *(torch.tensor(part)[None] for part in targets), torch.tensor([3]))
    sum(terms.values()).backward()
    assert logits.events.grad[..., 0].any()
    assert not logits.events.grad[..., 1].any() and not logits.positions.grad.any()


def test_only_a_complete_recording_is_known_to_have_no_pulse():
    clock, beats = np.arange(10.0), Annotation(np.arange(3.5, 9), None)
    pulse, none = pulse_labels(clock, beats, span=(0, 9.4), complete=True)
    assert np.flatnonzero(pulse).tolist() == [4, 5, 6, 7, 8]
    assert np.flatnonzero(none).tolist() == [0, 1, 2, 3]  # after the last beat the music is only cut off
    assert not pulse_labels(clock, beats, span=(0, 9.4), complete=False)[1].any()
