"""GMM-BT against a textbook Viterbi with a state for every frame of the cycle at every tempo."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch

from avartan.decoding.dbn import viterbi as viterbi_module
from avartan.decoding.pointer import beat_to_beat as module
from avartan.decoding.pointer.beat_to_beat import beat_to_beat
from avartan.decoding.pointer.model import Pattern, PointerModel, join
from avartan.errors import InputError, UsageError
from avartan.tala import find_tala


@dataclass
class TableScores:
    tables: list
    fps: float
    device: str = "cpu"

    @property
    def frames(self):
        return [len(table) for table in self.tables]

    @property
    def onsets(self):
        return torch.zeros(max(self.frames), len(self.tables), device=self.device)

    def at(self, frames):
        columns = [
            table[asked.clip(0, len(table) - 1)] * ((asked >= 0) & (asked < len(table)))[:, None]
            for table, asked in zip(self.tables, frames.cpu().numpy().T, strict=True)
        ]
        return torch.tensor(np.stack(columns, axis=1), dtype=torch.float32, device=self.device)


def model_of(beats, bpm_range):
    return PointerModel((Pattern(find_tala(str(beats)), 0, beats, bpm_range),), torch.ones(1, 1))


def textbook(table, *, beats, bpm_range, fps, cost, sams):
    """Times and positions of the best path. A tap masks the frames that end its window."""
    cycles = np.unique(np.rint(beats * 60 * fps / np.geomspace(*bpm_range, 30))).astype(int)
    cycle, phase = np.array([(length, frame) for length in cycles for frame in range(length)]).T
    place = phase * beats // cycle
    begins = place != (phase - 1) * beats // cycle
    transitions = np.full((len(cycle), len(cycle)), -np.inf)
    for state in range(len(cycle)):
        following = state - phase[state] + (phase[state] + 1) % cycle[state]
        if begins[following]:
            weights = np.exp(-cost * np.abs(cycles / cycle[state] - 1))
            transitions[state, begins & (place == place[following])] = np.log(weights / weights.sum())
        else:
            transitions[state, following] = 0
    observed = table[:, phase * 16 * beats // cycle]
    for sam in sams:  # a beat outlasts the window, so the phase at its end counts the frames since the sam
        frames = np.flatnonzero(np.abs(np.arange(len(table)) / fps - sam) <= 0.1)
        observed[frames[-1], phase >= len(frames)] = -np.inf
    scores, pointers = observed[0], []
    for row in observed[1:]:
        options = scores[:, None] + transitions
        pointers.append(options.argmax(0))
        scores = options.max(0) + row
    path = [scores.argmax()]
    for pointer in reversed(pointers):
        path.append(pointer[path[-1]])
    found = [(frame, state) for frame, state in enumerate(reversed(path)) if begins[state]]
    times = [max(frame - phase[s] + place[s] * cycle[s] / beats, 0) / fps for frame, s in found]
    return times, [place[state] + 1 for _, state in found]


@pytest.mark.parametrize("sams", [(), (0.01, 3.21)])
@pytest.mark.parametrize(
    ("beats", "bpm_range", "cost"), [(3, (130, 170), 100.0), (2, (90, 150), 5.0), (1, (50, 120), 5.0)]
)
def test_equals_a_textbook_viterbi(beats, bpm_range, cost, sams, device, monkeypatch):
    monkeypatch.setattr(viterbi_module, "CHUNK_FRAMES", 40)
    monkeypatch.setattr(module, "TEMPO_CHANGE_COST", cost)
    rng = np.random.default_rng(beats)
    tables = [rng.normal(-20, 3, (frames, 16 * beats)) for frames in (150, 83, 121)]
    results = beat_to_beat(model_of(beats, bpm_range), TableScores(tables, 25, device), sams=sams)
    for table, result in zip(tables, results, strict=True):
        times, positions = textbook(table, beats=beats, bpm_range=bpm_range, fps=25, cost=cost, sams=sams)
        assert result.positions.tolist() == positions
        assert result.times == pytest.approx(times)
        assert result.tala.beats == beats


def planted(beats, *, bpm, seconds, fps):
    clock = np.arange(round(seconds * fps)) / fps
    passed = 1.3 + (bpm[0] * clock + (bpm[1] - bpm[0]) * clock**2 / (2 * seconds)) / 60
    table = np.random.default_rng(0).normal(0, 0.3, (len(clock), 16 * beats))
    table[np.arange(len(clock)), (passed * 16).astype(int) % (16 * beats)] += 3
    whole = np.arange(2, passed[-1]).astype(int)
    return table, np.interp(whole, passed, clock), whole % beats + 1


@pytest.mark.parametrize("fps", [50, 100])
def test_recovers_a_planted_path_without_bias(fps, device):
    table, times, positions = planted(7, bpm=(80, 105), seconds=40, fps=fps)
    (result,) = beat_to_beat(model_of(7, (55, 215)), TableScores([table], fps, device))
    assert result.positions.tolist() == positions.tolist()
    assert result.times == pytest.approx(times, abs=0.025)
    assert abs((result.times - times).mean()) < 0.2 / fps


@pytest.mark.parametrize("sams", [[0.0], [8.0], [4.4, 0.02, 7.95], [3.0, 3.0, 3.05]])
def test_taps_overrule_the_scores(sams):
    table, *_ = planted(3, bpm=(100, 100), seconds=8, fps=50)
    (result,) = beat_to_beat(model_of(3, (80, 130)), TableScores([table], 50), sams=sams)
    assert np.abs(result.times[result.positions == 1, None] - sams).min(0).max() <= 0.1
    assert result.times[0] >= 0
    assert result.times[-1] < 8


def test_taps_that_fall_between_the_thirty_tempi_get_tempi_of_their_own(monkeypatch):
    monkeypatch.setattr(module, "TEMPI", 3)  # beats of 1, 2 and 4 s
    sams = [1.0, 3.5, 6.9]
    (result,) = beat_to_beat(model_of(1, (15, 60)), TableScores([np.zeros((400, 16))], 50), sams=sams)
    assert np.abs(result.times[:, None] - sams).min(0).max() <= 0.1


def test_taps_at_a_tempo_that_no_whole_number_of_frames_gives():
    sams = [0.5 + 0.45 * cycle for cycle in range(0, 61, 3)]  # 22.5 frames a cycle
    (result,) = beat_to_beat(model_of(3, (400, 400)), TableScores([np.zeros((1400, 48))], 50), sams=sams)
    assert np.abs(result.times[result.positions == 1, None] - sams).min(0).max() <= 0.1


@pytest.mark.parametrize(("sams", "named"), [([1.0, 2.8, 3.5], "at 2.8, 3.5 s"), ([6.4], "at 6.4 s")])
def test_names_the_taps_that_no_path_meets(sams, named):
    with pytest.raises(InputError, match=named):
        beat_to_beat(model_of(3, (90, 120)), TableScores([np.zeros((300, 48))], 50), sams=sams)


def test_refuses_several_patterns():
    model = join([model_of(1, (90, 120)), model_of(2, (90, 120))])
    with pytest.raises(UsageError, match="one pattern"):
        beat_to_beat(model, TableScores([np.zeros((10, 48))], 50))
