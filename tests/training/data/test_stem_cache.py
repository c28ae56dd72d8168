import os

import numpy as np
import pytest
from hydra import compose, initialize_config_dir
from hydra.utils import instantiate
from omegaconf import OmegaConf

from avartan.errors import UsageError
from avartan.io.audio import load_audio, write_audio
from avartan.resources import shipped_folder
from avartan.separation import Separator, Stems, load_separator
from avartan.training.data.corpus_source import CorpusSource
from avartan.training.data.feature_cache import FeatureCache
from avartan.training.data.stem_cache import StemCache
from avartan.training.data.synthetic_source import SyntheticSource
from avartan.training.runner.validate_config import check_same_run

MIX = 0.5 * np.sin(np.arange(44_107) / 30, dtype=np.float32)


class Share(Separator):
    def __init__(self, share):
        self.share, self.rates = share, []

    @property
    def identity(self):
        return f"share-{self.share}"

    def separate(self, samples, sample_rate, *, origin=None):
        self.rates.append(sample_rate)
        return Stems(self.share * samples, (1 - self.share) * samples)


def configure(*overrides):
    with initialize_config_dir(str(shipped_folder("conf")), version_base="1.3"):
        return compose("train", ["corpus=somewhere", *overrides])


@pytest.fixture
def cache(tmp_path):
    return FeatureCache(tmp_path, instantiate(configure().model.network, talas=[], _convert_="all"))


def test_a_recording_is_separated_once_and_at_its_own_rate(tmp_path):
    write_audio(audio := tmp_path / "a.wav", MIX, 44_100)
    mix = load_audio(audio, sample_rate=16_000)
    for share, calls in [(0.25, [44_100]), (0.25, []), (0.5, [44_100])]:
        stems = StemCache(tmp_path / "cache", separator := Share(share)).stems(audio, sample_rate=16_000)
        np.testing.assert_allclose(stems, [share * mix, (1 - share) * mix], atol=1e-5)
        assert separator.rates == calls


def test_new_stems_of_the_users_replace_the_cached_ones(tmp_path):
    cache = StemCache(tmp_path / "cache", load_separator("stems"))
    for name in ("a.wav", "a.accompaniment.wav"):
        write_audio(tmp_path / name, MIX, 8_000)
    for gain in (1, 2):
        write_audio(tmp_path / "a.vocals.wav", MIX / gain, 8_000)
        os.utime(tmp_path / "a.vocals.wav", (gain, gain))
        np.testing.assert_allclose(
            cache.stems(tmp_path / "a.wav", sample_rate=8_000).vocals, MIX / gain, atol=1e-4
        )


@pytest.mark.parametrize("synthetic", [False, True])
def test_sources_give_the_features_of_a_stem(click_corpus, cache, synthetic):
    def first(**options):
        renderer = {"seconds": 5, "talas": {"adi": 1}}
        source = (
            SyntheticSource({"val": 1}, renderer, **options)
            if synthetic
            else CorpusSource(str(click_corpus), **options)
        )
        return source.recordings("val", cache)[0]

    mix = first()
    vocals, rest = (first(stem=stem, separator=Share(1.0)) for stem in Stems._fields)
    assert len({mix.path, vocals.path, rest.path, first(stem="vocals", separator=Share(0.5)).path}) == 4
    np.testing.assert_allclose(vocals.spectrogram(), mix.spectrogram(), atol=1e-2)
    assert np.ptp(rest.spectrogram()) == 0 < np.ptp(mix.spectrogram())
    assert first(separator="never built").path == mix.path
    with pytest.raises(UsageError, match="not 'drums'"):
        first(stem="drums")


def test_the_mix_keeps_its_cache_name(click_corpus, cache):
    audio = click_corpus / "4.wav"
    identity = (str(audio.resolve()), audio.stat().st_size, audio.stat().st_mtime_ns)
    assert CorpusSource(str(click_corpus)).recordings("val", cache)[0].path == cache.path(identity)


@pytest.mark.parametrize("name", ["spleeter", "demucs", "stems"])
@pytest.mark.parametrize("data", ["folder", "real"])
def test_the_config_reaches_the_sources(name, data):
    config = configure(f"separator={name}", f"data={data}", "stem=vocals")
    for source in instantiate(config.data.sources, _convert_="all").values():
        assert source.stem == "vocals" and source._separator.identity == load_separator(name).identity


def test_runs_resume_unless_their_stem_or_its_separator_changes(tmp_path):
    (tmp_path / "checkpoints").mkdir()
    (tmp_path / "checkpoints" / "last.ckpt").touch()
    old = OmegaConf.to_container(configure())
    del old["stem"], old["separator"]
    for key in ("stem", "separator", "_recursive_"):
        del old["data"]["sources"]["corpus"][key]
    OmegaConf.save(old, tmp_path / "config.yaml")
    check_same_run(configure("separator=spleeter"), tmp_path)
    with pytest.raises(UsageError, match="stem=None, not vocals"):
        check_same_run(configure("stem=vocals"), tmp_path)
    OmegaConf.save(configure("stem=vocals"), tmp_path / "config.yaml")
    check_same_run(configure("stem=vocals", "separator.device=cuda"), tmp_path)
    for changes in (["stem=vocals", "separator=demucs"], []):
        with pytest.raises(UsageError, match="name another run_dir"):
            check_same_run(configure(*changes), tmp_path)
