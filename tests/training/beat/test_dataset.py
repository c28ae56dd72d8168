import numpy as np
import pytest

from avartan.features.spectrogram import FeatureSettings
from avartan.io.annotations import Annotation
from avartan.networks.compact import CompactNetwork
from avartan.networks.paper_cnn import PaperCNN
from avartan.training.beat.augmentation import Augmentation
from avartan.training.beat.dataset import ExcerptDataset, Pool
from avartan.training.data.base import EpochSampler
from avartan.training.data.corpus_source import CorpusSource
from avartan.training.data.feature_cache import FeatureCache, Recording

FEATURES = FeatureSettings(16000, 512, 50, 36, 60, 6000)


def examples_of(network, corpus, folder, *, frames, augmentation, seed=0):
    pool = Pool(CorpusSource(str(corpus)).recordings("train", FeatureCache(folder, network)), 1)
    return ExcerptDataset(
        [pool], network, frames=frames, target_window=0.06, augmentation=augmentation, seed=seed
    )


@pytest.mark.parametrize("frames", [150, 1200])
def test_targets_stay_on_the_strokes_under_augmentation(click_corpus, tmp_path, frames):
    network = CompactNetwork(features=FEATURES, talas=["rupaka"], dilations=[1])
    changes = Augmentation(stretch=1.3, shift_bands=2, gain_db=3, eq_db=1)
    examples = examples_of(network, click_corpus, tmp_path, frames=frames, augmentation=changes)
    for index in range(20):
        spectrogram, tala_id, cycle, targets = examples[index]
        assert (tala_id, cycle) == (1, 3)
        centres = np.flatnonzero((targets.events[:, 0] == 1) & (targets.weights[:, 0] > 0.92))
        centres = centres[(centres > 4) & (centres < frames - 2)]
        assert len(centres) > frames / 70
        loudest = spectrogram.max(1)
        assert (loudest[centres + 1] - loudest[centres - 3] > 20).all()
        low = spectrogram[centres + 1].argmax(1) < 15
        assert np.array_equal(low, targets.events[centres, 1] == 1)


def test_a_window_of_the_papers_network_is_centred_on_its_target(click_corpus, tmp_path):
    network = PaperCNN(features=FEATURES, talas=["rupaka"], hidden=2)
    examples = examples_of(network, click_corpus, tmp_path, frames=1, augmentation=Augmentation())
    hits = [example for example in map(examples.__getitem__, range(200)) if example.targets.events[0, 0]]
    assert len(hits) > 8
    for example in hits:
        assert example.spectrogram.shape == (501, 36)
        assert example.spectrogram[252].max() - example.spectrogram[246].max() > 20


def test_an_example_depends_on_its_seed_and_index_alone(click_corpus, tmp_path):
    network = CompactNetwork(features=FEATURES, talas=["rupaka"], dilations=[1])
    first, same, other = (
        examples_of(network, click_corpus, tmp_path, frames=99, augmentation=Augmentation(eq_db=3), seed=seed)
        for seed in (1, 1, 2)
    )
    same[0]
    assert np.array_equal(first[5].spectrogram, same[5].spectrogram)
    assert not np.array_equal(first[5].spectrogram, other[5].spectrogram)
    assert list(EpochSampler(3, epoch=2)) == [6, 7, 8]


def test_what_each_frame_may_be(tmp_path):
    """Each recording has one level, which tells where each frame of an example came from."""
    network = CompactNetwork(
        features=FEATURES, talas=["adi", "rupaka", "tintal"], dilations=[1], recognises=True
    )
    beats = Annotation(np.arange(0, 20.1, 0.5), np.arange(41) % 3 + 1)
    kinds = {
        -10: ("rupaka", beats, {}),
        -20: ("rupaka", beats, {"tradition_only": True}),
        -30: ("tintal", Annotation(np.empty(0), np.empty(0, int)), {"complete": True}),
    }
    pools = []
    for level, (tala, labels, more) in kinds.items():
        np.save(tmp_path / f"{level}.npy", np.full((1001, FEATURES.bands), level, dtype=np.float16))
        pools.append(Pool([Recording("r", tala, labels, tmp_path / f"{level}.npy", **more)], 1))
    changes = Augmentation(unknown_tala=0.5, splice=0.4)
    examples = ExcerptDataset(pools, network, frames=400, target_window=0.06, augmentation=changes, seed=0)
    unconditioned = {-10: [0, 0, 1, 0], -20: [0, 1, 1, 0], -30: [1, 0, 0, 0], -100: [1, 1, 1, 1]}
    conditioned = unconditioned | {-10: [0, 1, 1, 1], -20: [0, 1, 1, 1]}
    spliced = 0
    for example in map(examples.__getitem__, range(40)):
        spectrogram = example.spectrogram[:, 0].round().astype(int)
        expected = conditioned if example.tala_id else unconditioned
        np.testing.assert_array_equal(example.tala_targets, [expected[level] for level in spectrogram])
        spliced += len(set(spectrogram) - {-100}) > 1
        assert not example.tala_id or len(set(spectrogram) - {-100}) == 1
        assert example.position_tala_id == 2 or (example.targets.positions < 0).all()
    assert spliced > 3
