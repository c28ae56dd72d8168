import numpy as np
import pytest

from avartan.descriptors.mel import mel_filters


def test_filters_are_equidistant_in_mels_and_overlap_by_half():
    filters = mel_filters(sample_rate=16000, fft_size=512, bands=12)
    centres = 700 * (10 ** (np.arange(1, 13) / 13 * np.log10(1 + 8000 / 700)) - 1)
    assert filters.argmax(0) * 31.25 == pytest.approx(centres, abs=31.25)
    assert filters[filters[:, 0].argmax() + 1 : filters[:, -1].argmax()].sum(1) == pytest.approx(1)
