import pytest

from avartan.descriptors.akshara.plan import make_plan
from avartan.tala import catalogue, find_tala


@pytest.mark.parametrize(
    ("name", "cycle", "akshara", "sizes"),
    [
        ("adi", 5.34, 0.167, (7, 120)),
        ("rupaka", 2.13, 0.178, (3, 40)),
        ("mishra-chapu", 2.67, 0.191, (4, 40)),
        ("khanda-chapu", 1.85, 0.185, (3, 30)),
    ],
)
def test_the_talas_of_table_4_6(name, cycle, akshara, sizes):
    plan = make_plan(find_tala(name))
    assert plan.per_cycle == round(cycle / akshara)
    assert (plan.kernel, plan.segment, plan.apm_range) == (*sizes, (120, 600))


def test_every_tala_is_searched_at_tempi_that_it_has():
    for tala in (*catalogue(), find_tala("1"), find_tala("3+2+2"), find_tala("128")):
        plan = make_plan(tala)
        assert tala.bpm_range[0] < 330 / plan.per_beat < tala.bpm_range[1]
        assert 1 <= plan.kernel <= 30


@pytest.mark.parametrize(
    ("name", "bpm_range", "per_beat"),
    [("adi", (120, 140), 4), ("adi", (170, 190), 2), ("ektal", (10, 12), 32), ("tintal", (300, 400), 1)],
)
def test_a_given_tempo_sets_the_search(name, bpm_range, per_beat):
    plan = make_plan(find_tala(name), bpm_range=bpm_range)
    assert (plan.per_beat, plan.apm_range) == (per_beat, tuple(per_beat * end for end in bpm_range))
