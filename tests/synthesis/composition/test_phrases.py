import pytest

from avartan.synthesis.composition.phrases import REST, korvai, run, tihai
from avartan.synthesis.random_draws import RandomDraws


@pytest.mark.parametrize("seed", range(20))
def test_a_tihai_says_one_phrase_three_times(seed):
    draws = RandomDraws(seed)
    room = draws.randint(5, 60)
    phrase = [*tihai("tabla", room, draws), "dha"]
    assert len(phrase) - 1 <= room
    turns = [turn for turn in range(2, len(phrase) // 2 + 1) if phrase[turn:] == phrase[:-turn]]
    assert any(2 * turn < len(phrase) <= 3 * turn for turn in turns)
    assert len(korvai("mridangam", room + 24, draws)) <= room + 24
    assert len(run("pakhawaj", room, draws)) == room and phrase[0] != REST
