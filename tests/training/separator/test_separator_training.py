import json
from dataclasses import fields

import numpy as np
import pytest
import torch
from pytorch_lightning import Trainer

from avartan.errors import InputError, UsageError
from avartan.io.audio import write_audio
from avartan.separation.builtin import BuiltinSeparator
from avartan.separation.mask_network import MaskNetwork
from avartan.training import SeparatorModule, StemDataModule
from avartan.training.runner.hydra_main import launch
from avartan.training.separator.dataset import RemixDataset, Remixing, StemPool
from avartan.training.separator.loss import SeparationLoss
from avartan.training.separator.singing import without_drone
from avartan.training.separator.sources import FolderStems, SingingStems, read_stems

TIME = np.arange(32000) / 16000
PLAIN = {field.name: 0.0 for field in fields(Remixing)} | {"speed": 1.0}
SMALL = [
    *(f"model.network.{key}=16" for key in ("channels", "hidden", "fine_channels")),
    *("model.network.dilations=[1]", "model.frames=16", "model.batch_size=2", "trainer.precision=32-true"),
]


def tone(hz):
    return (0.2 * np.sin(2 * np.pi * hz * TIME)).astype(np.float32)


def pitch(sound):
    return np.abs(np.fft.rfft(sound)).argmax() * 16000 / len(sound)


@pytest.fixture
def folder(tmp_path):
    """Piece n has a voice at 300 + 10n Hz, and an accompaniment ten times as high."""
    for n in range(3):
        write_audio(tmp_path / f"stems/take.{n}.vocals.wav", tone(300 + 10 * n), 16000)
        write_audio(tmp_path / f"stems/take.{n}.accompaniment.flac", tone(3000 + 100 * n), 16000)
    return tmp_path / "stems"


def remixes(folder, length=16000, **changes):
    pool = StemPool(FolderStems(path=str(folder)).recordings("train", folder.parent / "cache"), 1, 1)
    return RemixDataset([pool], length=length, remixing=Remixing(**PLAIN | changes), seed=0)


def train(tmp_path, *overrides, run="run"):
    paths = [f"run_dir={tmp_path / run}", f"data.cache_dir={tmp_path / 'cache'}"]
    launch(["experiment=separator", *SMALL, *paths, *overrides])
    return json.loads((tmp_path / run / "scores.json").read_text())


def test_a_folder_is_split_by_piece(folder, tmp_path):
    def voices(split, **options):
        found = FolderStems(path=str(folder), **options).recordings(split, tmp_path / "cache")
        return [pitch(read_stems(path)[0]) for path in found]

    assert (voices("val"), voices("train"), voices("test")) == ([300], [310, 320], [])
    assert voices("train", val_pieces=["take.1"]) == [300, 320]
    write_audio(folder / "take.0.vocals.wav", tone(500)[:-1], 16000)
    assert voices("val") == [pytest.approx(500, abs=1)]


def test_faults_in_a_folder_are_named(folder, tmp_path):
    def refused(message, path=folder, **options):
        with pytest.raises(InputError, match=message):
            FolderStems(path=str(path), **options).recordings("train", tmp_path / "cache")

    refused("no such folder", tmp_path / "none")
    (tmp_path / "empty").mkdir()
    refused("holds no", tmp_path / "empty")
    refused("no stems of other", val_pieces=["other"])
    refused("needs a recording to train on", val_pieces=["take.0", "take.1", "take.2"])
    write_audio(folder / "take.1.vocals.wav", tone(310)[:16000], 16000)
    refused("take.1.vocals.wav: differs in length")
    (folder / "take.2.vocals.wav").unlink()
    refused("take.2.accompaniment.flac: has no vocals")


def test_remixes_pair_recordings_unless_kept_together(folder):
    def pairs(examples):
        return {tuple(map(pitch, examples[index])) for index in range(24)}

    assert pairs(remixes(folder, together=1.0)) == {(310, 3100), (320, 3200)}
    assert pairs(remixes(folder)) == {(310, 3100), (320, 3200), (310, 3200), (320, 3100)}
    faster = np.array(list(pairs(remixes(folder, together=1.0, speed=1.2))))
    np.testing.assert_allclose(faster[:, 1] / faster[:, 0], 10, rtol=0.01)
    assert faster[:, 0].min() < 290 < 340 < faster[:, 0].max()


def test_remixes_are_seeded_and_may_lack_a_stem(folder):
    examples = remixes(folder, length=40960, no_voice=1.0, hiss=1.0, band_limit=1.0, eq_db=6.0)
    np.testing.assert_array_equal(examples[3], examples[3])
    assert not examples[3][0].any()
    assert np.square(examples[3][1]).mean() == pytest.approx(1, abs=1e-3)


