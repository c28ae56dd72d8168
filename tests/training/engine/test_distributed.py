"""Two processes, which meet through a file and talk on the loopback interface."""

import csv
import json
import shutil
import signal
import subprocess
import sys

import pytest
import torch
from hydra import compose, initialize_config_dir
from torch.utils.data import DataLoader

from avartan.cli.main import main
from avartan.errors import InputError, UsageError
from avartan.resources import shipped_folder
from avartan.training.beat.dataset import EpochSampler
from avartan.training.beat.module import BeatModule
from avartan.training.beat.run import train
from avartan.training.dhrupad.run import train_lay
from avartan.training.engine import team
from avartan.training.engine.places import Place, assigned_place
from avartan.training.engine.sharing import IDLE, listed, share_of
from avartan.training.runner.predict import predict
from avartan.training.separator.run import train_separator

# Three clips to validate on and one to test: neither is shared evenly by two.
ODD = "data.sources.corpus.val_pieces=[piece0,piece1]"


def config_of(*overrides):
    with initialize_config_dir(str(shipped_folder("conf")), version_base="1.3"):
        return compose("train", list(overrides))


def scores_in(folder):
    return json.loads((folder / "scores.json").read_text())


def losses_in(folder):
    with (folder / "logs" / "version_0" / "metrics.csv").open() as file:
        return [float(row["train/loss"]) for row in csv.DictReader(file) if row["train/loss"]]


@pytest.mark.parametrize(("count", "size"), [(1, 2), (3, 2), (7, 3), (8, 4), (2, 5)])
def test_shares_hold_each_item_once(count, size):
    items = [("clip", number) for number in range(count)]
    shares = [list(share_of(listed(items), rank=rank, size=size)) for rank in range(size)]
    assert all(shares)
    assert sorted(item for share in shares for item in share if item != IDLE) == items


def test_training_shares_are_even_and_make_up_the_larger_batches():
    loader = DataLoader(range(1000), 2, sampler=EpochSampler(14))
    shares = [share_of(loader, rank=rank, size=3, even=True) for rank in range(3)]
    shares[0].sampler.set_epoch(2)
    steps = [sorted(torch.cat(batches).tolist()) for batches in zip(*shares, strict=True)]
    assert steps == [list(range(28, 34)), list(range(34, 40))]
    with pytest.raises(UsageError, match="fewer batches"):
        share_of(loader, rank=0, size=8, even=True)


