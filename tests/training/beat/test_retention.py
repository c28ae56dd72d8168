from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch
from torch.utils.data import default_collate

from avartan.io.annotations import Annotation
from avartan.networks.base import Logits
from avartan.networks.compact import CompactNetwork
from avartan.networks.weights import load_weights, shipped_weights
from avartan.training.beat.augmentation import Augmentation
from avartan.training.beat.dataset import ExcerptDataset, Pool
from avartan.training.beat.retention import ReplayDataset, Retention, distillation_terms
from avartan.training.data.corpus_source import CorpusSource
from avartan.training.data.feature_cache import Recording

FRAMES = 200


@pytest.fixture
def dataset(tmp_path):
    """Half replayed. The corpus is 40 s of rupaka, of which only 10 s are annotated."""
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).normal(-40, 5, (2000, 96)))
    network = CompactNetwork(talas=["rupaka", "adi"], coarse_channels=8, dilations=[1], recognises=True)

    def pools(start, end):
        times = np.arange(start, end, 0.5)
        annotation = Annotation(times, np.arange(len(times)) % 3 + 1)
        return [Pool([Recording("noise", "rupaka", annotation, tmp_path / "noise.npy")], 1)]

    options = {
        "frames": FRAMES,
        "target_window": 0.06,
        "augmentation": Augmentation(unknown_tala=1),
        "seed": 0,
    }
    settings = Retention({"any": CorpusSource("unread")}, share=0.5, warped=0)
    return ReplayDataset(
        partial(ExcerptDataset, network=network, **options), pools(20, 30), pools(0, 40), settings
    )


def random_logits():
    torch.manual_seed(0)
    return Logits(*(torch.randn(2, FRAMES, classes) for classes in (2, 16, 3)))


def test_replayed_excerpts_have_no_targets_and_the_others_seek_the_annotation(dataset):
    examples = [dataset[index] for index in range(60)]
    assert [each.replayed for each in examples] == [False, True] * 30
    annotated = np.array([each.example.targets.weights.any() for each in examples])
    assert not annotated[1::2].any() and annotated[::2].mean() > 0.9  # by chance, 0.4

    dataset.settings = replace(dataset.settings, warped=1)
    warped = dataset[1]
    assert not (warped.replayed or warped.example.targets.weights.any()) and warped.example.tala_targets.all()


def test_beats_are_held_on_replayed_audio_alone(dataset):
    batch, teacher = default_collate([dataset[0], dataset[1]]), random_logits()
    same = distillation_terms(teacher, teacher, batch, known_talas=2)
    assert len(same) == 4 and all(abs(term) < 1e-6 for term in same.values())

    def moved(row):
        events = teacher.events.clone()
        events[row] += 1
        terms = distillation_terms(teacher._replace(events=events), teacher, batch, known_talas=2)
        return terms["kept_events"], events[row]

    assert abs(moved(0)[0]) < 1e-6
    term, events = moved(1)
    ours, theirs = (torch.distributions.Bernoulli(logits=each) for each in (events, teacher.events[1]))
    assert torch.isclose(term, 8 * torch.distributions.kl_divergence(theirs, ours).sum() / 2 / FRAMES)


def test_an_added_tala_is_ruled_out_on_replayed_audio_alone(dataset):
    batch, teacher = default_collate([dataset[0], dataset[1]]), random_logits()
    batch.example.tala_targets[0] = torch.tensor([False, False, True])

    def cost(row):
        student = teacher.tala_logits.clone()
        student[..., 2] = -30
        student[row, :, 2] = 8
        terms = distillation_terms(teacher._replace(tala_logits=student), teacher, batch, known_talas=1)
        return terms["kept_tala"]

    assert abs(cost(0)) < 1e-4 and cost(1) > 1


def test_an_annotation_overrules_the_teacher_on_the_pulse(dataset):
    batch, teacher = default_collate([dataset[0], dataset[0]]), random_logits()
    teacher.tala_logits[..., 0] = 9.0  # no pulse
    student = teacher._replace(tala_logits=teacher.tala_logits * torch.tensor([-1, 1, 1]))
    batch.example.tala_targets[:] = True
    assert distillation_terms(student, teacher, batch, known_talas=2)["kept_pulse"] > 1
    batch.example.tala_targets[..., 0] = False
    assert distillation_terms(student, teacher, batch, known_talas=2)["kept_pulse"] == 0


def test_a_rare_tala_starts_with_the_likelihood_ratio_of_its_neighbour():
    network = load_weights(shipped_weights()).network
    network.add_rare_talas(["chatusra-dhruva"])  # of 14 beats, as is khanda ata
    _, probabilities = network.recognise(torch.randn(100, 96) * 10 - 40)
    ratios = probabilities / torch.tensor(network.tala_shares)
    assert torch.allclose(ratios[:, -1], ratios[:, network.talas.index("khanda-ata")], rtol=0.02)
