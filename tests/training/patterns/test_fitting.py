import numpy as np
import pytest

from avartan.corpus_stats.beat_cells import align_to_beats
from avartan.decoding.pointer.fit_file import load_fit, save_fit
from avartan.errors import UsageError
from avartan.features.flux import FluxSettings
from avartan.io.annotations import Annotation
from avartan.tala import find_tala
from avartan.training.patterns.fitting import FitSettings, LabelledFlux, fit_patterns

RUPAKA = find_tala("rupaka")  # 1 + 2


def played(bands, *, period=16, first=0, seed=0):
    """One stroke on each beat, in the band given for it; `period` is in frames."""
    frames = 5 + period * np.arange(len(bands) + 1)
    flux = np.random.default_rng(seed).normal(0, 0.1, (frames[-1] + 5, 2)).astype(np.float32)
    flux[frames[:-1], bands] += 4
    return LabelledFlux(flux, Annotation(frames / 50, (first + np.arange(len(frames))) % 3 + 1), RUPAKA)


def fitted(*recordings, **settings):
    return fit_patterns(recordings, features=FluxSettings(), settings=FitSettings(**settings))


def strokes(mixtures, cell=0):
    """The louder band in this cell of each beat."""
    return (mixtures.weights[..., None] * mixtures.means).sum(1)[cell::16].argmax(1).tolist()


def test_patterns_and_their_order_are_recovered():
    tala = fitted(played(([0, 1, 1] * 3 + [1, 0, 0]) * 10), prior_frames=1).talas["rupaka"]
    cycles, sections = tala.spans["cycle"], tala.spans["section"]
    found = np.reshape(strokes(cycles.mixtures), (2, 3))
    order = found[:, 0].argsort()
    assert found[order].tolist() == [[0, 1, 1], [1, 0, 0]]
    # 20 stays, 10 changes and 9 returns, with one more of every kind.
    np.testing.assert_allclose(
        cycles.transitions[order][:, order], [[21 / 32, 11 / 32], [10 / 11, 1 / 11]], 1e-6
    )
    bands = strokes(sections.mixtures)
    opening, rest = bands[:2], [bands[2:4], bands[4:]]
    assert sorted(opening) == [0, 1]
    for pattern, band in enumerate(opening):
        assert rest[sections.transitions[pattern].argmax() - 2] == [1 - band] * 2


def test_the_tempo_range_has_a_margin_within_the_talas_own():
    slow, fast = played([0, 1, 1] * 3, period=30), played([0, 1, 1] * 3, period=16)
    assert fitted(slow, fast, tempo_margin=1.25).talas["rupaka"].bpm_range == (80, 200)
    assert fitted(played([0, 1, 1], period=10)).talas["rupaka"].bpm_range == (250, 300)


@pytest.mark.parametrize("period", [3, 8, 200])
@pytest.mark.parametrize("beats", [1, 2, 7])
def test_scraps_give_one_sound_pattern(tmp_path, period, beats):
    bands = ([1, 0, 1] * 3)[:beats]
    save_fit(fitted(played(bands, period=period, first=2), prior_frames=0), tmp_path / "fit")
    spans = load_fit(tmp_path / "fit").talas["rupaka"].spans
    assert [len(spans[span].transitions) for span in ("cycle", "section")] == [1, 2]
    assert strokes(spans["cycle"].mixtures, 8 // period)[2] == 1  # the cell half a frame into the beat


def test_a_cycle_cut_short_joins_the_pattern_that_it_resembles():
    whole, scrap = played([0, 1, 1] * 4 + [1, 0, 0] * 4), played([0, 0], first=1)
    scrap.flux[5 + 8, 1] = 10
    mixtures = fitted(whole, scrap, prior_frames=0).talas["rupaka"].spans["cycle"].mixtures
    between = (mixtures.weights * mixtures.means[..., 1]).sum(1).view(2, 3, 16)[:, 1, 8]
    pattern = strokes(mixtures)[::3].index(1)
    assert (between[pattern], between[1 - pattern]) == pytest.approx((2, 0), abs=0.2)


def test_generic_beats_pool_sams_section_starts_and_the_rest():
    assert strokes(fitted(played([0, 1, 0] * 20), prior_frames=1).generic) == [0, 1, 0]


def test_beats_without_positions_train_the_generic_beat_alone():
    flux, annotation, _ = played([1] * 9)
    fit = fitted(LabelledFlux(flux, Annotation(annotation.times, None), RUPAKA))
    assert not fit.talas and strokes(fit.generic) == [1, 1, 1]
    with pytest.raises(UsageError, match="no clip"):
        fitted(LabelledFlux(flux, Annotation(np.zeros(0), None), RUPAKA))


def test_gaps_and_beats_past_the_end_are_left_out():
    flux, annotation, _ = played([0] * 20)
    kept = np.delete(np.arange(21), [4, 10, 11, 12])  # the second hole is a whole cycle, so the count goes on
    beats = align_to_beats(
        flux[:300], Annotation(annotation.times[kept], annotation.positions[kept]), RUPAKA, fps=50
    )
    runs = np.split(beats.counts, np.flatnonzero(np.diff(beats.counts) != 1) + 1)
    assert [(run % 3).tolist() for run in runs] == [[0, 1, 2], [2, 0, 1, 2], [1, 2, 0, 1, 2]]
    assert beats.cell.tolist() == list(range(16)) * 12
    np.testing.assert_allclose(beats.profiles[..., 0].mean(1), 4 / 16, atol=0.1)