def test_the_command_trains_its_stages_as_one_process_would(small, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    common = ["train", *small, ODD, "+stages.first.seed=1", "+stages.second.seed=2"]
    assert main([*common, "trainer.devices=2", "data.batches_per_epoch=6"]) == 0
    assert not torch.distributed.is_initialized()
    said = capfd.readouterr().err
    assert said.count("starting 2 processes") == 1 and said.count("epoch 2 of 2") == 2
    (run,) = (tmp_path / "runs" / "debug").iterdir()
    assert [path.name for path in (run / "second" / "logs").iterdir()] == ["version_0"]

    assert main([*common, "run_dir=alone", "model.batch_size=4", "data.batches_per_epoch=3"]) == 0
    for stage in ("first", "second"):
        assert losses_in(run / stage) == pytest.approx(losses_in(tmp_path / "alone" / stage), rel=2e-3)

    # With nothing left to train, one process scores the same weights.
    shared = scores_in(run / "second")
    (run / "second" / "scores.json").unlink()
    assert main([*common, f"run_dir={run}", "data.batches_per_epoch=6"]) == 0
    assert scores_in(run / "second") == shared and {"val/score", "test/score"} <= shared.keys()


class TestOneTeam:
    """Called from Python, the tasks keep their second process, which is slow to start."""

    @classmethod
    def teardown_class(cls):
        team.disband()

    def test_prediction_writes_what_track_does(self, click_corpus, tmp_path):
        corpus = tmp_path / "collection"
        (corpus / "inner").mkdir(parents=True)
        for number, name in enumerate(["a", "b", "inner/a"]):
            shutil.copy(click_corpus / f"{number}.wav", corpus / f"{name}.wav")
        (corpus / "broken.wav").write_bytes(b"RIFF")
        options = f"experiment=predict corpus={corpus} predict.tala=rupaka trainer.accelerator=cpu"
        config, run = config_of(*options.split(), "trainer.devices=2"), tmp_path / "run"
        with pytest.raises(InputError, match="1 of 4 recordings"):
            predict(config, run)
        files = [str(corpus / name) for name in ("a.wav", "b.wav")]
        for inputs, output in [(files, "track"), ([str(corpus / "inner")], "track/inner")]:
            assert main(["track", *inputs, "--tala=rupaka", "--device=cpu", f"-o{tmp_path / output}"]) == 0
        found, wanted = (
            {path.relative_to(top): path.read_bytes() for path in top.rglob("*.*")}
            for top in (run / "tracks", tmp_path / "track")
        )
        assert found == wanted and len(found) == 6
        with (run / "tracks.csv").open() as file:
            assert [row["recording"] for row in csv.DictReader(file)] == ["a", "b", "inner/a"]

        (corpus / "broken.wav").unlink()
        (run / "tracks" / "b.json").unlink()
        written = (run / "tracks" / "a.json").stat().st_mtime_ns
        assert predict(config, run) == {"recordings": 3}
        assert (run / "tracks" / "a.json").stat().st_mtime_ns == written
        config.predict.tala = "adi"
        with pytest.raises(UsageError, match="another run_dir"):
            predict(config, run)

    def test_the_other_networks_train(self, tmp_path):
        common = f"trainer.accelerator=cpu data.cache_dir={tmp_path / 'cache'} trainer.max_epochs=1"
        common += " model.batch_size=2 data.batches_per_epoch=2 max_concerts=1 trainer.devices=2"
        separator = "model=separator data=stems-rendered model.frames=32 data.sources.dhrupad.seconds=6"
        separator += " model.network={channels:16,hidden:16,fine_channels:8,dilations:[1]}"
        scores = train_separator(config_of(*f"{common} {separator}".split()), tmp_path / "separator")
        assert {"val/dhrupad/vocals", "val/score"} <= scores.keys()
        lay = "model=lay-periodic data=dhrupad-rendered model.roles=[pakhawaj] data.val_batches=2 test=false"
        lay += " data.sources.rendered.seconds={train:30,val:30} model.frames=200"
        assert 0 <= train_lay(config_of(*f"{common} {lay}".split()), tmp_path / "lay")["val/score"] <= 100

    def test_a_killed_worker_is_named_and_the_run_goes_on(self, small, tmp_path):
        options = "trainer.devices=2 trainer.precision=bf16-mixed tracker=cnn-pp data.batches_per_epoch=4"
        config = config_of(*small, *options.split())
        train(config, tmp_path / "run")
        (worker,) = team._team.workers
        worker.kill()
        config.trainer.max_epochs = 3
        with pytest.raises(InputError, match="process 1 of 2 was killed by signal 9"):
            train(config, tmp_path / "run")
        config.trainer.devices = 1
        train(config, tmp_path / "run")
        state = torch.load(tmp_path / "run" / "checkpoints" / "last.ckpt", weights_only=True)
        assert (state["epoch"], state["global_step"]) == (2, 2 + 2 + 4)
        assert state["lr_schedulers"][0]["last_epoch"] == 12  # the schedule has reached its end


def test_two_processes_save_on_one_signal_and_one_process_resumes(small, tmp_path, monkeypatch):
    step, steps = BeatModule.training_step, []

    def signalling(task, batch, index):
        steps.append(index)
        if len(steps) == 1:
            signal.raise_signal(signal.SIGTERM)
        return step(task, batch, index)

    monkeypatch.setattr(BeatModule, "training_step", signalling)
    command = ["train", *small, f"run_dir={tmp_path}", "trainer.max_epochs=1", "data.batches_per_epoch=6"]
    assert main([*command, "trainer.devices=2"]) == 143
    assert not torch.distributed.is_initialized()
    assert main(command) == 0
    assert steps == [0, 2, 3, 4, 5]


def test_a_worker_ends_with_its_leader(tmp_path):
    command = [sys.executable, "-m", "avartan.training.engine.worker", "1", "2", str(tmp_path)]
    assert subprocess.run(command, input=b"", timeout=120).returncode == 1
    assert not (tmp_path / "ready-1").exists()


def test_submitit_runs_a_job_of_two_tasks(small, tmp_path, capsys):
    options = f"-m hydra/launcher=local seed=3 trainer.devices=2 run_dir={tmp_path / 'sweep'}"
    assert main(["train", *small, *options.split()]) == 0
    run = tmp_path / "sweep" / "0"
    assert len(list((tmp_path / "sweep" / ".submitit").glob("*/*_result.pkl"))) == 2
    # Three batches make one step of two processes.
    assert torch.load(run / "checkpoints" / "last.ckpt", weights_only=True)["global_step"] == 2
    assert f"{scores_in(run)['val/score']:.1f}" in capsys.readouterr().err


def test_places_are_read_from_torchrun_and_srun(monkeypatch):
    slurm = {"NTASKS": "4", "PROCID": "3", "LOCALID": "1", "JOB_ID": "7", "NODELIST": "127.0.0.1"}
    for name, value in slurm.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert assigned_place() is None  # a batch script
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    for name in ("MASTER_ADDR", "MASTER_PORT"):
        monkeypatch.delenv(name, raising=False)
    assert assigned_place() == Place(3, 1, 4, "tcp://127.0.0.1:15007")
    for name, value in {"WORLD_SIZE": "8", "RANK": "5", "LOCAL_RANK": "1"}.items():
        monkeypatch.setenv(name, value)
    assert assigned_place() == Place(5, 1, 8, "env://")


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("trainer.num_nodes=2", "hydra/launcher=slurm"),
        ("+trainer.strategy=ddp_spawn", "use ddp"),
        ("trainer.precision=12", "Precision"),
    ],
)
def test_what_cannot_run_is_refused(small, tmp_path, capsys, option, cause):
    assert main(["train", *small, f"run_dir={tmp_path / 'run'}", option]) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]
