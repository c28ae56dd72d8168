"""Sources that learn from recordings with no annotation."""

from functools import partial

import numpy as np
import pytest
import torch

from avartan.cli.main import main
from avartan.errors import AvartanError
from avartan.evaluation.metrics.beats import score_beats
from avartan.features.spectrogram import FeatureSettings
from avartan.io.audio import write_audio
from avartan.networks.custom import CustomNetwork
from avartan.networks.weights import Weights, base_weights, load_weights, save_weights, shipped_weights
from avartan.synthesis.concert import Renderer
from avartan.tala import find_tala
from avartan.training.beat.augmentation import Augmentation
from avartan.training.beat.dataset import ExcerptDataset, Pool
from avartan.training.data.consistent_pseudo_labels import ConsistentPseudoLabelSource
from avartan.training.data.feature_cache import FeatureCache
from avartan.training.data.weak_labels import AudioSource, TaggedSource, WarpedSource, check_folders
from avartan.training.engine.checkpoints import starting_weights

RATE = 16000


@pytest.fixture(scope="module")
def concert():
    return Renderer(
        talas={"jhaptal": 1}, sample_rate=RATE, seconds=60, bpm_range=(110, 130), plain=True
    ).render(0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, concert):
    folder = tmp_path_factory.mktemp("tagged")
    for name in ("theka", "held", "test"):
        write_audio(folder / f"{name}.wav", concert.mix, RATE)
    write_audio(folder / "hiss.wav", np.random.default_rng(0).normal(0, 0.05, 30 * RATE), RATE)
    (folder / "broken.wav").write_text("no audio")
    rows = [
        "theka.wav,train,hindustani,",
        "held.wav,train,,Devi",
        "test.wav,test,,",
        "hiss.wav,,,",
        "broken.wav,,,",
    ]
    (folder / "tags.csv").write_text("\n".join(["audio,split,tradition,artist", *rows]))
    return folder


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return FeatureCache(tmp_path_factory.mktemp("cache"), load_weights(shipped_weights()).network)


def examples(source, cache, *, overlays=(), **changes):
    pool = Pool(source.recordings("train", cache), 1, overlay=source.overlay)
    return ExcerptDataset(
        [pool],
        cache.network,
        frames=500,
        target_window=0.06,
        augmentation=Augmentation(**changes),
        seed=0,
        overlays=overlays,
    )


def test_only_readable_training_rows_are_used(folder, cache, caplog):
    source = TaggedSource(path=str(folder), held_out=["Devi"])
    assert [recording.name for recording in source.recordings("train", cache)] == ["theka", "hiss"]
    assert source.recordings("val", cache) == source.recordings("test", cache) == []
    assert "broken: skipped" in caplog.text


def test_a_tag_trains_the_tradition_and_no_beats(folder, cache):
    source = TaggedSource(path=str(folder), held_out=["Devi", "hiss"])
    northern = [find_tala(name).tradition in ("hindustani", "dhrupad") for name in cache.network.talas]
    found = [examples(source, cache, unknown_tala=1)[index] for index in range(10)]
    assert not any(example.targets.weights.any() for example in found)
    assert all((example.tala_targets[:, 1:] == northern).all() for example in found)
    assert 0.05 < np.mean([example.tala_targets[:, 0] for example in found]) < 0.45  # an alap may open it


@pytest.mark.parametrize("make", [lambda **keys: TaggedSource(pulse=False, **keys), WarpedSource])
def test_no_pulse_is_the_target_whatever_the_conditioning(folder, cache, make):
    stream = examples(make(path=str(folder)), cache)
    found = [stream[index] for index in range(12)]
    assert len({example.tala_id for example in found}) > 3
    for example in found:
        assert example.targets.weights.all() and not example.targets.events.any()
        assert example.tala_targets[:, 0].all() and not example.tala_targets[:, 1:].any()


