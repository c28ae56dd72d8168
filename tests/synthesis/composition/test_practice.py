import numpy as np
import pytest

from avartan.synthesis.composition.form import plan_form
from avartan.synthesis.composition.phrases import WITHOUT_BASS
from avartan.synthesis.composition.practice import KriyaPlayer, plain_form
from avartan.synthesis.composition.timing import make_timeline
from avartan.synthesis.concert import Renderer
from avartan.synthesis.random_draws import RandomDraws
from avartan.tala import find_tala


@pytest.mark.parametrize("name", ["adi", "mishra-chapu", "khanda-ata"])
def test_every_beat_is_struck_and_the_claps_alone_have_the_bass(name):
    tala, draws = find_tala(name), RandomDraws(name)
    timeline = make_timeline(tala, 100, draws, start=0, end=30, curves=[])
    strokes = KriyaPlayer(timeline, plain_form(plan_form(timeline, draws, soloist=True)), draws).play()
    beats = range(timeline.cycles * tala.beats)
    assert [stroke.beat for stroke in strokes if stroke.beat % 1 == 0] == list(beats)
    claps = [beat for beat in beats if beat % tala.beats + 1 in tala.claps]
    assert [stroke.beat for stroke in strokes if stroke.bol in WITHOUT_BASS] == claps


def test_a_plain_concert_has_a_pulse_throughout_and_the_drum_in_front():
    options = {"talas": {"adi": 1, "dadra": 1}, "seconds": 6, "sample_rate": 8000, "bpm_range": (90, 150)}
    renderer = Renderer(**options, pulseless=1, plain=True)
    concerts = [renderer.render(seed) for seed in range(8)]
    assert all(c.annotation.times[0] < 1 and c.annotation.times[-1] > 5 for c in concerts)
    assert np.median([c.stems["melody"].std() / c.stems["drums"].std() for c in concerts]) < 0.7
    assert renderer.recipe != Renderer(**options, pulseless=0, displaced=0, flourishes=0).recipe
