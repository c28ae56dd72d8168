from avartan.synthesis.composition.form import plan_form, with_cadences
from avartan.synthesis.composition.sarvalaghu import SarvalaghuPlayer
from avartan.synthesis.random_draws import RandomDraws


def test_cadences_land_on_the_sam_with_one_stroke(steady):
    timeline, found = steady("adi", 80, cycles=40), 0
    for seed in range(5):
        draws = RandomDraws(seed)
        form = plan_form(timeline, draws, soloist=True)
        strokes = with_cadences(SarvalaghuPlayer(timeline, form, draws).play(), form, draws)
        for cadence in form.cadences:
            assert cadence.end % 8 == 0
            assert [s.bol for s in strokes if abs(s.beat - cadence.end) < 1e-6] == ["dha"]
            found += 1
    assert found > 10
