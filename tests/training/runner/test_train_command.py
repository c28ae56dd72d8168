import json

import pytest
import torch
from omegaconf import OmegaConf

import avartan
from avartan.cli.main import main
from avartan.decoding.settings import DecoderSettings
from avartan.io.annotations import read_beats
from avartan.io.audio import load_audio
from avartan.networks.base import RhythmNetwork
from avartan.networks.weights import load_weights
from avartan.training.beat.module import BeatModule
from avartan.training.beat.validation import predict_activations, score_activations, tune_peak_thresholds
from avartan.training.data.corpus_source import CorpusSource
from avartan.training.data.feature_cache import FeatureCache

SMALL = "model.network={fine_channels:16,coarse_channels:16,dilations:[1,4]} model.frames=200"


@pytest.fixture
def train(click_corpus, tmp_path):
    def run(name, options, *, model=SMALL):
        common = f"experiment=debug corpus={click_corpus} run_dir={tmp_path / name} trainer.accelerator=cpu"
        return main(["train", *f"{common} data.cache_dir={tmp_path / 'cache'} {model} {options}".split()])

    return run


def state(path):
    return torch.load(path / "checkpoints" / "last.ckpt", weights_only=True)


def same_weights(first, second):
    return all(torch.equal(value, second["state_dict"][name]) for name, value in first["state_dict"].items())


def test_training_learns_and_its_weights_track(train, click_corpus, tmp_path):
    assert train("a", "data.batches_per_epoch=60 model.optimiser.lr=0.01") == 0
    scores = json.loads((tmp_path / "a" / "scores.json").read_text())
    assert min(scores["test/corpus/beat_f"], scores["test/corpus/sam_f"]) > 90
    truth = read_beats(click_corpus / "5.beats")
    for method in ("default", "cnn-pp"):
        weights = tmp_path / "a" / "weights.safetensors"
        rhythm = avartan.track(click_corpus / "5.wav", tala="rupaka", model=weights, method=method)
        assert all(abs(rhythm.sams - sam).min() < 0.04 for sam in truth.times[truth.positions == 1])


def test_an_interrupted_run_resumes_to_the_same_weights(train, tmp_path, monkeypatch):
    assert train("whole", "trainer.max_epochs=3") == 0
    step, epochs = BeatModule.training_step, []

    def failing(task, batch, batch_index):
        epochs.append(task.current_epoch)
        if len(epochs) == 5:
            raise SystemExit
        return step(task, batch, batch_index)

    monkeypatch.setattr(BeatModule, "training_step", failing)
    with pytest.raises(SystemExit):
        train("cut", "trainer.max_epochs=3")
    assert train("cut", "trainer.max_epochs=3") == 0
    assert epochs == [0, 0, 0, 1, 1, 1, 1, 1, 2, 2, 2]
    assert same_weights(state(tmp_path / "whole"), state(tmp_path / "cut"))
    assert train("cut", "trainer.max_epochs=4 model.optimiser.lr=0.1") == 2
    assert train("other", "trainer.max_epochs=3 seed=1") == 0
    assert not same_weights(state(tmp_path / "whole"), state(tmp_path / "other"))


def test_training_stops_early_when_nothing_improves(train, tmp_path):
    assert train("a", "model.optimiser.lr=0 patience=2 trainer.max_epochs=20") == 0
    assert state(tmp_path / "a")["epoch"] == 2
    assert train("a", "model.optimiser.lr=0 patience=2 trainer.max_epochs=20") == 0
    assert state(tmp_path / "a")["epoch"] == 2
    assert train("a", "model.optimiser.lr=0 patience=3 trainer.max_epochs=20") == 0
    assert state(tmp_path / "a")["epoch"] == 3


def test_each_stage_starts_from_the_one_before(train, tmp_path):
    assert train("a", "+stages.first.seed=1 +stages.second.model.optimiser.lr=0") == 0
    first, second = (
        load_weights(tmp_path / "a" / name / "weights.safetensors") for name in ("first", "second")
    )
    torch.testing.assert_close(first.network.state_dict(), second.network.state_dict())


def test_the_papers_network_trains_and_tracks(train, click_corpus, tmp_path):
    assert train("a", "tracker=cnn-bt", model="model=paper-cnn model.network.hidden=4") == 0
    network = load_weights(tmp_path / "a" / "weights.safetensors").network
    assert network.talas == ("rupaka",) and (network.mean < -30).all()


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("trainer.max_epoch=1", 2, "max_epoch"),
        ("model.batch_size=0", 2, "model.batch_size"),
        ("model.optimiser.lr=abc", 2, "model.optimiser.lr"),
        ("stray", 2, "key=value"),
        ("task=avartan.training.beat.run.nothing", 2, "names no function"),
        ("model=nothing", 2, "model/nothing"),
        ("+tracker.settings.typo=1", 2, "typo"),
        ("data.sources.corpus.path=/no/such/place", 1, "/no/such/place"),
        ("init_from=missing.safetensors", 1, "missing.safetensors"),
    ],
)
def test_mistakes_get_one_line(train, capsys, options, status, cause):
    assert train("a", options) == status
    (line,) = capsys.readouterr().err.strip().splitlines()
    assert cause in line


