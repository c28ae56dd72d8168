import json

import numpy as np
import pytest

import avartan

RATE = 22050


def strokes(*, beats, bpm=110, pulses=1, seconds=24):
    """A cycle in which each beat has its own pitch and the sam is loudest, with soft strokes between."""
    rng, clock = np.random.default_rng(0), np.arange(RATE // 4) / RATE
    samples = rng.normal(0, 1e-4, (seconds + 1) * RATE)
    noise = rng.normal(size=len(clock)) * np.exp(-90 * clock)
    for index, time in enumerate(np.arange(0.3, seconds, 60 / bpm / pulses)):
        beat, pulse = divmod(index, pulses)
        tone = np.sin(2 * np.pi * 150 * 1.5 ** (beat % beats) * clock) * np.exp(-25 * clock)
        stroke = 0.08 * noise if pulse else (0.2 * noise + 0.3 * tone) * (1 if beat % beats else 2)
        samples[round(time * RATE) :][: len(clock)] += stroke
    return samples[: seconds * RATE].astype(np.float32)


@pytest.mark.parametrize(("beats", "meter"), [(4, "duple"), (3, "triple"), (5, "quintuple"), (7, "septuple")])
def test_tempo_beats_cycle_and_meter(beats, meter, device):
    found = avartan.describe(strokes(beats=beats), sample_rate=RATE, device=device)
    assert found.bpm == pytest.approx(110, abs=0.3)
    assert found.times == pytest.approx(np.arange(0.3, 24, 60 / 110), abs=0.025)
    assert (found.meter, found.tatum) == (meter, pytest.approx(60 / 110, abs=0.005))
    assert found.cycle[0].beats % beats == 0  # a comb cannot tell an exact repeat from its multiples
    for ranked, names in ((found.cycle, range(2, 19)), (found.subdivision, range(2, 16))):
        counts, scores = zip(*ranked, strict=True)
        assert sorted(counts) == list(names)
        assert list(scores) == sorted(scores, reverse=True)
        assert sum(scores) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("seconds", [8, 12])
@pytest.mark.parametrize(("beats", "meter"), [(4, "duple"), (3, "triple"), (5, "quintuple"), (7, "septuple")])
def test_the_meter_of_a_clip_shorter_than_the_longest_combs(beats, meter, seconds):
    assert avartan.describe(strokes(beats=beats, seconds=seconds), sample_rate=RATE).meter == meter


@pytest.mark.parametrize("pulses", [2, 3, 5])
def test_subdivision(pulses):
    found = avartan.describe(strokes(beats=4, pulses=pulses, seconds=12), sample_rate=RATE)
    assert (round(found.bpm), found.subdivision[0].pulses) == (110, pulses)


@pytest.mark.parametrize("gain", [1e-20, 1e15])
def test_gain_is_of_no_account_and_the_samples_are_left_alone(gain):
    samples = strokes(beats=3, seconds=8)
    scaled = samples * gain
    plain, found = (avartan.describe(audio, sample_rate=RATE) for audio in (samples, scaled))
    assert (found.bpm, found.meter, found.times) == (plain.bpm, plain.meter, plain.times)
    assert np.array_equal(scaled, samples * gain)


def test_music_after_a_longer_drone():
    drone = 0.2 * np.sin(2 * np.pi * 110 * np.arange(70 * RATE) / RATE)
    found = avartan.describe(np.r_[drone, strokes(beats=7)], sample_rate=RATE)
    assert (round(found.bpm), found.meter, found.cycle[0].beats % 7) == (110, "septuple", 0)
    assert found.times[0] > 69.5
    assert found.tempo_map[0].time > 67


CLOCK = np.arange(8 * RATE) / RATE
PULSELESS = {
    "silence": 0 * CLOCK,
    "offset": 1 + 0 * CLOCK,
    "hum": np.sin(2 * np.pi * 65 * CLOCK),
    "drone": sum(np.sin(2 * np.pi * hz * k * CLOCK) / k for k in range(1, 8) for hz in (130.8, 196, 261.9)),
    "noise": np.random.default_rng(0).normal(size=len(CLOCK)),
    "one click": 1.0 * (CLOCK == 2),
    "one sample": np.ones(1),
    "two seconds": strokes(beats=4, seconds=2),
}


@pytest.mark.parametrize("name", PULSELESS)
def test_no_pulse_gives_an_empty_description(name):
    found = avartan.describe(PULSELESS[name], sample_rate=RATE)
    assert found == avartan.Description(duration=round(len(PULSELESS[name]) / RATE, 3))


@pytest.mark.parametrize("seed", range(8))
def test_a_few_stray_clicks_give_a_result_that_can_be_stored(seed):
    rng = np.random.default_rng(seed)
    samples = np.zeros(round(rng.uniform(3, 9) * RATE))
    samples[rng.integers(len(samples), size=rng.integers(3, 7))] = 1
    found = avartan.describe(samples, sample_rate=RATE)
    assert avartan.Description.from_dict(json.loads(json.dumps(found.to_dict(), allow_nan=False))) == found
    assert all(0 <= time <= found.duration for time in found.times)


def test_bad_arguments():
    with pytest.raises(avartan.UsageError, match="sample_rate"):
        avartan.describe(CLOCK)
    with pytest.raises(avartan.InputError, match="NaN"):
        avartan.describe(CLOCK * np.nan, sample_rate=RATE)
