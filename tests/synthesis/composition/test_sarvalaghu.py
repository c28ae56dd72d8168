import numpy as np
import pytest

from avartan.synthesis.composition.form import Form
from avartan.synthesis.composition.phrases import Stroke
from avartan.synthesis.composition.sarvalaghu import SarvalaghuPlayer, with_flourishes
from avartan.synthesis.random_draws import RandomDraws


@pytest.mark.parametrize("nadai", [3, 4, 5, 7, 9])
def test_sarvalaghu_keeps_to_its_nadai(steady, nadai):
    timeline = steady("adi", 45)
    strokes = SarvalaghuPlayer(
        timeline, Form("mridangam", 0.5, nadai, ["refrain"] * 8, []), RandomDraws(0)
    ).play()
    positions = np.array([stroke.beat for stroke in strokes]) * 4 * nadai
    assert len(strokes) > 64 and np.allclose(positions, positions.round())


def test_a_flourish_leads_into_each_sam_and_leaves_the_sam_alone(steady):
    timeline, form = steady("adi", 85), Form("mridangam", 0.5, 4, ["refrain"] * 8, [])
    plain = [Stroke(beat / 2, "na", 0.5) for beat in range(129)]
    assert with_flourishes(plain, timeline, form, RandomDraws(0), chance=0) == plain
    strokes = with_flourishes(plain, timeline, form, RandomDraws(0), chance=1)
    loud = np.array([stroke.beat for stroke in strokes if stroke.level > 0.5])
    assert set(loud // 8) == set(range(8)) and (loud % 8 >= 5).all()
    assert [stroke for stroke in strokes if stroke.beat % 8 == 0] == plain[::16]
