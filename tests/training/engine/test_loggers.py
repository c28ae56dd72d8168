"""Weights & Biases, offline: its own log file is read back."""

import csv
import json
import os
import struct

import pytest
from matplotlib.image import imread

from avartan.cli.main import main
from avartan.extras import install_line
from avartan.training.engine import loggers

BLOCK, HEADER = 32768, 7


@pytest.fixture(autouse=True)
def _nothing_is_sent(monkeypatch, tmp_path):
    monkeypatch.setenv("WANDB_MODE", "offline")
    monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
    for name in ("CACHE", "CONFIG", "DATA"):
        monkeypatch.setenv(f"WANDB_{name}_DIR", str(tmp_path / "wandb-home"))


def records(run):
    """The file is a LevelDB log: pieces with a checksum, a length and a kind, which stay within blocks."""
    from wandb.proto.wandb_internal_pb2 import Record

    (path,) = run.glob("*.wandb")
    data, at, pieces = path.read_bytes(), HEADER, b""
    while at + HEADER <= len(data):
        if BLOCK - at % BLOCK < HEADER:
            at += BLOCK - at % BLOCK
            continue
        _, length, kind = struct.unpack_from("<IHB", data, at)
        pieces += data[at + HEADER : (at := at + HEADER + length)]
        if kind in (1, 4):  # whole, or the last piece
            yield Record.FromString(pieces)
            pieces = b""


def values(items):
    return {item.key or ".".join(item.nested_key): json.loads(item.value_json) for item in items}


def logged(folder):
    """Of the one start in `folder`: its run record, config, rows of history, summary and folder of files."""
    (run,) = (folder / "wandb").glob("offline-run-*")
    found = list(records(run))
    config = {key: value for each in found for key, value in values(each.config.update).items()}
    summary = {key: value for each in found for key, value in values(each.summary.update).items()}
    history = [values(each.history.item) for each in found if each.HasField("history")]
    return next(each.run for each in found if each.HasField("run")), config, history, summary, run / "files"


def file_of(history, key, files):
    (row,) = [row for row in history if any(name.startswith(f"{key}.") for name in row)]
    return files / (row.get(f"{key}.path") or row[f"{key}.filenames"][0])


def test_curves_scores_tables_and_figures_are_logged(small, tmp_path):
    sweep, before = tmp_path / "sweep", os.environ["WANDB_MODE"]
    assert main(["train", *small, "logger=wandb", "-m", "seed=4", f"run_dir={sweep}"]) == 0
    assert os.environ["WANDB_MODE"] == before
    run, config, history, summary, files = logged(sweep / "0")
    assert (run.project, run.display_name, config["seed"]) == ("avartan", "debug/0", 4)
    assert run.run_id == (sweep / "0" / "wandb" / "id.txt").read_text()
    assert config["data"]["batch_size"] == 2

    assert main(["train", *small, "seed=4", f"run_dir={tmp_path / 'csv'}"]) == 0
    with (tmp_path / "csv" / "logs" / "version_0" / "metrics.csv").open() as file:
        rows = list(csv.DictReader(file))
    for curve in ("train/loss", "val/score"):
        expected = [float(row[curve]) for row in rows if row[curve]]
        assert [row[curve] for row in history if curve in row] == expected and len(expected) == 2
    scores = json.loads((sweep / "0" / "scores.json").read_text())
    assert {name: summary[f"final/{name}"] for name in scores} == scores
    assert imread(file_of(history, "figures/activations", files)).std() > 0
    tables = {name.split(".")[0] for row in history for name in row if name.startswith("tables/")}
    assert tables and all((sweep / "0" / f"{name.split('/')[1]}.csv").exists() for name in tables)

    whole, _, history, _, files = logged(sweep)
    assert whole.run_group == run.run_group and whole.run_id != run.run_id
    table = json.loads(file_of(history, "tables/sweep", files).read_text())
    assert dict(zip(table["columns"], *table["data"], strict=True)) == {"run": 0, **scores}
    assert imread(file_of(history, "figures/sweep", files)).std() > 0


def test_a_missing_package_gets_an_install_hint(small, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(loggers, "find_spec", lambda name: None)
    assert main(["train", *small, "logger=wandb", f"run_dir={tmp_path / 'run'}"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.endswith(install_line("wandb"))