def test_an_impossible_trainer_is_refused_without_a_traceback(train, capsys):
    assert train("a", "trainer.devices=0") == 2
    assert "devices" in capsys.readouterr().err.splitlines()[-1]


def test_a_key_that_nothing_reads_is_named(train, capsys):
    assert train("a", "+model.optimizer.lr=1") == 0
    assert "model.optimizer is not a setting" in capsys.readouterr().err


def test_a_sweep_fine_tunes_the_shipped_weights_on_synthetic_concerts(train, tmp_path, capsys):
    assert train("a", "data=rendered max_concerts=1 seed=0,1 -m init_from=shipped trainer.max_epochs=1") == 0
    assert capsys.readouterr().err.count("the starting weights have val/score") == 2
    assert not same_weights(state(tmp_path / "a" / "0"), state(tmp_path / "a" / "1"))


def test_a_damaged_checkpoint_is_named_and_kept(train, tmp_path, capsys):
    last = tmp_path / "a" / "checkpoints" / "last.ckpt"
    last.parent.mkdir(parents=True)
    last.write_bytes(b"half")
    assert train("a", "") == 1
    assert f"{last}: not a readable" in capsys.readouterr().err
    assert last.read_bytes() == b"half"


def test_a_run_from_before_recognition_resumes(train, tmp_path):
    assert train("old", "") == 0
    record = tmp_path / "old" / "config.yaml"
    config = OmegaConf.load(record)
    del config.model.loss.identity, config.model.augmentation.splice
    first_keys = ["_target_", "path", "tala", "val_pieces", "test_pieces"]
    config.data.sources.corpus = OmegaConf.masked_copy(config.data.sources.corpus, first_keys)
    OmegaConf.save(config, record)
    assert train("old", "trainer.max_epochs=3 model.loss.identity=0.2") == 2
    assert train("old", "trainer.max_epochs=3") == 0


def test_recognition_is_learnt_on_request_and_dropped_otherwise(train, click_corpus, tmp_path):
    learn = "model.loss.identity=0.3 model.augmentation.unknown_tala=0.5 model.augmentation.splice=0.3"
    assert (
        train("a", f"{learn} model.talas=[rupaka,adi] data.batches_per_epoch=40 model.optimiser.lr=0.01") == 0
    )
    weights = tmp_path / "a" / "weights.safetensors"
    assert load_weights(weights).network.tala_shares == (1, 0)
    network = load_weights(weights).network
    spectrogram = network.compute_features(
        torch.from_numpy(load_audio(click_corpus / "5.wav", sample_rate=16000))
    )
    assert network.recognise(spectrogram)[1][:, 0].mean() > 0.7
    rhythm = avartan.track(click_corpus / "5.wav", tala="adi,rupaka", model=weights)
    assert rhythm.longest_section.tala == "rupaka"
    assert train("b", f"init_from={weights}") == 0
    assert not load_weights(tmp_path / "b" / "weights.safetensors").network.recognises


def test_the_export_runs_on_the_validation_clips_once(train, click_corpus, tmp_path, monkeypatch):
    passes, activations = [], RhythmNetwork.activations
    monkeypatch.setattr(RhythmNetwork, "activations", lambda *args: passes.append(1) or activations(*args))
    assert train("a", "tracker=cnn-pp test=false export_half=true data.batches_per_epoch=8") == 0
    assert len(passes) == 3  # one clip, after each of two epochs and for the export
    weights = load_weights(tmp_path / "a" / "weights.safetensors")
    clips = CorpusSource(str(click_corpus)).recordings("val", FeatureCache(tmp_path, weights.network))
    found = [(predict_activations(weights.network, clip), clip.annotation) for clip in clips]
    settings = tune_peak_thresholds(found, DecoderSettings())
    assert DecoderSettings(**weights.decoder) == settings != DecoderSettings()
    expected = score_activations(found[0][0], clips[0], method="cnn-pp", settings=settings)
    scores = json.loads((tmp_path / "a" / "scores.json").read_text())
    assert scores["val/score"] == pytest.approx((expected.beat_f + expected.sam_f) / 2)


def test_mixed_precision_is_for_training_alone(train, tmp_path):
    kinds = set()

    def note(module, inputs, output):
        if isinstance(module, torch.nn.Linear):
            kinds.add((torch.is_grad_enabled(), output.dtype))

    with torch.nn.modules.module.register_module_forward_hook(note):
        assert train("a", "trainer.precision=bf16-mixed") == 0
    assert kinds == {(True, torch.bfloat16), (False, torch.float32)}
    assert {value.dtype for value in state(tmp_path / "a")["state_dict"].values()} == {torch.float32}
