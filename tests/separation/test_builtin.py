import numpy as np
import pytest
import soxr
import torch

from avartan.errors import InputError
from avartan.evaluation.metrics.separation import attacks, improvements, si_sdr
from avartan.networks.weights import shipped_weights
from avartan.separation.builtin import BuiltinSeparator, save_network, shipped_separator, split
from avartan.separation.frames import istft, stft
from avartan.separation.mask_network import MaskNetwork
from avartan.synthesis.dhrupad.concert import DhrupadRenderer


def small_network(seed=0):
    torch.manual_seed(seed)
    network = MaskNetwork(channels=16, hidden=16, fine_channels=8, dilations=[1, 5])
    torch.nn.init.normal_(network.patch_out.weight, std=0.3)  # it starts at zero, which hides the patches
    return network.eval()


def noise(length):
    """Its level swings, so that it matters where the level is measured."""
    swing = np.exp(2 * np.sin(np.arange(length) / 3000))
    return (0.02 * swing * np.random.default_rng(0).normal(size=length)).astype(np.float32)


@pytest.fixture(scope="module")
def separator():
    return BuiltinSeparator()


@pytest.fixture(scope="module")
def concerts():
    return [DhrupadRenderer().render(f"test-builtin/{index}", seconds=8) for index in range(4)]


@pytest.mark.parametrize("rate", [1000, 8000, 16000, 44100])
@pytest.mark.parametrize("length", [0, 1, 3, 5000])
def test_stems_are_as_long_as_the_input_and_sum_to_it(rate, length, device):
    mix = noise(length)
    stems = split(small_network().to(device), mix, rate)
    assert [(stem.shape, stem.dtype) for stem in stems] == [((length,), np.float32)] * 2
    np.testing.assert_allclose(stems.vocals + stems.accompaniment, mix, atol=1e-6)


@pytest.mark.parametrize("rate", [16000, 22050])
def test_chunks_join_as_if_there_were_one(rate):
    network, mix = small_network(), noise(4 * rate + 77)
    whole = split(network, mix, rate).vocals
    np.testing.assert_allclose(split(network, mix, rate, chunk_frames=50).vocals, whole, atol=2e-6)
    network.receptive_field = 10
    assert np.abs(split(network, mix, rate, chunk_frames=50).vocals - whole).max() > 1e-4


@pytest.mark.parametrize("gain", [1e-6, 32768.0])
def test_the_level_does_not_matter(gain):
    network, mix = small_network(), noise(16000)
    scaled = split(network, mix * gain, 16000).vocals / gain
    np.testing.assert_allclose(scaled, split(network, mix, 16000).vocals, atol=1e-5)


def test_digital_silence_stays_silent(separator):
    mix = np.concatenate([np.zeros(48000, np.float32), noise(8000)])
    for stem in separator.separate(mix, 16000):
        assert np.isfinite(stem).all()
        assert not stem[:46000].any()


def test_the_identity_follows_the_weights_and_not_their_name(tmp_path):
    for name, seed in (("a", 0), ("b", 0), ("c", 1)):
        save_network(small_network(seed), tmp_path / name)
    a, b, c = (BuiltinSeparator(weights=str(tmp_path / name)) for name in "abc")
    assert a.identity == b.identity != c.identity
    mix = noise(4000)
    np.testing.assert_array_equal(a.separate(mix, 16000), split(small_network(), mix, 16000))


def test_other_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such weights file"):
        BuiltinSeparator(weights=tmp_path / "none.safetensors")
    with pytest.raises(InputError, match="a beat network"):
        BuiltinSeparator(weights=shipped_weights())


def test_the_shipped_weights_separate_and_keep_attacks(separator, concerts):
    assert shipped_separator().stat().st_size < 5e6
    gains, rises = [], []
    for concert in concerts:
        stems = (concert.vocals, concert.accompaniment)
        found = separator.separate(sum(stems), 16000)
        gains.append(improvements(found, stems, sum(stems)))
        voice, rest = stft(torch.from_numpy(np.stack(stems)), 256)
        share = rest.abs() ** 2 / (voice.abs() ** 2 + rest.abs() ** 2 + 1e-20)
        ideal = istft((voice + rest) * share, 256, len(concert.mix)).numpy()
        candidates = (found.accompaniment, ideal, sum(stems))
        rises.append([attacks(sound, concert.accompaniment, 16000).rise for sound in candidates])
    assert np.nanmean(gains) > 8
    ours, ideal_mask, unseparated = np.nanmean(rises, axis=0)
    assert ours > (ideal_mask + unseparated) / 2


@pytest.mark.parametrize("rate", [11025, 44100])
def test_the_shipped_weights_separate_alike_at_another_rate(separator, concerts, rate):
    mix = sum(concert.mix for concert in concerts)
    other = separator.separate(soxr.resample(mix, 16000, rate), rate).vocals
    assert si_sdr(soxr.resample(other, rate, 16000), separator.separate(mix, 16000).vocals) > 12
