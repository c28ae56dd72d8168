import numpy as np

from avartan.synthesis.composition.form import Form
from avartan.synthesis.composition.melody import Composer, Raga
from avartan.synthesis.random_draws import RandomDraws


def test_the_refrain_returns_with_the_cycle(steady):
    timeline, shares = steady("adi", 85), []
    for seed in range(10):
        draws, form = RandomDraws(seed), Form("mridangam", 0.5, 4, ["refrain"] * 8, [])
        notes = Composer(timeline, form, Raga(draws), draws, plucked=False).compose()
        sung = {(note.start, note.syllable) for note in notes if note.syllable}
        shares.append([np.mean([(start + lag, word) in sung for start, word in sung]) for lag in (16, 4)])
    line, half = np.mean(shares, 0)  # a line takes one cycle or two
    assert line > 0.5 and half < 0.05
