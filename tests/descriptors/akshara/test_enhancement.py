import numpy as np
import pytest

from avartan.descriptors.akshara.enhancement import enhance_percussion, remove_harmonics
from avartan.descriptors.akshara.melody import predominant_pitch
from avartan.descriptors.akshara.onsets import (
    BASS_THRESHOLD,
    FRAMING,
    HOP,
    SAMPLE_RATE,
    detection_functions,
    pick_onsets,
)
from avartan.descriptors.frames import standard_deviation

CLOCK = np.arange(7 * SAMPLE_RATE) / SAMPLE_RATE  # three blocks
STROKES = np.arange(0.2, 6.8, 0.31)
HZ = 220 * 2 ** ((100 * np.sin(2 * np.pi * 4 * CLOCK) + 300 * np.sin(0.9 * CLOCK)) / 1200)  # with a gamaka
VOICE = sum(0.3 / h * np.sin(2 * np.pi * h * np.cumsum(HZ) / SAMPLE_RATE + h) for h in range(1, 11))


def drums(*, bass_every=2):
    """Bursts of noise above the bass band, some with a bass stroke."""
    rng, sound, clock = np.random.default_rng(0), np.zeros(len(CLOCK)), CLOCK[:4000]
    for number, time in enumerate(STROKES):
        stroke = 0.1 * np.diff(rng.normal(size=len(clock) + 2), 2) * np.exp(-70 * clock)
        stroke += (number % bass_every == 0) * 0.3 * np.sin(2 * np.pi * 70 * clock) * np.exp(-30 * clock)
        sound[round(time * SAMPLE_RATE) :][: len(clock)] += stroke
    return sound + rng.normal(0, 1e-4, len(sound))


def decibels(part, whole):
    return 10 * np.log10(np.sum(part**2) / np.sum(whole**2))


def test_the_pitch_follows_a_gamaka_through_the_strokes():
    pitch = predominant_pitch(VOICE + drums())
    assert np.abs(1200 * np.log2(pitch[3:-3] / HZ[::HOP][3:-3])).max() < 20


def test_a_missing_fundamental_is_still_the_pitch():
    tone = sum(np.sin(2 * np.pi * 150 * h * CLOCK[:SAMPLE_RATE]) for h in range(2, 8))
    assert np.median(predominant_pitch(tone)) == pytest.approx(150, rel=0.005)


def test_a_voice_over_drums_is_suppressed_and_the_drums_stay():
    mix = VOICE + drums()
    pitch = predominant_pitch(mix)
    assert decibels(remove_harmonics(VOICE, pitch), VOICE) < -25
    assert decibels(remove_harmonics(drums(), pitch) - drums(), drums()) < -10
    assert decibels(enhance_percussion(mix) - drums(), VOICE) < -20


def test_harmonics_of_a_known_pitch_cancel_across_blocks():
    assert np.abs(remove_harmonics(VOICE, HZ[::HOP])[1024:-1024]).max() < 0.01


def test_frames_with_no_melody_are_left_alone():
    pitch = np.where(np.arange(FRAMING.count(VOICE)) < 100, HZ[::HOP], 0)
    assert np.array_equal(remove_harmonics(VOICE, pitch)[100 * HOP :], VOICE[100 * HOP :].astype(np.float32))
    assert not predominant_pitch(np.zeros(SAMPLE_RATE)).any()


@pytest.mark.parametrize("gain", [1e-3, 1.0])
def test_one_function_finds_every_stroke_and_the_other_the_bass(gain):
    sound = gain * drums(bass_every=3)
    whole, bass = detection_functions(sound, level=standard_deviation(sound))
    assert pick_onsets(whole).times == pytest.approx(STROKES, abs=0.02)
    assert pick_onsets(bass, threshold=BASS_THRESHOLD).times == pytest.approx(STROKES[::3], abs=0.025)