def test_a_drone_is_taken_from_behind_a_voice():
    time = np.arange(8 * 16000) / 16000
    voice = np.sin(2 * np.pi * 400 * time) * np.sin(np.pi / 2 * time).clip(0) * (time < 4)
    drone = 0.2 * np.sin(2 * np.pi * 150 * time)
    left = without_drone((voice + drone).astype(np.float32), 16000) - voice
    assert left.var() < 0.01 * drone.var()


def test_singing_is_rendered_from_recorded_voices_alone(tmp_path):
    options = {"concerts": {"train": 1}, "seconds": 5, "seed": "s", "talas": {"chautal": 1}}
    assert SingingStems(**options).recordings("train", tmp_path) == []
    write_audio(tmp_path / "sounds/voice/a.wav", tone(1000) * (TIME < 0.5), 16000)
    (path,) = SingingStems(**options, sounds=[str(tmp_path / "sounds")]).recordings("train", tmp_path)
    assert read_stems(path).shape == (2, 80000)
    assert 1000 * 0.59 < pitch(read_stems(path)[0]) < 1000 * 1.38


def test_the_loss_is_zero_for_the_truth_and_its_flux_term_penalises_attacks():
    loss, stems = (
        SeparationLoss(spectrum=1, flux=1),
        torch.from_numpy(np.stack([tone(250), 0 * tone(1)]))[None],
    )
    assert max(loss(stems[:, 0], stems).values()) == 0
    leak = torch.from_numpy(tone(2000))
    steady, gated = (loss(stems[:, 0] + leak * gate, stems) for gate in (1, torch.tensor(TIME % 0.1 < 0.05)))
    assert steady["waveform"] > gated["waveform"]
    assert gated["flux"] > 10 * steady["flux"]


def test_a_run_learns_from_a_folder_resumes_and_exports(folder, tmp_path):
    own = ["data=stems", f"corpus={folder}", "data.batches_per_epoch=12", "model.optimiser.lr=0.02"]
    first = train(tmp_path, *own, "trainer.max_epochs=1")
    second = train(tmp_path, *own, "trainer.max_epochs=2")
    assert second["val/score"] > max(first["val/score"], 10)
    assert torch.load(tmp_path / "run/checkpoints/last.ckpt")["global_step"] == 24
    weights = tmp_path / "run/weights.safetensors"
    stems = BuiltinSeparator(weights=weights).separate(tone(300) + tone(3000), 16000)
    assert list(map(pitch, stems)) == [300, 3000]
    with pytest.raises(UsageError, match="holds a run with seed"):
        train(tmp_path, *own, "seed=1")
    still = ["model.optimiser.lr=0", "data.batches_per_epoch=1", "trainer.max_epochs=1"]
    assert train(tmp_path, *own, *still, f"init_from={weights}", run="next") == pytest.approx(second)


def test_the_shipped_recipe_runs_without_recorded_sounds(tmp_path):
    scores = train(tmp_path, "max_concerts=2", "data.batches_per_epoch=1", "trainer.max_epochs=1")
    assert set(scores) == {"val/score", "val/dhrupad/vocals", "val/dhrupad/accompaniment"}


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("data=folder", "trains on stems"),
        ("+stages.a.seed=1", "one stage"),
        ("model.frames=1", "at least 2"),
        ("data.sources.dhrupad.weight=0", "both a voice and an accompaniment"),
    ],
)
def test_a_wrong_config_is_refused(tmp_path, override, message):
    with pytest.raises(UsageError, match=message):
        train(tmp_path, "max_concerts=1", override)


@pytest.mark.filterwarnings("ignore:.*does not have many workers")
def test_ones_own_trainer_and_load_from_checkpoint(folder, tmp_path):
    network = MaskNetwork(channels=8, hidden=8, fine_channels=4, dilations=[1])
    module = SeparatorModule(network, loss=SeparationLoss(spectrum=1, flux=2))
    sources = {"own": FolderStems(path=str(folder))}
    data = StemDataModule(sources=sources, cache_dir=tmp_path, frames=16, batch_size=2, batches_per_epoch=3)
    trainer = Trainer(accelerator="cpu", max_epochs=1, default_root_dir=tmp_path, logger=False)
    trainer.fit(module, data)
    assert network.patch_out.weight.any() and np.isfinite(trainer.callback_metrics["val/score"].item())

    loaded = SeparatorModule.load_from_checkpoint(trainer.checkpoint_callback.best_model_path)
    assert loaded.loss == module.loss
    loaded.save_weights(tmp_path / "own.safetensors")
    mix = tone(300) + tone(3000)
    stems = BuiltinSeparator(weights=tmp_path / "own.safetensors").separate(mix, 16000)
    np.testing.assert_allclose(stems.vocals, module(torch.from_numpy(mix)[None])[0].detach(), atol=1e-6)
