"""Every command on the stand-in device, with only what MPS has."""

import shutil

import pytest
from pytorch_lightning.accelerators import MPSAccelerator

from avartan.cli.main import COMMANDS, main
from avartan.cli.options import METHODS
from avartan.decoding.methods import bar_pointer
from avartan.pipelines.track import Tracker
from avartan.workbench.editing.editor import Editor

from .mps_table import mps_has

MOST_TRANSFERS = 30  # from one line: a few for each recording or trial, and none for each step

RUNS = [
    "track {corpus}/test.wav --tala rupaka --format json,activations",
    "track {corpus}/val.wav {corpus}/train.wav --tala rupaka",
    "track {corpus}/val.wav --tala rupaka --sam 3",
    "track {corpus}/val.wav --tala rupaka --pin {corpus}/val.beats",
    "track {corpus}/val.wav",
    *(f"track {{corpus}}/val.wav --tala adi --bpm 100 --method {method}" for method in METHODS[1:]),
    "track {corpus}/val.wav --tala adi --bpm 100 --method hmm-0 --observations network --sam 3",
    "track {corpus}/val.wav --tala adi,rupaka --method ampf-0 --sam 3",
    "describe {corpus}/val.wav",
    "segment {corpus}/val.wav",
    "segment {corpus}/val.wav --source vocal --bpm 50 --tempo-method odf-acf",
    "separate {corpus}/val.wav",
    "evaluate {corpus} --split val",
    "evaluate {corpus} --split val --describe",
    "stats {corpus}",
    "demo",
]


def assert_fits_mps(stand_in):
    assert stand_in.operations
    assert {name: line for name, line in stand_in.operations.items() if not mps_has(name)} == {}
    assert stand_in.doubles == set()


def test_no_command_that_takes_a_device_is_left_out():
    assert set(COMMANDS) - {run.split()[0] for run in RUNS} == {"train", "serve", "synth", "talas"}


def test_the_workbench_keeps_to_its_device(corpus, stand_in, tmp_path):
    tracker = Tracker(device="mps")
    editor = Editor(
        shutil.copy(corpus / "val.wav", tmp_path / "a.wav"), tracker=lambda: tracker, cache=tmp_path
    )
    editor.analyse(tala="rupaka", progress=lambda *_: None)
    for edit in ({"op": "set_sam"}, {"op": "set_tala", "tala": "adi"}):
        editor.apply({"time": 3.0, **edit}, revision=editor.state()["revision"])
    assert editor.result.longest_section.tala == "adi"
    assert_fits_mps(stand_in)


@pytest.mark.parametrize("run", RUNS)
def test_a_command_keeps_to_its_device(run, corpus, stand_in, tmp_path, monkeypatch):
    monkeypatch.setattr(bar_pointer, "PIECE_SECONDS", 10.0)  # so that the longer clips are decoded in pieces
    assert main([*run.format(corpus=corpus).split(), "--device", "mps", "-o", str(tmp_path / "out")]) == 0
    if "akshara" not in run:  # those work in NumPy
        assert_fits_mps(stand_in)
    assert {line: count for line, count in stand_in.transfers.items() if count > MOST_TRANSFERS} == {}


@pytest.mark.parametrize(
    "options",
    [
        "experiment=debug corpus={corpus} model.frames=200 "
        "model.network={{fine_channels:16,coarse_channels:16,dilations:[1,4]}}",
        "experiment=debug corpus={corpus} model=paper-cnn model.network.hidden=8",
        "data=stems model=separator corpus={stems} model.batch_size=1 model.frames=20 "
        "model.network={{channels:16,hidden:16,fine_channels:16,dilations:[1]}}",
        "data=dhrupad-rendered model=lay-periodic model.roles=[mix] max_concerts=1 data.val_batches=1 "
        "data.sources.rendered.seconds={{train:20,val:20}} model.batch_size=2 test=false",
    ],
    ids=["compact", "paper-cnn", "separator", "lay"],
)
def test_training_keeps_to_its_device(options, corpus, stems, stand_in, tmp_path, monkeypatch):
    monkeypatch.setattr(MPSAccelerator, "is_available", staticmethod(lambda: True))
    monkeypatch.setattr("lightning_fabric.accelerators.mps.MPSAccelerator.is_available", lambda: True)
    quick = "trainer.accelerator=mps trainer.max_epochs=1 data.batches_per_epoch=1"
    places = f"run_dir={tmp_path / 'run'} data.cache_dir={tmp_path / 'cache'}"
    assert main(["train", *f"{options.format(corpus=corpus, stems=stems)} {quick} {places}".split()]) == 0
    assert any("backward" in name for name in stand_in.operations)
    assert_fits_mps(stand_in)
