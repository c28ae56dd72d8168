"""The corpora on their way into training."""

import csv
import shutil
from collections import Counter

import numpy as np
import pytest
from hydra import compose, initialize_config_dir
from hydra.utils import instantiate
from omegaconf import OmegaConf, open_dict

from avartan import InputError, UsageError
from avartan.corpora import read_corpus
from avartan.corpora.sam_annotations import fill_cycles
from avartan.corpora.splits import FileSplit, FixedSplit
from avartan.features.spectrogram import FeatureSettings
from avartan.io.audio import write_audio
from avartan.networks.compact import CompactNetwork
from avartan.resources import shipped_folder
from avartan.training.beat.targets import NO_POSITION, make_targets, pulse_labels
from avartan.training.data.corpus_source import CorpusSource, save_splits
from avartan.training.data.feature_cache import FeatureCache
from avartan.training.runner.validate_config import check_same_run

SPLITS = ("train", "val", "test")


@pytest.fixture
def cache(tmp_path):
    features = FeatureSettings(8000, 256, 50, 36, 60, 3000)
    return FeatureCache(tmp_path / "cache", CompactNetwork(features=features, talas=[], dilations=[1]))


def configured(*overrides):
    with initialize_config_dir(str(shipped_folder("conf")), version_base="1.3"):
        return compose("train", list(overrides))


def placed(source):
    return {clip.name: split for split in SPLITS for clip in source.clips(split)}


def test_gaps_are_masked_and_free_stretches_are_not():
    annotation = fill_cycles([10, 12, 14, 16, 40, 42, 44], beats=4, no_pulse=[(0, 8), (20, 30)])
    clock = np.array([5, 9, 10, 10.1, 10.5, 10.75, 18, 25, 40, 50])
    filled = make_targets(clock, annotation, window=0.05, complete=False)
    assert filled.weights.T.tolist() == [[1, 0, 1, 1, 1, 1, 0, 1, 1, 0]] * 2
    assert np.flatnonzero(filled.events[:, 0]).tolist() == [2, 4, 8]
    assert np.flatnonzero(filled.positions != NO_POSITION).tolist() == [2, 3, 4, 5, 8]
    masked = make_targets(clock, annotation, window=0.05, complete=False, masked=True)
    assert masked.weights.T.tolist() == [[1, 0, 1, 1, 0, 0, 0, 1, 1, 0], filled.weights[:, 1].tolist()]
    pulse, free = pulse_labels(clock, annotation, span=(0, 60), complete=False)
    assert (np.flatnonzero(pulse).tolist(), np.flatnonzero(free).tolist()) == ([2, 3, 4, 5, 8], [0, 7])
    assert annotation.moved(-2, speed=2).gaps == ((7, 19),) and annotation.moved(-2, speed=2).no_pulse[1] == (
        9,
        14,
    )


def test_a_section_gets_its_own_part_of_the_recording(khyal, cache):
    samples = np.zeros(102 * 8000)
    samples[80 * 8000 :][:40] = 0.9  # the first sam of the fast part
    audio = khyal / "A concert" / "Raag" / "Raag.mp3.mp3"
    write_audio(audio.with_name("Raag.wav"), samples, 8000)
    audio.unlink()
    slow, fast = CorpusSource(str(khyal), beats="auto").recordings("train", cache)
    assert (slow.masked, fast.masked, fast.group) == (True, False, "short")
    loudest = fast.spectrogram().astype(float).mean(1).argmax() - cache.network.input_padding
    assert loudest / 50 == pytest.approx(fast.annotation.sams[0], abs=0.021)
    assert len(slow.spectrogram()) / 50 == pytest.approx(70.1, abs=0.5)


def test_beats_past_the_end_of_the_audio_are_not_trained_on(tmp_path, cache):
    for name, text in (("good", "0.1\n0.6\n1.1\n"), ("frames", "5\n30\n55\n")):
        (tmp_path / f"{name}.beats").write_text(text)
        write_audio(tmp_path / f"{name}.wav", np.zeros(8000), 8000)
    source = CorpusSource(str(tmp_path), val_pieces=["good"])
    assert [each.name for each in source.recordings("val", cache)] == ["good"]
    with pytest.raises(InputError, match=r"frames\.beats: 3 beat.* past the end of the audio at 1\.0 s"):
        source.recordings("train", cache)


