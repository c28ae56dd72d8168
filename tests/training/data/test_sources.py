import shutil

import numpy as np
import pytest

from avartan.corpora import read_corpus
from avartan.errors import UsageError
from avartan.evaluation.metrics.beats import score_beats
from avartan.features.spectrogram import FeatureSettings
from avartan.io.audio import write_audio
from avartan.networks.compact import CompactNetwork
from avartan.networks.weights import load_weights, shipped_weights
from avartan.synthesis.concert import Renderer
from avartan.training.data.corpus_source import CorpusSource
from avartan.training.data.feature_cache import FeatureCache
from avartan.training.data.pseudo_labels import PseudoLabelSource
from avartan.training.data.synthetic_source import SyntheticSource


@pytest.fixture
def cache(tmp_path):
    features = FeatureSettings(8000, 256, 50, 36, 60, 3000)
    return FeatureCache(tmp_path / "cache", CompactNetwork(features=features, talas=[], dilations=[1]))


def names(source, cache):
    return ["".join(r.name for r in source.recordings(split, cache)) for split in ("train", "val", "test")]


def test_held_out_pieces_leave_training_and_test_rows_never_enter_it(click_corpus, cache):
    path = str(click_corpus)
    assert names(CorpusSource(path), cache) == ["0123", "4", "5"]
    assert names(CorpusSource(path, val_pieces=["piece0", "piece5"]), cache) == ["123", "04", "5"]
    assert names(CorpusSource(path, test_pieces=["piece1"]), cache) == ["023", "4", "1"]
    with pytest.raises(UsageError, match="no piece named 'typo'"):
        names(CorpusSource(path, val_pieces=["typo"]), cache)


def test_a_plain_folder_gets_a_validation_split(click_corpus, cache, tmp_path):
    plain = shutil.copytree(click_corpus, tmp_path / "plain", ignore=shutil.ignore_patterns("*.csv"))
    source = CorpusSource(str(plain), tala="Rupakam")
    assert names(source, cache) == ["01235", "4", ""]
    assert source.recordings("val", cache)[0].tala == "rupaka"


def test_features_are_reused_until_the_audio_changes(click_corpus, cache, tmp_path):
    source = CorpusSource(str(shutil.copytree(click_corpus, tmp_path / "copy")))
    (first,) = source.recordings("val", cache)
    written = first.path.stat().st_mtime_ns
    assert source.recordings("val", cache)[0].path.stat().st_mtime_ns == written
    write_audio(tmp_path / "copy" / "4.wav", np.zeros(9 * 16000), 16000)
    assert len(source.recordings("val", cache)[0].spectrogram()) == 451


def test_rendered_splits_share_no_concert_and_are_cached(cache):
    source = SyntheticSource({"train": 2, "val": 1}, {"talas": {"rupak": 1}, "seconds": 6, "pulseless": 0})
    found = source.recordings("train", cache) + source.recordings("val", cache)
    assert len({recording.spectrogram().tobytes() for recording in found}) == 3
    assert all(r.tala == "rupak" and r.complete and len(r.annotation.times) > 1 for r in found)
    written = found[0].path.stat().st_mtime_ns
    assert source.recordings("train", cache)[0].path.stat().st_mtime_ns == written
    assert source.recordings("test", cache) == []


def test_self_labelling_keeps_what_the_network_is_sure_of(tmp_path):
    concert = Renderer(talas={"jhaptal": 1}, seconds=25, bpm_range=(100, 140), pulseless=0).render("demo")
    write_audio(tmp_path / "audio" / "music.wav", concert.mix, concert.sample_rate)
    write_audio(tmp_path / "audio" / "silence.wav", np.zeros(80000), 16000)
    weights = load_weights(shipped_weights())
    source = PseudoLabelSource(str(tmp_path / "audio"), ["rupak", "jhaptal"], settings=weights.decoder)
    cache = FeatureCache(tmp_path / "cache", weights.network)
    (recording,) = source.recordings("train", cache)
    assert (recording.name, recording.tala) == ("music", "jhaptal")
    labels = recording.annotation
    assert score_beats(concert.annotation, labels.times, labels.positions).sam_f > 85
    assert source.recordings("val", cache) == []


def test_a_piece_is_shifted_for_training_and_scored_as_marked(click_corpus, cache):
    pieces = {clip.piece: 0.03 for clip in read_corpus(click_corpus)}
    for split, shift in (("train", 0.03), ("val", 0)):
        marked, moved = (
            CorpusSource(str(click_corpus), shifts=each).recordings(split, cache)[0] for each in ({}, pieces)
        )
        assert moved.annotation.times == pytest.approx(marked.annotation.times + shift)