def test_a_recording_that_keeps_a_pulse_is_not_taken_for_alap(folder, cache):
    source = TaggedSource(path=str(folder), pulse=False, max_beat=0.24)
    assert [recording.name for recording in source.recordings("train", cache)] == ["hiss"]


def test_an_overlay_changes_the_sound_and_not_the_targets(folder, cache):
    source = ConsistentPseudoLabelSource(path=str(folder), held_out=["Devi", "hiss"], overlay=1)
    hiss = Pool(AudioSource(path=str(folder), held_out=["Devi", "theka"]).recordings("train", cache), 1)
    plain, overlaid = (examples(source, cache, overlays=overlays)[0] for overlays in ((), [hiss]))
    np.testing.assert_array_equal(plain.targets.events, overlaid.targets.events)
    assert np.median(overlaid.spectrogram - plain.spectrogram) > 3


def test_pseudo_labels_are_kept_where_the_repeats_agree(folder, cache, concert, caplog):
    caplog.set_level("INFO", "avartan")
    (found,) = ConsistentPseudoLabelSource(path=str(folder), held_out=["Devi"], rebalanced=True).recordings(
        "train", cache
    )
    scores = score_beats(concert.annotation, found.annotation.times, found.annotation.positions)
    assert (found.name, found.tala) == ("theka", "jhaptal")
    assert min(scores.beat_f, scores.sam_f) > 95
    assert ConsistentPseudoLabelSource(path=str(folder), talas=["rupak"]).recordings("train", cache) == []
    assert "theka: not pseudo-labelled (rupak" in caplog.text


def test_a_run_from_the_shipped_weights_of_an_earlier_release_resumes(small, tmp_path, monkeypatch):
    command = ["train", *small, "init_from=shipped", f"run_dir={tmp_path / 'run'}"]
    with monkeypatch.context() as earlier:
        earlier.setattr("avartan.training.beat.run.starting_weights", lambda *_: base_weights())
        assert main([*command, "trainer.max_epochs=1"]) == 0
    assert main([*command, "trainer.max_epochs=2"]) == 0
    talas = load_weights(tmp_path / "run" / "weights.safetensors").network.talas
    assert talas == load_weights(base_weights()).network.talas


def test_a_run_keeps_the_shipped_weights_that_it_began_with(tmp_path):
    copy = starting_weights("shipped", tmp_path)
    assert copy.read_bytes() == shipped_weights().read_bytes()
    copy.write_bytes(b"those of another release")
    (copy.parent / "last.ckpt").touch()
    assert starting_weights("shipped", tmp_path).read_bytes() == b"those of another release"


@pytest.mark.parametrize(
    ("below", "held_out", "message"),
    [
        ("", ["Devy"], "no recording has the artist, source or name 'Devy'"),
        ("", ["Devi", "theka", "hiss", "broken"], "every recording is held out"),
        ("alap", [], "no such folder; give its parent as corpus, or set data.sources.own=null"),
    ],
)
def test_a_slip_in_the_folders_or_the_held_out_names_is_refused(folder, below, held_out, message):
    with pytest.raises(AvartanError, match=message):
        check_folders([("data.sources.own", TaggedSource(path=str(folder / below), held_out=held_out))])


def test_a_plain_module_can_be_the_student_but_not_the_teacher(folder, cache, tmp_path):
    student = CustomNetwork(torch.nn.LazyLinear(2), features=FeatureSettings(8000, 256, 50, 36, 60, 3000))
    save_weights(Weights(student, {}), own := tmp_path / "own.safetensors")
    source = partial(ConsistentPseudoLabelSource, path=str(folder), held_out=["Devi", "hiss"])
    (found,) = source(teacher="shipped").recordings("train", FeatureCache(cache.folder, student))
    assert (found.tala, found.spectrogram().shape[1]) == ("jhaptal", 36)
    with pytest.raises(AvartanError, match=r"own\.safetensors: a custom network cannot be a teacher"):
        source(teacher=str(own)).recordings("train", cache)
