import numpy as np
import pytest

from avartan.corpora.datasets.dhrupad import read_dhrupad
from avartan.synthesis.dhrupad.concert import DhrupadRenderer
from avartan.synthesis.dhrupad.drummer import Drummer
from avartan.synthesis.dhrupad.score import LaySpan, annotated_score, invented_score
from avartan.synthesis.dhrupad.singer import Singer
from avartan.synthesis.random_draws import RandomDraws


def pulses_filled(beats, ratio):
    """The shares of the ratio's odd pulses, and of the positions halfway between pulses, that are played."""
    positions = np.array(beats) * ratio
    halves = np.round(2 * positions)[np.isclose(2 * positions, np.round(2 * positions))]
    return np.sum(halves % 4 == 2) / (50 * ratio), np.sum(halves % 2 == 1) / (100 * ratio)


@pytest.mark.parametrize("ratio", [1, 2, 3, 4, 8, 16])
def test_the_players_keep_to_the_ratio(ratio):
    for seed in range(5):
        draws = RandomDraws(seed)
        timeline, lay_spans = (
            invented_score(draws, seconds=60).timeline,
            [LaySpan(0, 9, 0), LaySpan(9, 109, ratio)],
        )
        strokes = Drummer(timeline, draws).play(lay_spans)
        clear = [stroke.beat for stroke in strokes if stroke.level > 0.45 * strokes[0].level or ratio > 4]
        for beats in (clear, [note.start for note in Singer(timeline, draws).sing(lay_spans)]):
            on_pulse, between = pulses_filled(beats, ratio)
            assert on_pulse > 0.35 and between < 0.6 * on_pulse and min(beats) >= 9


def test_a_seed_fixes_the_concert_and_silence_is_silent():
    renderer = DhrupadRenderer()
    assert np.array_equal(renderer.render(3, seconds=6).mix, renderer.render(3, seconds=6).mix)
    seed = next(
        s for s in range(99) if invented_score(RandomDraws(s), seconds=6).sections["0"].ratios[:2] == (0, 4)
    )
    bandish = renderer.render(seed, seconds=6)
    assert len(bandish.mix) == 96000 and not bandish.vocals.any() and bandish.accompaniment.any()


def test_real_annotations_are_kept(shared_data):
    performances = read_dhrupad(shared_data / "layouts" / "dhrupad-bandish")
    for performance in performances:
        score = annotated_score(performance, RandomDraws(0))
        sams = score.performance("x").sams
        kept, real = (
            [(s.start, s.end, *s.ratios[:2]) for s in x.sections.values()] for x in (score, performance)
        )
        assert kept == real
        assert all(np.abs(sams - sam).min() < 1e-3 for sam in performance.sams if sam <= performance.end)
    bandish = DhrupadRenderer(sounds=[shared_data / "sounds"]).render(1, seconds=12, onto=performances[0])
    assert np.corrcoef(bandish.mix, bandish.vocals + bandish.accompaniment)[0, 1] > 0.9
