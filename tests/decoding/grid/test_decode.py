import numpy as np
import pytest

from avartan.decoding.grid.decode import grid_beats
from avartan.decoding.grid.settings import GridSettings
from avartan.decoding.pointer.model import join
from avartan.errors import InputError
from avartan.tala import find_tala

SETTINGS = GridSettings()


def planted(model, name, *, bpm, seconds, fps=50, first=1.3):
    """Noisy scores of a pointer that starts `first` beats past the sam, and its beats."""
    tala = find_tala(name)
    clock = np.arange(round(seconds * fps)) / fps
    beats = first + (bpm[0] * clock + (bpm[1] - bpm[0]) * clock**2 / (2 * seconds)) / 60
    table = np.random.default_rng(0).normal(0, 0.3, (len(clock), model.first_cells[-1]))
    for pattern, start in zip(model.patterns, model.first_cells, strict=False):
        cells = np.floor((beats % tala.beats - pattern.first_beat) * 16).astype(int)
        inside = (cells >= 0) & (cells < pattern.cells) & (pattern.tala == tala)
        table[inside, start + cells[inside]] += 3
    whole = np.arange(np.ceil(first), beats[-1]).astype(int)
    return table, np.interp(whole, beats, clock), whole % tala.beats + 1


@pytest.mark.parametrize(
    ("name", "span", "bpm", "bpm_range", "fps"),
    [
        ("adi", "cycle", (70, 100), (55, 215), 50),
        ("adi", "section", (130, 112), (100, 140), 100),
        ("rupaka", "section", (12, 13), (10, 16), 50),
        ("rupaka", "cycle", (290, 330), (10, 500), 50),
    ],
)
def test_recovers_a_planted_path(model_of, table_scores, device, name, span, bpm, bpm_range, fps):
    model = model_of(name, bpm_range, span=span, variants=2)
    table, times, positions = planted(model, name, bpm=bpm, seconds=30 if bpm[0] < 20 else 9, fps=fps)
    (beats,) = grid_beats(model, table_scores([table], fps, device), settings=SETTINGS)
    assert beats.tala == find_tala(name)
    assert beats.positions.tolist() == positions.tolist()
    assert beats.times == pytest.approx(times, abs=max(0.02, 0.6 / bpm[0]))


def test_times_lie_between_frames_and_are_not_biased(model_of, table_scores):
    model = model_of("rupaka", (90, 150))
    table, times, _ = planted(model, "rupaka", bpm=(120, 120), seconds=10, first=0.7)
    (beats,) = grid_beats(model, table_scores([table], 50), settings=SETTINGS)
    assert times * 50 % 1 == pytest.approx(0.5)
    assert beats.times == pytest.approx(times, abs=0.003)


@pytest.mark.parametrize("span", ["cycle", "section"])
def test_each_recording_gets_its_own_tala(model_of, table_scores, device, span):
    names = ["adi", "rupaka", "mishra-chapu"]
    model = join([model_of(name, (90, 130), span=span) for name in names])
    played = [planted(model, name, bpm=(100, 110), seconds=6 + i) for i, name in enumerate(names)]
    results = grid_beats(model, table_scores([table for table, *_ in played], 50, device), settings=SETTINGS)
    assert [beats.tala.name for beats in results] == names
    assert [beats.positions.tolist() for beats in results] == [truth.tolist() for *_, truth in played]


def test_a_tala_with_many_states_wins_on_the_slightest_evidence(model_of, table_scores):
    model = join([model_of("1", (100, 100)), model_of("tintal", (60, 300))])
    table = np.zeros((50, model.first_cells[-1]))
    table[0, 16:] = 0.01
    assert grid_beats(model, table_scores([table], 50), settings=SETTINGS)[0].tala.name == "tintal"


@pytest.mark.parametrize("sams", [[0.0], [8.0], [4.4, 0.02, 7.95], [3.0, 3.0, 3.15]])
def test_taps_overrule_the_scores(model_of, table_scores, device, sams):
    model = model_of("rupaka", (80, 130), span="section")
    table, *_ = planted(model, "rupaka", bpm=(100, 100), seconds=8)
    (beats,) = grid_beats(model, table_scores([table], 50, device), settings=SETTINGS, sams=sams)
    assert np.abs(beats.times[beats.positions == 1, None] - sams).min(0).max() <= 0.1
    assert beats.times[0] >= 0
    assert beats.times[-1] < 8
    assert (np.diff(beats.positions) % 3 == 1).all()


def test_taps_that_agree_with_the_scores_change_nothing(model_of, table_scores):
    model = model_of("rupaka", (80, 130))
    scores = table_scores([planted(model, "rupaka", bpm=(100, 100), seconds=8)[0]], 50)
    (free,) = grid_beats(model, scores, settings=SETTINGS)
    (tapped,) = grid_beats(model, scores, settings=SETTINGS, sams=free.times[free.positions == 1] + 0.09)
    assert tapped.times == pytest.approx(free.times, abs=0.002)


def test_taps_rule_out_a_tala(model_of, table_scores):
    model = join([model_of("adi", (90, 120)), model_of("rupaka", (90, 120))])
    scores = table_scores([planted(model, "adi", bpm=(100, 100), seconds=6)[0]], 50)
    assert grid_beats(model, scores, settings=SETTINGS, sams=[1.0, 2.8])[0].tala.name == "rupaka"


@pytest.mark.parametrize(
    ("sams", "named"),
    [([1.0, 2.8, 3.5], "at 2.8, 3.5 s"), ([1.0, 6.4], "at 6.4 s"), ([1.0, 2.35, 3.7], "at 1, 2.35, 3.7 s")],
)
def test_names_the_taps_that_no_path_meets(model_of, table_scores, sams, named):
    model = model_of("rupaka", (90, 120))
    with pytest.raises(InputError, match=named):
        grid_beats(model, table_scores([np.zeros((300, 48))], 50), settings=SETTINGS, sams=sams)


def test_a_recording_of_one_frame(model_of, table_scores):
    table = np.zeros((2, 1, 48))
    table[0, 0, 5] = table[1, 0, 16] = 1
    between, on_beat = grid_beats(
        model_of("rupaka", (90, 120)), table_scores(list(table), 50), settings=SETTINGS
    )
    assert len(between.times) == 0
    assert (on_beat.times.tolist(), on_beat.positions.tolist()) == ([0.0], [2])
