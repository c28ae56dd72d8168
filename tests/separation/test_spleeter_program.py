"""The real Spleeter, with a small untrained model. Opt in: AVARTAN_TEST_SPLEETER=ENV/bin/spleeter."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from avartan.cli.main import main
from avartan.separation.spleeter import SpleeterSeparator

PROGRAM = Path(os.environ.get("AVARTAN_TEST_SPLEETER", "")).absolute()
pytestmark = pytest.mark.skipif(
    not os.environ.get("AVARTAN_TEST_SPLEETER"), reason="AVARTAN_TEST_SPLEETER names no program"
)

SETTINGS = {
    "model_dir": "2stems",
    "mix_name": "mix",
    "instrument_list": ["vocals", "accompaniment"],
    "sample_rate": 8_000,
    "frame_length": 4096,
    "frame_step": 1024,
    "T": 64,
    "F": 256,  # up to 500 Hz
    "n_channels": 2,
    "separation_exponent": 2,
    "mask_extension": "zeros",
    "model": {"type": "unet.unet", "params": {}},
}
MAKE_MODEL = """
import json, sys
import tensorflow.compat.v1 as tf
from spleeter.model import EstimatorSpecBuilder, InputProviderFactory
params = json.loads(sys.argv[1])
with tf.Graph().as_default():
    tf.set_random_seed(0)
    tf.train.create_global_step()
    EstimatorSpecBuilder(InputProviderFactory.get(params).get_input_dict_placeholders(), params).outputs
    with tf.Session() as session:
        session.run(tf.global_variables_initializer())
        tf.train.Saver().save(session, sys.argv[2], write_meta_graph=False)
"""


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """The network's weights fit any size of spectrogram, so they serve Spleeter's own settings too."""
    folder = tmp_path_factory.mktemp("spleeter")
    (folder / "2stems").mkdir()
    command = [PROGRAM.with_name("python"), "-c", MAKE_MODEL, json.dumps(SETTINGS), folder / "2stems/model"]
    subprocess.run(command, check=True)
    (folder / "small.json").write_text(json.dumps(SETTINGS))
    return folder


def tones(length, rate):
    time = np.arange(length) / rate
    return (0.5 * np.sin(2 * np.pi * 110.3 * time) + 0.5 * np.sin(2 * np.pi * 271.7 * time)).astype("float32")


def test_the_command_with_spleeters_own_settings(models, tmp_path, monkeypatch):
    monkeypatch.setenv("AVARTAN_SPLEETER_MODELS", str(models))
    monkeypatch.delenv("AVARTAN_SPLEETER_CONFIG", raising=False)
    name, mix = "-ध्रुपद {0} $x 'a:b'", tones(3 * 48_000 + 7, 48_000)
    soundfile.write(path := tmp_path / f"{name}.flac", mix, 48_000)
    assert main(["separate", str(path), "--separator", f"spleeter:{PROGRAM}", "-o", str(tmp_path)]) == 0
    vocals, rate = soundfile.read(tmp_path / f"{name}.vocals.wav")
    accompaniment, _ = soundfile.read(tmp_path / f"{name}.accompaniment.wav")
    assert (rate, len(vocals), len(accompaniment)) == (48_000, len(mix), len(mix))
    # Its two masks sum to one, whatever the weights.
    np.testing.assert_allclose((vocals + accompaniment)[5_000:-5_000], mix[5_000:-5_000], atol=5e-3)


def test_past_ten_minutes(models):
    mix = tones(615 * 16_000 + 3, 16_000)
    separator = SpleeterSeparator(program=PROGRAM, config=models / "small.json", models=models)
    vocals, accompaniment = separator.separate(mix, 16_000)
    assert len(vocals) == len(accompaniment) == len(mix)
    inner = slice(16_000, -16_000)
    np.testing.assert_allclose((vocals + accompaniment)[inner], mix[inner], atol=5e-3)
    # A click would be far steeper than tones of under 500 Hz.
    for stem in (vocals, accompaniment):
        assert stem[-160_000:].std() > 0.01
        assert np.abs(np.diff(stem[inner], n=3)).max() < 5e-3