def test_an_index_trains_on_what_is_left(tmp_path, cache, caplog):
    names = ["good", "empty", "odd", "broken", "gone"]
    for name, text in zip(names, ["0.1\n0.6\n", "", "0.1\n0.1\n", "0.1\n", "0.1\n"], strict=True):
        (tmp_path / f"{name}.beats").write_text(text)
        write_audio(tmp_path / f"{name}.wav", np.zeros(8000), 8000)
    (tmp_path / "gone.wav").unlink()
    (tmp_path / "broken.wav").write_text("no audio")
    (tmp_path / "index.csv").write_text("audio,split\n" + "".join(f"{name}.wav,train\n" for name in names))
    assert [each.name for each in CorpusSource(str(tmp_path)).recordings("train", cache)] == ["good"]
    assert all(any(name in line.replace(str(tmp_path), "") for line in caplog.messages) for name in names[1:])
    assert len(CorpusSource(str(tmp_path), keep_empty=True).recordings("train", cache)) == 2
    (tmp_path / "good.wav").unlink()
    with pytest.raises(InputError, match="broken"):
        CorpusSource(str(tmp_path)).recordings("train", cache)


def test_a_runs_splits_are_read_back_and_may_not_drift(cmr, tmp_path):
    source, run = CorpusSource(str(cmr), split=FixedSplit(seed=3)), tmp_path / "run"
    save_splits({"cmr": source, "other": object()}, run)
    rows = csv.DictReader((run / "splits.csv").read_text().splitlines())
    assert {row["clip"]: row["split"] for row in rows} == placed(source)
    moved = shutil.copytree(cmr, tmp_path / "elsewhere")
    assert placed(CorpusSource(str(moved), split=FileSplit(path=str(run)))) == placed(source)
    (run / "checkpoints").mkdir()
    (run / "checkpoints" / "last.ckpt").touch()
    save_splits({"cmr": source}, run)
    source.clips("test")[0].audio.unlink()
    with pytest.raises(UsageError, match="is now in"):
        save_splits({"cmr": CorpusSource(str(cmr), split=FixedSplit(seed=3))}, run)


def test_two_corpora_with_the_same_recordings_leak_unless_pooled(cmr, tmp_path):
    part = shutil.copytree(cmr, tmp_path / "part", ignore=shutil.ignore_patterns("01_*", "02_*"))
    paths = [str(cmr), str(part)]
    with pytest.raises(UsageError, match=r"the sources leak: .* same recording"):
        save_splits([CorpusSource(path, split=FixedSplit()) for path in paths], tmp_path)
    pooled = [CorpusSource(path, split=FixedSplit(), pooled_with=paths) for path in paths]
    save_splits(pooled, tmp_path)
    assert placed(pooled[1]).items() < placed(pooled[0]).items()
    assert Counter(split for source in pooled for split in placed(source).values())["test"] == 4


def test_the_mixed_config_with_sources_dropped(cmr, khyal):
    changes = ["hmr=null", "saraga_carnatic=null", f"cmr.path={cmr}", f"saraga_hindustani.path={khyal}"]
    config = configured("data=mixed", "split=fixed", "corpus=x", *(f"data.sources.{c}" for c in changes))
    sources = [instantiate(each, _convert_="all") for each in config.data.sources.values() if each]
    counts = Counter(split for source in sources for split in placed(source).values())
    assert counts == {"train": 9, "val": 2, "test": 3}


def test_a_run_from_before_there_were_splits_resumes_as_given_alone(tmp_path):
    old = configured("corpus=x")
    with open_dict(old):
        for key in ("split", "fold", "subset", "beats", "keep_empty", "folder_talas"):
            del old.data.sources.corpus[key]
    OmegaConf.save(old, tmp_path / "config.yaml")
    (tmp_path / "checkpoints").mkdir()
    (tmp_path / "checkpoints" / "last.ckpt").touch()
    check_same_run(configured("corpus=x"), tmp_path)
    with pytest.raises(UsageError, match="split"):
        check_same_run(configured("corpus=x", "split=fixed"), tmp_path)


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


def test_a_piece_is_shifted_for_training_and_scored_as_annotated(click_corpus, cache):
    pieces = {clip.piece: 0.03 for clip in read_corpus(click_corpus)}
    for split, shift in (("train", 0.03), ("val", 0)):
        original, moved = (
            CorpusSource(str(click_corpus), shifts=each).recordings(split, cache)[0] for each in ({}, pieces)
        )
        assert moved.annotation.times == pytest.approx(original.annotation.times + shift)
