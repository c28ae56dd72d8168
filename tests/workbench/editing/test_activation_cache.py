import pytest
import torch

from avartan.tala import find_tala
from avartan.workbench.editing import activation_cache
from avartan.workbench.editing.activation_cache import ActivationCache

ADI = find_tala("adi")


@pytest.fixture
def new_cache(tracked_clicks, tmp_path, monkeypatch):
    monkeypatch.setattr(activation_cache, "BLOCK_FRAMES", 256)

    def make(fingerprint="one", folder=tmp_path):
        network = tracked_clicks.tracker.network
        return ActivationCache(tracked_clicks.audio, fingerprint=fingerprint, network=network, folder=folder)

    return make


def test_blocks_equal_one_pass_and_only_those_needed_are_computed(tracked_clicks, new_cache, tmp_path):
    whole = tracked_clicks.tracker.activations(tracked_clicks.audio, tala=ADI)
    for (start, end), blocks in [((11.0, 19.0), 2), ((-1.0, 41.0), 8)]:
        (found, offset), (expected, time) = new_cache().between(ADI, start, end), whole.between(start, end)
        assert offset == pytest.approx(time) and len(list(tmp_path.rglob("*-*.npy"))) == blocks
        for name in ("events", "positions", "spectrogram"):
            assert torch.allclose(getattr(found, name), getattr(expected, name), atol=1e-3)


def test_another_tala_does_not_run_the_front_end_again(tracked_clicks, new_cache, monkeypatch):
    expected = tracked_clicks.tracker.activations(tracked_clicks.audio, tala=ADI).events
    new_cache().between(find_tala("tintal"), 0, 5)
    monkeypatch.setattr(tracked_clicks.tracker.network, "front_end", None)
    assert torch.allclose(new_cache().between(ADI, 0, 41)[0].events, expected, atol=1e-3)


def test_a_damaged_or_unwritable_cache_only_costs_time(new_cache, tmp_path):
    expected = new_cache().between(ADI, 0, 5)[0].events
    for path in tmp_path.rglob("*.npy"):
        path.write_bytes(path.read_bytes()[:200])
    (tmp_path / "file").touch()
    for cache in (new_cache(), new_cache(folder=tmp_path / "file")):
        assert torch.equal(cache.between(ADI, 0, 5)[0].events, expected)


def test_older_recordings_make_room(new_cache, tmp_path, monkeypatch):
    monkeypatch.setattr(activation_cache, "MOST_BYTES", 1_000_000)
    for fingerprint in ("one", "two"):
        new_cache(fingerprint).spectrogram()
    assert len(list(tmp_path.rglob("spectrogram.npy"))) == 1
