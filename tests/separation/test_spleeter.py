"""Against a fake program, with the habits of the real one. test_spleeter_program.py runs the real one."""

import json
import sys

import numpy as np
import pytest

from avartan.errors import InputError, UsageError
from avartan.separation import load_separator
from avartan.separation.spleeter import SpleeterSeparator

FAKE = """
import argparse, os, pathlib, soundfile
parser = argparse.ArgumentParser()
for flag in "pcof":
    parser.add_argument("-" + flag)
parser.add_argument("-d", type=float, default=600)
parser.add_argument("words", nargs="+")
args = parser.parse_intermixed_args()
assert args.words[0] == "separate" and "PYTHONPATH" not in os.environ
assert args.p == "spleeter:2stems" or os.path.exists(args.p)
assert os.path.isabs(os.environ["MODEL_PATH"])
for name in args.words[1:]:
    mix, rate = soundfile.read(name)
    for instrument, share in [("vocals", 1.5), ("accompaniment", -0.5)]:
        path = pathlib.Path(args.o, args.f.format(filename=name[:-4], instrument=instrument, codec=args.c))
        path.parent.mkdir(exist_ok=True)
        stem = share * mix[: int(args.d * rate), None].repeat(2, axis=1)
        soundfile.write(path, stem.clip(-1, 1), rate, "PCM_16")
"""
NOISE = np.random.default_rng(0).normal(0, 0.1, 8_000).astype(np.float32)


@pytest.fixture(autouse=True)
def models(tmp_path, monkeypatch):
    for name in ("AVARTAN_SPLEETER", "AVARTAN_SPLEETER_CONFIG"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("AVARTAN_SPLEETER_MODELS", str(tmp_path / "models"))
    return tmp_path / "models"


@pytest.fixture
def program(tmp_path):
    def make(code=FAKE):
        path = tmp_path / "odd $name; 'x'"
        path.write_text(f"#!{sys.executable}\n{code}")
        path.chmod(0o755)
        return path

    return make


@pytest.fixture
def config(tmp_path, models):
    (models / "mine").mkdir(parents=True)
    (models / "mine" / "checkpoint").touch()
    (models / "mine" / "model.index").write_text("first")
    settings = {"model_dir": "mine", "sample_rate": 2_000, "instrument_list": ["vocals", "accompaniment"]}
    (tmp_path / "mine.json").write_text(json.dumps(settings), encoding="utf-8-sig")
    return tmp_path / "mine.json"


def test_a_quarter_of_an_hour_comes_back_whole_and_unclipped(program, config, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", "ours")
    mix = np.sin(2 * np.pi * 97 * np.arange(900 * 3_000 + 1) / 3_000).astype(np.float32)
    stems = SpleeterSeparator(program=program(), config=config).separate(mix, 3_000)
    assert len(stems.vocals) == len(stems.accompaniment) == len(mix)
    np.testing.assert_allclose(stems.vocals[200:-200], 1.5 * mix[200:-200], atol=2e-3)
    np.testing.assert_allclose(stems.accompaniment[200:-200], -0.5 * mix[200:-200], atol=2e-3)


def test_the_program_is_named_by_a_relative_path_or_the_environment(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    named = load_separator(f"spleeter:./{program().name}").separate(NOISE, 8_000)
    monkeypatch.setenv("AVARTAN_SPLEETER", str(program()))
    np.testing.assert_array_equal(load_separator("spleeter").separate(NOISE, 8_000), named)
    assert np.corrcoef(named.vocals, NOISE)[0, 1] > 0.95


def test_a_missing_program_says_how_to_install_it(tmp_path):
    with pytest.raises(UsageError, match=r"^[^\n]*no such program.*pip install spleeter[^\n]*$"):
        load_separator(f"spleeter:{tmp_path / 'absent'}").separate(NOISE, 8_000)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("print('ERROR:spleeter:ffmpeg binary not found'); print('bye')", "failed: ffmpeg binary not found"),
        ("raise ConnectionError('no route')", r"ConnectionError: no route \(it downloads its model"),
        ("import os; os.kill(os.getpid(), 9)", "signal 9, perhaps for lack of memory"),
        ("", "wrote no stems"),
        (FAKE.replace("args.d * rate", "rate / 2"), "gave 22050 samples of vocals for a chunk of 44100"),
    ],
)
def test_a_failure_is_one_line(program, code, message):
    with pytest.raises(InputError, match=message) as caught:
        SpleeterSeparator(program=program(code)).separate(NOISE, 8_000)
    assert "\n" not in str(caught.value)


def test_a_broken_download_never_leads_to_random_weights(program, models):
    separator, folder = SpleeterSeparator(program=program()), models / "2stems"
    folder.mkdir(parents=True)
    separator.separate(NOISE, 8_000)
    assert not folder.exists()
    folder.mkdir()
    (folder / "model.meta").touch()
    with pytest.raises(UsageError, match="no Spleeter checkpoint here; remove it"):
        separator.separate(NOISE, 8_000)


def test_the_identity_follows_the_model_and_not_its_download(config, models):
    published, mine = SpleeterSeparator().identity, SpleeterSeparator(config=config).identity
    (models / "mine" / "model.index").write_text("second")
    assert len({published, mine, SpleeterSeparator(config=config).identity}) == 3
    (models / "mine").rename(models / "2stems")
    assert SpleeterSeparator().identity == published


def test_bad_configurations_are_refused(program, config, models):
    (models / "mine" / "checkpoint").unlink()
    with pytest.raises(UsageError, match="no Spleeter checkpoint here, where"):
        SpleeterSeparator(program=program(), config=config).separate(NOISE, 8_000)
    config.write_bytes(config.read_bytes().replace(b"accompaniment", b"drums"))
    with pytest.raises(UsageError, match="must give vocals and accompaniment"):
        SpleeterSeparator(config=config)
    config.write_text("[1, 2]")
    with pytest.raises(UsageError, match="not a Spleeter configuration"):
        SpleeterSeparator(config=config)
