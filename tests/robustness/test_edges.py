"""Recordings that start or end on a stroke, or hold less than a cycle."""

import numpy as np
import pytest

import avartan
from avartan.synthesis.concert import Renderer

RATE = 16_000


# In the second and third, the network puts a beat that is cut in half before the start of the recording.
@pytest.fixture(scope="module", params=[("jhaptal", 140, 0), ("tintal", 200, 1), ("rupak", 100, 3)], ids=str)
def played(request):
    """The samples, the tala, and the first and last sam as they are found in the middle of music."""
    tala, bpm, seed = request.param
    renderer = Renderer(
        talas={tala: 1}, sample_rate=RATE, bpm_range=(0.9 * bpm, 1.1 * bpm), pulseless=0, plain=not seed
    )
    samples = renderer.render(seed).mix
    sams = avartan.track(samples, sample_rate=RATE, tala=tala).sams
    return samples, tala, *sams[(sams > 0.1) & (sams < 29)][[0, -1]]


@pytest.mark.parametrize("tala_given", [True, False])
@pytest.mark.parametrize(("ringing", "silence"), [(0.03, 0), (0.12, 3)])
def test_a_last_stroke_on_the_sam_is_kept(played, tala_given, ringing, silence):
    samples, tala, _, last = played
    cut = np.pad(samples[: round((last + ringing) * RATE)], (0, silence * RATE))
    rhythm = avartan.track(cut, sample_rate=RATE, tala=tala if tala_given else None)
    assert rhythm.positions[-1] == 1
    assert rhythm.times[-1] == pytest.approx(last, abs=0.02)  # a frame


@pytest.mark.parametrize("tala_given", [True, False])
def test_a_first_stroke_at_time_0_is_kept(played, tala_given):
    samples, tala, first, _ = played
    rhythm = avartan.track(
        samples[round(first * RATE) :], sample_rate=RATE, tala=tala if tala_given else None
    )
    assert rhythm.positions[0] == 1
    assert 0 <= rhythm.times[0] <= 0.01


@pytest.mark.parametrize("tala", ["jhaptal", None])
@pytest.mark.parametrize(
    ("seconds", "cause"), [(0.001, "too short"), (0.3, "shorter than a cycle"), (2, "shorter than a cycle")]
)
def test_less_than_a_cycle_is_said_to_be(concert, warnings, tala, seconds, cause):
    rate = concert.sample_rate
    rhythm = avartan.track(concert.mix[: round(seconds * rate)], sample_rate=rate, tala=tala)
    (line,) = warnings()
    assert cause in line
    assert rhythm.duration == pytest.approx(seconds, abs=0.001)
    assert all(np.abs(concert.annotation.times - time).min() < 0.03 for time in rhythm.times)


def test_a_little_more_than_a_cycle_needs_no_warning(concert, warnings):
    rhythm = avartan.track(
        concert.mix[: 5 * concert.sample_rate], sample_rate=concert.sample_rate, tala="jhaptal"
    )
    assert rhythm.positions.tolist() == concert.annotation.positions[concert.annotation.times < 5].tolist()
    assert not warnings()
