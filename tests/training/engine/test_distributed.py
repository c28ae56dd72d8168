"""Two processes on the CPU, which talk on the loopback interface."""

import csv
import json
import os
import shutil
import signal
import socket
import subprocess
import sys

import pytest
import torch
from hydra import compose, initialize_config_dir

from avartan.cli.main import main
from avartan.errors import InputError, UsageError
from avartan.resources import shipped_folder
from avartan.training.dhrupad.run import train_lay
from avartan.training.runner.predict import predict
from avartan.training.separator.run import train_separator

# Three clips to validate on: two processes cannot share them evenly.
ODD = "data.sources.corpus.val_pieces=[piece0,piece1]"
# A custom network that records each process's training steps, and runs the code in $FAULT in each.
FAULTY = """
import os, signal, socket, time, torch
from avartan.errors import InputError

def terminate_parent():
    "Return once the parent has passed the signal on."
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.fileno())
    os.kill(os.getppid(), signal.SIGTERM)
    reader.recv(1)
    signal.set_wakeup_fd(-1)

class Net(torch.nn.Linear):
    steps = 0

    def forward(self, spectrogram):
        if self.training and torch.is_grad_enabled():
            self.steps += 1
            rank, step = int(os.environ.get("LOCAL_RANK", 0)), self.steps
            with open("steps", "a") as file:
                file.write(str(rank))
            exec(os.environ.get("FAULT", ""))
        return super().forward(spectrogram[..., :16])
"""


def config_of(*overrides):
    with initialize_config_dir(str(shipped_folder("conf")), version_base="1.3"):
        return compose("train", list(overrides))


def scores_in(folder):
    return json.loads((folder / "scores.json").read_text())


def curve(folder, name="train/loss"):
    with (folder / "logs" / "version_0" / "metrics.csv").open() as file:
        return [float(row[name]) for row in csv.DictReader(file) if row[name]]


def contents(path):
    """A result file, without the record of its flags that `avartan track` adds for --skip-existing."""
    text = path.read_text()
    return json.loads(text) | {"made_with": None} if path.suffix == ".json" else text


def checkpoint(folder):
    return torch.load(folder / "checkpoints" / "last.ckpt", weights_only=True)


@pytest.fixture
def faulty(small, tmp_path, monkeypatch):
    """The command that trains `FAULTY` from the current folder."""
    (tmp_path / "faulty.py").write_text(FAULTY)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "faulty", raising=False)
    network = "model=custom model.network._target_=faulty.Net +model.network={in_features:16,out_features:2}"
    others = [word for word in small if not word.startswith("model.network")]
    return ["train", *others, *network.split(), "run_dir=run", "tracker=cnn-pp", "test=false"]


def test_the_command_trains_its_stages_as_one_process_would(small, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    common = ["train", *small, ODD, "+stages.first.seed=1", "+stages.second.seed=2"]
    assert main([*common, "trainer.devices=2", "data.batches_per_epoch=6"]) == 0
    assert not torch.distributed.is_initialized()
    stderr = capfd.readouterr().err
    assert stderr.count("starting 2 processes") == 2 and stderr.count("epoch 2 of 2") == 2
    (run,) = (tmp_path / "runs" / "debug").iterdir()
    assert [path.name for path in (run / "second" / "logs").iterdir()] == ["version_0"]

    assert main([*common, "run_dir=alone", "model.batch_size=4", "data.batches_per_epoch=3"]) == 0
    for stage in ("first", "second"):
        assert curve(run / stage) == pytest.approx(curve(tmp_path / "alone" / stage), rel=2e-3)

    # With nothing left to train, one process scores the same weights.
    shared = scores_in(run / "second")
    assert max(curve(run / "second", "val/score")) == pytest.approx(shared["val/score"])
    (run / "second" / "scores.json").unlink()
    assert main([*common, f"run_dir={run}", "data.batches_per_epoch=6"]) == 0
    assert scores_in(run / "second") == shared and {"val/score", "test/score"} <= shared.keys()


@pytest.mark.slow
def test_prediction_writes_what_track_does(click_corpus, tmp_path):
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
        {path.relative_to(top): contents(path) for path in top.rglob("*.*")}
        for top in (run / "tracks", tmp_path / "track")
    )
    assert found == wanted and len(found) == 6
    with (run / "tracks.csv").open() as file:
        assert [row["recording"] for row in csv.DictReader(file)] == ["a", "b", "inner/a"]

    (corpus / "broken.wav").unlink()
    (run / "tracks" / "b.json").unlink()
    config.trainer.devices = 1
    written = (run / "tracks" / "a.json").stat().st_mtime_ns
    assert predict(config, run) == {"recordings": 3}
    assert (run / "tracks" / "a.json").stat().st_mtime_ns == written
    config.predict.tala = "adi"
    with pytest.raises(UsageError, match="another run_dir"):
        predict(config, run)


