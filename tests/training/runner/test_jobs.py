"""`avartan train` as a scheduler's job: signals, Slurm's variables and shared cores."""

import os
import pickle
import signal
import subprocess
import sys

import pytest
import torch

from avartan.cli.main import main
from avartan.errors import StoppedError
from avartan.training.beat.module import BeatModule
from avartan.training.dhrupad.module import LayModule
from avartan.training.separator.module import SeparatorModule

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

# Two epochs of four steps.
SHORT = ("data.batches_per_epoch=4", "export=last", "test=false", "tracker=cnn-pp")
# As a scheduler does, it signals the loader's workers too.
SIGNALS_ITS_GROUP = """
import os, signal, sys, time
from avartan.cli.main import main

def train(config, folder):
    from avartan.training.beat import run

    step = run.BeatModule.training_step

    def signalling(task, batch, index):
        if (task.current_epoch, index) == (1, 0):
            os.killpg(os.getpid(), signal.SIGTERM)
            time.sleep(0.2)  # for a worker to die, if it is going to
        return step(task, batch, index)

    run.BeatModule.training_step = signalling
    return run.train(config, folder)

sys.exit(main([*sys.argv[1:], "task=__main__.train"]))
"""


def signal_in(monkeypatch, owner, method, *, call, number=signal.SIGTERM):
    """Send the signal during that call of the method, from 1. Returns the (epoch, index) of each call."""
    calls, real = [], getattr(owner, method)

    def signalling(task, batch, index):
        calls.append((task.current_epoch, index))
        if len(calls) == call:
            signal.raise_signal(number)
        return real(task, batch, index)

    monkeypatch.setattr(owner, method, signalling)
    return calls


def checkpoint(folder):
    return torch.load(folder / "checkpoints" / "last.ckpt", weights_only=True)


def weights(folder):
    return (folder / "weights.safetensors").read_bytes()


@pytest.fixture(autouse=True)
def handlers():
    """A signal that the command misses fails the test and spares pytest. The handlers must be put back."""

    def missed(number, frame):
        pytest.fail(f"signal {number} was not handled")

    earlier = {number: signal.signal(number, missed) for number in (signal.SIGINT, signal.SIGTERM)}
    yield
    assert [signal.signal(number, handler) for number, handler in earlier.items()] == [missed, missed]


@pytest.fixture(scope="module")
def unbroken():
    return {}


@pytest.fixture
def expected(unbroken, small, tmp_path):
    """The weights of a run that nothing stops."""
    if not unbroken:
        assert main(["train", *small, *SHORT, f"run_dir={tmp_path / 'whole'}"]) == 0
        unbroken["weights"] = weights(tmp_path / "whole")
    return unbroken["weights"]


@pytest.mark.parametrize(
    ("method", "call", "number", "saved"),
    [
        ("training_step", 1, signal.SIGTERM, 1),
        ("training_step", 6, signal.SIGINT, 6),
        ("validation_step", 1, signal.SIGTERM, 3),
    ],
)
def test_a_stopped_run_saves_fails_and_resumes_to_the_same_weights(
    small, expected, tmp_path, monkeypatch, capsys, method, call, number, saved
):
    run = tmp_path / "run"
    command = ["train", *small, *SHORT, f"run_dir={run}"]
    signal_in(monkeypatch, BeatModule, method, call=call, number=number)
    assert main(command) == 128 + number
    said = capsys.readouterr().err.splitlines()[-1]
    assert said == f"avartan: stopped by {number.name}: to resume, repeat the command with run_dir={run}"
    assert checkpoint(run)["global_step"] == saved and not (run / "scores.json").exists()

    steps = signal_in(monkeypatch, BeatModule, "training_step", call=None)
    assert main(command) == 0
    assert steps == [divmod(step, 4) for step in range(saved, 8)]
    assert weights(run) == expected
    assert capsys.readouterr().err.count("val/score ") == 2 + (saved < 4)  # no validation is skipped


