import numpy as np
import pytest

from avartan.errors import UsageError
from avartan.synthesis.concert import Renderer
from avartan.synthesis.random_draws import RandomDraws
from avartan.tala import catalogue, find_tala

RATE = 8000


def render(seed, tala="tintal", **options):
    return Renderer(talas={tala: 1}, sample_rate=RATE, **{"seconds": 8, "pulseless": 0, **options}).render(
        seed
    )


def test_a_seed_fixes_the_concert():
    assert np.array_equal(render(1).mix, render(1).mix)
    assert not np.array_equal(render(1).mix, render(2).mix)


@pytest.mark.parametrize("name", [*(tala.name for tala in catalogue()), "1", "3+2+2"])
def test_every_tala_renders_at_both_ends_of_its_range(name):
    tala = find_tala(name)
    for bpm in tala.bpm_range:
        concert = render(f"{name} {bpm}", name, bpm_range=(bpm, bpm), seconds=5, min_beats=4)
        assert 0.05 < np.abs(concert.mix).max() <= 0.9
        times, positions = concert.annotation.times, concert.annotation.positions
        assert times[0] >= 0 and times[-1] <= len(concert.mix) / RATE
        assert concert.bpm == pytest.approx(bpm, rel=0.25)
        assert np.array_equal(positions[1:], positions[:-1] % tala.beats + 1)


@pytest.mark.parametrize("tala", ["tintal", "adi", "chautal", "4/4"])
def test_labels_lie_on_the_drum_strokes(tala):
    """Averaged over beats, the drum's power jumps within 15 ms of the label."""
    around = []
    for seed in range(6):
        concert = render(seed, tala, bpm_range=(70, 140))
        power = concert.stems["drums"] ** 2 / (np.mean(concert.stems["drums"] ** 2) + 1e-12)
        starts = (concert.annotation.times[1:-1] * RATE).astype(int)
        around += [power[start - 800 : start + 800].reshape(40, 40).mean(1) for start in starts]
    profile = np.mean(around, 0)
    assert abs(np.diff(profile).argmax() + 1 - 20) <= 3
    assert profile[20:26].mean() > 3 * profile[10:16].mean()


def test_the_bass_falls_silent_in_the_khali():
    bass = [[] for _ in range(17)]
    for seed in range(12):
        concert = render(seed, bpm_range=(100, 140), seconds=12)
        drums = concert.stems["drums"] / concert.stems["drums"].std().clip(1e-9)
        for time, position in zip(concert.annotation.times[:-1], concert.annotation.positions, strict=False):
            spectrum = np.fft.rfft(drums[int((time + 0.1) * RATE) :][:800] * np.hanning(800))
            bass[position].append(np.abs(spectrum[4:18]).sum())
    assert np.median(bass[11] + bass[12]) < 0.5 * np.median(bass[3] + bass[4])


def test_stems_add_up_to_the_mix():
    likeness = [np.corrcoef(c.mix, sum(c.stems.values()))[0, 1] for c in map(render, range(9))]
    assert np.median(likeness) > 0.99


def test_stretches_with_no_pulse_have_no_drums_and_no_labels():
    concerts = [render(seed, "rupak", pulseless=1, bpm_range=(150, 200)) for seed in range(16)]
    assert any(not len(concert.annotation.times) for concert in concerts)
    assert any(concert.annotation.times.min(initial=9) < 4 for concert in concerts)
    for concert in concerts:
        before = int((concert.annotation.times.min(initial=9) - 0.05) * RATE)
        if before > RATE // 2:
            assert np.abs(concert.stems["drums"][:before]).max() < 1e-4


@pytest.mark.parametrize("options", [{"seconds": 1}, {"seconds": float("nan")}, {"bpm_range": (1, 5)}])
def test_impossible_requests_are_refused(options):
    with pytest.raises(UsageError):
        render(0, **options)


def test_deshadi_and_tisra_adi_are_played_as_such(steady):
    for seed in range(5):
        deshadi, tisra = (
            Renderer(talas={name: 1})._form(
                steady("adi", 80), RandomDraws(seed), RandomDraws(seed), soloist=True
            )
            for name in ("Deshadi", "tisra adi")
        )
        assert (deshadi.eduppu, tisra.nadai) == (1.5, 3)
        assert {cadence.end % 8 for cadence in deshadi.cadences} <= {0, 1.5}
