from collections import Counter, defaultdict

import numpy as np
import pytest

from avartan.corpora.datasets.dhrupad import Performance
from avartan.errors import UsageError
from avartan.networks.dhrupad.multi_filter import MultiFilterCNN
from avartan.networks.dhrupad.periodic import PeriodicNetwork
from avartan.segmentation import LaySection
from avartan.tala import find_tala
from avartan.training.dhrupad.dataset import LayAugmentation, LayDataset
from avartan.training.dhrupad.folds import folds_by_concert, folds_by_section, step_folds
from avartan.training.dhrupad.sources import LayRecording
from avartan.training.dhrupad.windows import Balance, Span

STRETCHES = np.linspace(0.8, 1.2, 11).round(2).tolist()


def concert(name, seed, count=40):
    rng = np.random.default_rng(seed)
    edges = np.cumsum([0, *rng.uniform(5, 30, count)]).tolist()
    ratios = rng.choice([1, 2, 4], count, p=[0.1, 0.2, 0.7]).tolist()
    sections = {f"{name}_{k}": LaySection(edges[k], edges[k + 1], 1, r, r) for k, r in enumerate(ratios)}
    return Performance(name, sections, find_tala("chautal"), np.arange(0, edges[-1] + 15, 14.4))


@pytest.mark.parametrize("seed", range(4))
def test_classes_are_balanced_and_windows_stay_in_their_sections(seed):
    spans = [Span(0, s.start, s.end, s.net) for s in concert("a", seed, 150).sections.values()]
    windows = Balance(stretches=STRETCHES).windows(spans, seconds=8, seed=seed)
    counts = Counter(window.label for window in windows)
    assert min(counts.values()) > 0.8 * max(counts.values())
    assert len(set(windows)) == len(windows)
    factors = defaultdict(set)
    for _, start, stretch, label in windows:
        span = next(s for s in spans if s.start - 1e-6 <= start and start + 8 / stretch <= s.end + 1e-6)
        assert span.label == label
        factors[span].add(stretch)
    most = {
        label: max(len(found) for span, found in factors.items() if span.label == label) for label in counts
    }
    assert most[1] > most[4]


def test_folds_hold_like_shares_of_each_ratio():
    performances = [concert(name, seed) for seed, name in enumerate("abcdef")]
    folds = folds_by_section(performances, part="net", count=3, seed=0)
    seconds = np.zeros((5, 3))
    for performance in performances:
        for label, section in performance.sections.items():
            seconds[section.net, folds[label]] += section.end - section.start
    assert all(row.min() > 0.85 * row.max() for row in seconds[[1, 2, 4]])
    assert folds != folds_by_section(performances, part="net", count=3, seed=1)

    whole = folds_by_concert(performances, count=3, seed=0)
    of_concerts = [{whole[label] for label in performance.sections} for performance in performances]
    assert all(len(found) == 1 for found in of_concerts) and set.union(*of_concerts) == {0, 1, 2}
    with pytest.raises(UsageError, match="2 concerts"):
        folds_by_concert(performances[:2], count=3, seed=0)


def test_a_step_goes_to_the_fold_of_its_section_or_the_nearest():
    sections = {"a": LaySection(0, 10), "b": LaySection(10, 20), "c": LaySection(20, 30)}
    found = step_folds(Performance("x", sections), {"a": 2, "c": 1}, np.array([1, 14, 16, 25, 40.0]))
    assert found.tolist() == [2, 2, 1, 1, 1]


@pytest.fixture
def clock(tmp_path):
    """A recording whose first band holds the time, and whose second holds the index of the signal."""
    performance = concert("a", 0, 12)
    spectrogram = np.zeros((3, round(100 * performance.end) + 1, 40), dtype=np.float32)
    spectrogram[:, :, 0], spectrogram[:, :, 1] = np.arange(spectrogram.shape[1]) / 100, np.arange(3)[:, None]
    np.save(tmp_path / "spectrogram.npy", spectrogram)
    return LayRecording(performance, tmp_path / "spectrogram.npy")


def examples(recording, network, *, sections=None, inside=True):
    balance, augmentation = Balance(stretches=STRETCHES, inside=inside), LayAugmentation(told_tempo=1)
    found = LayDataset(
        [recording],
        network,
        sections=sections,
        frames=400,
        balance=balance,
        augmentation=augmentation,
        seed=0,
    )
    assert len(found) > 5
    return [found[item] for item in range(len(found))]


def test_a_held_out_fold_is_never_trained_on(clock):
    sections = clock.performance.sections
    allowed = set(list(sections)[::2])
    network = MultiFilterCNN(role="pakhawaj", classes=[1, 2, 4], widths=[4])
    for spectrogram, _, targets in examples(clock, network, sections=allowed):
        first, last = spectrogram[0, 0] + 1e-3, spectrogram[-1, 0]
        (label,) = [label for label, s in sections.items() if s.start <= first and last <= s.end]
        assert label in allowed and spectrogram[0, 1] == 2
        assert targets.tolist() == [[ratio == sections[label].pakhawaj for ratio in (1, 2, 4)]]


def test_targets_and_tempo_follow_the_stretch(clock):
    for spectrogram, _, targets in examples(
        clock, PeriodicNetwork(role="mix", classes=[1, 2, 4]), inside=False
    ):
        for time, row in zip(spectrogram[12::25, 0], targets, strict=True):
            near = [
                s.net for s in clock.performance.sections.values() if s.start - 1e-3 <= time < s.end + 1e-3
            ]
            assert (1, 2, 4)[row.argmax()] in near
    for spectrogram, bpm, targets in examples(
        clock, PeriodicNetwork(role="tempo", classes=list(range(30, 90)))
    ):
        stretched = 50 * (spectrogram[-1, 0] - spectrogram[0, 0]) / (399 / 50)
        assert (
            np.abs(30 + targets.argmax(1) - stretched).max() <= 0.6
            and np.abs(bpm / stretched - 1).max() < 0.15
        )
