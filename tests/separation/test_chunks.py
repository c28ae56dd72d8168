import tracemalloc

import numpy as np
import pytest

from avartan.separation import Stems
from avartan.separation.chunks import chunk_spans, separate_in_chunks


def shares(chunks):
    for chunk in chunks:
        yield Stems(0.25 * chunk, 0.75 * chunk)


def run(model, samples, rate, *, model_rate=11_025):
    return separate_in_chunks(model, samples, rate, model_rate=model_rate, seconds=10, overlap=1, peak=0.5)


def tone(length, rate, hz=220):
    return np.sin(2 * np.pi * hz * np.arange(length) / rate).astype(np.float32)


def test_spans_cover_everything_and_no_sample_three_times():
    for length in range(1, 400):
        spans = chunk_spans(length, longest=30, overlap=10)
        cover = np.zeros(length, dtype=int)
        for start, end in spans:
            assert 0 < end - start <= 30 and end <= length
            cover[start:end] += 1
        assert set(cover) <= {1, 2} and (cover == 2).sum() == 10 * (len(spans) - 1)


@pytest.mark.parametrize("rate", [8_000, 11_025, 48_000])
@pytest.mark.parametrize("seconds", [0, 0.0002, 0.3, 10, 10.001, 33.333])
def test_stems_keep_the_length_the_level_and_the_timing(rate, seconds):
    mix = 3 * tone(round(seconds * rate), rate)
    stems = run(shares, mix, rate)
    assert [(stem.shape, stem.dtype) for stem in stems] == [(mix.shape, np.float32)] * 2
    inner = slice(rate // 40, -rate // 40)  # a tone that starts at once is not band-limited
    np.testing.assert_allclose(stems.vocals[inner], 0.25 * mix[inner], atol=2e-3)
    np.testing.assert_allclose(stems.accompaniment[inner], 0.75 * mix[inner], atol=2e-3)


def test_chunks_that_disagree_and_have_bad_edges_join_without_a_click():
    def fickle(chunks):
        for number, chunk in enumerate(chunks):
            vocals = chunk * (number % 2)
            vocals[:500] = vocals[-500:] = 1
            yield Stems(vocals, chunk - vocals)

    mix = tone(40 * 8_000, 8_000, hz=20)
    vocals = run(fickle, mix, 8_000).vocals[1_000:-1_000]
    assert np.abs(vocals).max() > 0.99
    assert np.abs(np.diff(vocals)).max() < 1.05 * np.abs(np.diff(mix)).max()


def test_eleven_minutes_need_little_more_memory_than_their_stems():
    mix = tone(660 * 8_000 + 1, 8_000)
    tracemalloc.start()
    stems = run(shares, mix, 8_000, model_rate=16_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.3 * mix.nbytes
    np.testing.assert_allclose((stems.vocals + stems.accompaniment)[200:-200], mix[200:-200], atol=2e-3)


def test_silence_gives_silence():
    assert not np.any(run(shares, np.zeros(100, dtype=np.float32), 8_000))