def test_a_whole_job_is_signalled_in_a_slurm_allocation(small, expected, tmp_path, monkeypatch):
    # What `sbatch --ntasks=4` gives its script.
    slurm = {"NTASKS": 4, "NPROCS": 4, "PROCID": 0, "LOCALID": 0, "NODEID": 0, "JOB_ID": 7, "JOB_NAME": "a"}
    for name, value in (slurm | {"TASKS_PER_NODE": 4, "NODELIST": "127.0.0.1"}).items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    command = ["train", *small, *SHORT, "data.workers=1", f"run_dir={tmp_path / 'run'}"]
    job = subprocess.run(
        [sys.executable, "-c", SIGNALS_ITS_GROUP, *command],
        capture_output=True,
        text=True,
        start_new_session=True,
    )
    assert job.returncode == 143 and "Traceback" not in job.stderr, job.stderr
    assert checkpoint(tmp_path / "run")["global_step"] == 5
    assert main(command) == 0
    assert weights(tmp_path / "run") == expected


def test_a_loaders_workers_resume_at_the_right_epoch(small, expected, tmp_path, monkeypatch):
    command = ["train", *small, *SHORT, "data.workers=1", f"run_dir={tmp_path / 'run'}"]
    step = BeatModule.training_step
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(
            BeatModule, "training_step", lambda task, *a: sys.exit() if task.current_epoch else step(task, *a)
        )
        main(command)
    assert main(command) == 0
    assert weights(tmp_path / "run") == expected


def test_a_sweep_of_stages_stops_and_resumes_in_the_folder_that_it_names(
    small, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    stages = "trainer.max_epochs=1 +stages.a.export=last +stages.b.export=last -m seed=1,2"
    command = ["train", *small, *SHORT, *stages.split()]
    steps = signal_in(monkeypatch, BeatModule, "training_step", call=13)  # in the second run's second stage
    assert main(command) == 143
    (sweep,) = (tmp_path / "runs" / "debug").iterdir()
    assert len((sweep / "sweep.csv").read_text().splitlines()) == 2
    assert main([*command, capsys.readouterr().err.split()[-1]]) == 0
    assert steps == [(0, 0), (0, 1), (0, 2), (0, 3)] * 4
    assert len((sweep / "sweep.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(
    ("task", "options"),
    [
        (
            SeparatorModule,
            "model=separator data=stems-rendered model.frames=32 data.sources.dhrupad.seconds=6"
            " model.network={channels:16,hidden:16,fine_channels:8,dilations:[1]}",
        ),
        (
            LayModule,
            "model=lay-periodic data=dhrupad-rendered model.roles=[pakhawaj] data.val_batches=1"
            " data.sources.rendered.seconds={train:30,val:30} model.frames=200",
        ),
    ],
    ids=["separator", "lay"],
)
def test_the_other_networks_stop_and_resume(tmp_path, monkeypatch, task, options):
    options += f" run_dir={tmp_path / 'run'} data.cache_dir={tmp_path / 'cache'} trainer.accelerator=cpu"
    options += " trainer.max_epochs=1 model.batch_size=2 data.batches_per_epoch=3 max_concerts=1 test=false"
    steps = signal_in(monkeypatch, task, "training_step", call=1)
    assert main(["train", *options.split()]) == 143
    assert main(["train", *options.split()]) == 0
    assert steps == [(0, 0), (0, 1), (0, 2)]


def test_submitits_warning_of_a_time_limit_reaches_it_after_the_checkpoint(small, tmp_path, monkeypatch):
    saved = []
    signal_in(monkeypatch, BeatModule, "training_step", call=2, number=signal.SIGUSR2)
    earlier = signal.signal(signal.SIGUSR2, lambda *_: saved.append(checkpoint(tmp_path)["global_step"]))
    try:
        assert main(["train", *small, *SHORT, "trainer.max_epochs=1", f"run_dir={tmp_path}"]) == 0
    finally:
        signal.signal(signal.SIGUSR2, earlier)
    assert saved == [2]


def test_the_error_survives_the_way_back_from_a_submitit_job():
    error = pickle.loads(pickle.dumps(StoppedError(15, "runs/a")))
    assert error.number == 15 and str(error).endswith("run_dir=runs/a")
