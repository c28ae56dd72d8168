"""Every stage takes a long recording in pieces. Where those are cut must not show in the beats."""

import numpy as np
import pytest
import soundfile

from avartan.decoding.dbn import viterbi
from avartan.decoding.structure import beat_features
from avartan.features import spectrogram
from avartan.io.audio import load
from avartan.networks import compact
from avartan.pipelines.track import Tracker
from avartan.synthesis.concert import Renderer

SIZES = [  # each with a small value; all that are larger than the recording mean one pass
    (load, "BLOCK_FRAMES", 30_011),
    (spectrogram, "_BLOCK_FRAMES", 101),
    (compact, "_FRONT_FRAMES", 300),
    (compact.CompactNetwork, "chunk_frames", 1500),
    (viterbi, "CHUNK_FRAMES", 200),
    (beat_features, "_BLOCK_FRAMES", 333),
]


@pytest.fixture(scope="module")
def concert(tmp_path_factory):
    renderer = Renderer(
        talas={"jhaptal": 1}, sample_rate=22_050, seconds=90, bpm_range=(90, 130), pulseless=0
    )
    path = tmp_path_factory.mktemp("chunking") / "concert.flac"
    soundfile.write(path, renderer.render(2).mix, renderer.rate)
    return path


@pytest.mark.parametrize("tala", ["jhaptal", None])
def test_small_chunks_give_the_beats_of_one_pass(concert, tala, device, monkeypatch):
    results = []
    for one_pass in (True, False):
        for owner, name, small in SIZES:
            monkeypatch.setattr(owner, name, 200 * small if one_pass else small)
        results.append(Tracker(device=device).track(concert, tala=tala))
    whole, chunked = results
    assert len(whole.times) > 120
    assert chunked.positions.tolist() == whole.positions.tolist()
    np.testing.assert_allclose(chunked.times, whole.times, atol=1e-4, rtol=0)
    assert [section.tala for section in chunked.sections] == [section.tala for section in whole.sections]
