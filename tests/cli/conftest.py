import numpy as np
import pytest

from avartan.io.annotations import write_beats
from avartan.io.audio import write_audio


@pytest.fixture
def drum_loop(tmp_path):
    """Twelve seconds of strokes at 120 a minute, every fourth with a bass, beside their annotation."""
    rate, rng = 22_050, np.random.default_rng(0)
    times, positions = 0.25 + 0.5 * np.arange(23), np.arange(23) % 4 + 1
    clock = np.arange(rate // 3) / rate
    samples = rng.normal(0, 1e-3, 12 * rate)
    for time, position in zip(times, positions, strict=True):
        stroke = 0.1 * rng.normal(size=len(clock)) * np.exp(-80 * clock)
        stroke += 0.4 * np.sin(2 * np.pi * (80 if position == 1 else 330) * clock) * np.exp(-15 * clock)
        samples[round(time * rate) :][: len(stroke)] += stroke
    path = tmp_path / "corpus" / "loop.wav"
    write_audio(path, samples, rate)
    write_beats(path.with_suffix(".beats"), times, positions)
    return path
