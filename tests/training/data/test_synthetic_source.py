import pytest

from avartan.features.spectrogram import FeatureSettings
from avartan.networks.compact import CompactNetwork
from avartan.training.data.feature_cache import FeatureCache
from avartan.training.data.synthetic_source import SyntheticSource


@pytest.fixture
def cache(tmp_path):
    features = FeatureSettings(8000, 256, 50, 36, 60, 3000)
    return FeatureCache(tmp_path / "cache", CompactNetwork(features=features, talas=[], dilations=[1]))


def test_synthetic_splits_share_no_concert_and_are_cached(cache):
    source = SyntheticSource({"train": 2, "val": 1}, {"talas": {"rupak": 1}, "seconds": 6, "pulseless": 0})
    found = source.recordings("train", cache) + source.recordings("val", cache)
    assert len({recording.spectrogram().tobytes() for recording in found}) == 3
    assert all(r.tala == "rupak" and r.complete and len(r.annotation.times) > 1 for r in found)
    written = found[0].path.stat().st_mtime_ns
    assert source.recordings("train", cache)[0].path.stat().st_mtime_ns == written
    assert source.recordings("test", cache) == []
