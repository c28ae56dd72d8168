import os
import subprocess
import sys

import numpy as np
import pytest
import torch

from avartan.descriptors.frames import Framing, excerpt


def test_blocks_join_into_torchs_stft():
    samples = np.random.default_rng(0).normal(size=20_001).astype(np.float32)
    framing = Framing(sample_rate=100, window="hamming", size=16, hop=8, fft_size=32)
    window = torch.hamming_window(16)
    stft = torch.stft(torch.from_numpy(samples), 32, 8, 16, window, pad_mode="constant", return_complex=True)
    np.testing.assert_allclose(np.hstack(list(framing.blocks(samples))), stft.abs(), atol=1e-4)
    overlapping = list(framing.blocks(samples, overlap=1))
    assert len(overlapping) > 1
    np.testing.assert_allclose(np.hstack([block[:, 1:] for block in overlapping]), stft.abs(), atol=1e-4)


def test_filters_are_equidistant_in_mels_and_overlap_by_half():
    framing = Framing(sample_rate=16000, window="hamming", size=512, hop=80, fft_size=512)
    filters = framing.to_mel(np.eye(257), bands=12).T
    centres = 700 * (10 ** (np.arange(1, 13) / 13 * np.log10(1 + 8000 / 700)) - 1)
    assert filters.argmax(0) * 31.25 == pytest.approx(centres, abs=31.25)
    assert filters[filters[:, 0].argmax() + 1 : filters[:, -1].argmax()].sum(1) == pytest.approx(1)


@pytest.mark.parametrize(("start", "stop"), [(-5, -2), (-2, 3), (-2, 9), (3, 9), (7, 9)])
def test_an_excerpt_is_padded_with_zeros(start, stop):
    values = np.arange(1.0, 6.0)
    assert np.array_equal(excerpt(values, start, stop), np.pad(values, 10)[start + 10 : stop + 10])


def test_librosa_loads_where_numba_has_no_folder_to_write_to(tmp_path):
    pytest.importorskip("numba", minversion="0.62")
    # With only this locator numba finds no cache folder, as in a read-only install with no home.
    changes = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}
    code = (
        "from avartan.descriptors.frames import ensure_numba_cache; ensure_numba_cache();"
        "import librosa.filters, numba; print(numba.config.CACHE_DIR)"
    )
    environment = os.environ | changes | {"TMPDIR": str(tmp_path)}
    result = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, check=True)
    assert result.stdout.decode().startswith(str(tmp_path))
    assert not list(tmp_path.iterdir())