@pytest.mark.slow
def test_the_other_networks_train(tmp_path):
    common = f"trainer.accelerator=cpu data.cache_dir={tmp_path / 'cache'} trainer.max_epochs=1"
    common += " model.batch_size=2 data.batches_per_epoch=2 max_concerts=1 trainer.devices=2"
    separator = "model=separator data=stems-rendered model.frames=32 data.sources.dhrupad.seconds=6"
    separator += " model.network={channels:16,hidden:16,fine_channels:8,dilations:[1]}"
    scores = train_separator(config_of(*f"{common} {separator}".split()), tmp_path / "separator")
    assert {"val/dhrupad/vocals", "val/score"} <= scores.keys()
    lay = "model=lay-periodic data=dhrupad-rendered model.roles=[pakhawaj] data.val_batches=2 test=false"
    lay += " data.sources.rendered.seconds={train:30,val:30} model.frames=200"
    assert 0 <= train_lay(config_of(*f"{common} {lay}".split()), tmp_path / "lay")["val/score"] <= 100


@pytest.mark.slow
def test_a_killed_process_is_named_and_one_process_resumes(faulty, tmp_path, monkeypatch, capfd):
    command = [*faulty, "trainer.precision=bf16-mixed", "data.batches_per_epoch=4", "trainer.max_epochs=3"]
    monkeypatch.setenv("FAULT", "if (rank, step) == (1, 5): os.kill(os.getpid(), signal.SIGKILL)")
    assert main([*command, "trainer.devices=2"]) == 1
    stderr = capfd.readouterr().err
    assert stderr.endswith("avartan: process 1 of 2 was killed by signal 9: the same run_dir resumes\n")
    assert "Traceback" not in stderr
    assert main(command) == 0
    state = checkpoint(tmp_path / "run")
    assert (state["epoch"], state["global_step"]) == (2, 2 + 2 + 4)
    assert state["lr_schedulers"][0]["last_epoch"] == 12  # the schedule has reached its end


@pytest.mark.slow
def test_an_error_in_one_process_is_one_line(faulty, monkeypatch, capfd):
    monkeypatch.setenv("FAULT", "if rank: raise InputError('a.wav: damaged')")
    assert main([*faulty, "trainer.devices=2"]) == 1
    assert capfd.readouterr().err.endswith("avartan: starting 2 processes\navartan: a.wav: damaged\n")


@pytest.mark.slow
def test_two_processes_save_on_one_signal_and_one_process_resumes(faulty, tmp_path, monkeypatch, capfd):
    command = [*faulty, "trainer.max_epochs=1", "data.batches_per_epoch=6"]
    with monkeypatch.context() as patch:
        patch.setenv("FAULT", "if (rank, step) == (0, 1): terminate_parent()")
        assert main([*command, "trainer.devices=2"]) == 143
    assert "Traceback" not in capfd.readouterr().err
    assert checkpoint(tmp_path / "run")["batches_done"] == 2
    assert main(command) == 0
    assert sorted((tmp_path / "steps").read_text()) == sorted("01" + "0000")


@pytest.mark.slow
def test_the_processes_end_with_their_parent(faulty, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # a killed parent leaves its temporary folder
    monkeypatch.setenv("FAULT", "rank or os.kill(os.getppid(), signal.SIGKILL); time.sleep(600)")
    command = [sys.executable, "-P", "-m", "avartan", *faulty, "trainer.devices=2"]
    # The pipes stay open until the last process has ended.
    assert subprocess.run(command, capture_output=True, timeout=300).returncode == -signal.SIGKILL


@pytest.mark.slow
def test_srun_runs_the_command_once_on_two_tasks(faulty, tmp_path):
    # The test hosts the rendezvous, as torchrun's agent does: rank 0's own would listen on every interface.
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        store = torch.distributed.TCPStore(
            "127.0.0.1", port, is_master=True, master_listen_fd=server.detach()
        )
    slurm = {"NTASKS": 2, "STEP_NUM_TASKS": 2, "NODEID": 0, "JOB_ID": 7, "STEP_NODELIST": "127.0.0.1"}
    shared = {"MASTER_PORT": str(store.port), "TORCHELASTIC_USE_AGENT_STORE": "True"}
    shared["GLOO_SOCKET_IFNAME"] = "lo" if sys.platform == "linux" else "lo0"
    tasks = []
    for rank in range(2):
        own = {
            f"SLURM_{key}": str(value) for key, value in (slurm | {"PROCID": rank, "LOCALID": rank}).items()
        }
        command = [sys.executable, "-P", "-m", "avartan", *faulty, "trainer.devices=2", "-m", "seed=1,2"]
        tasks.append(
            subprocess.Popen(command, env=os.environ | shared | own, stderr=subprocess.PIPE, text=True)
        )
    try:
        first, second = (task.communicate(timeout=300)[1] for task in tasks)
    finally:
        for task in tasks:
            task.kill()
    assert [task.returncode for task in tasks] == [0, 0], first + second
    assert first.count("epoch 2 of 2") == 2 and "avartan:" not in second
    assert len((tmp_path / "run" / "sweep.csv").read_text().splitlines()) == 3
    assert [checkpoint(tmp_path / "run" / trial)["processes"] for trial in "01"] == [2, 2]


def test_submitit_runs_a_job_of_two_tasks(small, tmp_path, capsys):
    options = f"-m hydra/launcher=local seed=3 trainer.devices=2 run_dir={tmp_path / 'sweep'}"
    assert main(["train", *small, *options.split()]) == 0
    run = tmp_path / "sweep" / "0"
    assert len(list((tmp_path / "sweep" / ".submitit").glob("*/*_result.pkl"))) == 2
    # Three batches make one step of two processes.
    assert checkpoint(run)["global_step"] == 2
    assert f"{scores_in(run)['val/score']:.1f}" in capsys.readouterr().err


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
