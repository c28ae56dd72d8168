"""The Viterbi over a batch of pieces against the same Viterbi in one piece."""

import numpy as np
import pytest
import torch

from avartan.decoding.dbn import viterbi as viterbi_module
from avartan.decoding.dbn.forward import ForwardPass
from avartan.decoding.dbn.restarts import Restart
from avartan.decoding.dbn.state_space import slipping_states
from avartan.decoding.dbn.transitions import LogRatioTransition
from avartan.decoding.dbn.viterbi import viterbi
from avartan.decoding.methods import bar_pointer
from avartan.pipelines.decode import decode_activations
from avartan.tala import find_tala

from .tables import Tables, tables_on

LEAD = 20


@pytest.fixture
def batches(monkeypatch):
    """How many chunks each run of the forward pass had."""
    sizes, run = [], ForwardPass.run

    def counted(self, chunks, entering):
        sizes.append(len(chunks))
        return run(self, chunks, entering)

    monkeypatch.setattr(ForwardPass, "run", counted)
    return sizes


def beats_of(path):
    return path.starts.tolist(), path.positions.tolist(), path.tempi.tolist(), path.restarts


@pytest.mark.parametrize("seed", range(12))
def test_pieces_give_the_path_of_one_piece(seed, device, batches, monkeypatch):
    monkeypatch.setattr(viterbi_module, "CHUNK_FRAMES", [8, 32][seed % 2])  # less than a beat, and more
    rng = np.random.default_rng(seed)
    frames = [[600], [577, 290, 3], [513, 512]][seed % 3]
    beats, periods = int(rng.integers(1, 4)), torch.tensor(np.sort(rng.choice(np.arange(4, 12), 3, False)))
    starts = rng.normal(0, 3, (LEAD + frames[0], len(frames), beats, 3))
    starts[rng.random(starts.shape) < 0.05] = -np.inf
    inside = rng.normal(-1, 0.3, (frames[0], len(frames), beats))
    tables = tables_on(device, frames, starts, inside)
    states = slipping_states(periods, beats=beats, slip=0.1, slip_cost=0.2 * periods)
    restart = Restart(cost=-3.0, gap_cost=0.02, least_gap=3, jump_cost=1.0) if seed % 4 > 1 else None
    problem = states, LogRatioTransition(states.periods.to(device), cost=8.0), tables, restart
    whole = viterbi(*problem)
    batches.clear()
    pieced = viterbi(*problem, piece_frames=40)
    assert batches[0] >= 4
    assert bool(whole[0].restarts) == bool(restart)
    for one, many in zip(whole, pieced, strict=True):
        assert beats_of(many) == beats_of(one)
        assert many.score == pytest.approx(one.score, abs=0.01)


def test_a_count_that_only_the_first_sam_settles_is_kept_to_the_end(batches, monkeypatch):
    """No piece ever converges here. The path is right all the same, at a bounded cost."""
    monkeypatch.setattr(viterbi_module, "CHUNK_FRAMES", 20)
    frames, chunks = 1200, 60
    starts = torch.full((LEAD + frames, 1, 4, 1), -torch.inf)
    starts[LEAD::10] = 1.0
    starts[LEAD + 10, 0, 0] += 0.5
    states = slipping_states(torch.tensor([10]), beats=4, slip=0.0, slip_cost=1.0)
    tables = Tables([frames], starts, torch.zeros(frames, 1, 4))
    (path,) = viterbi(states, LogRatioTransition(states.periods, cost=1.0), tables, piece_frames=60)
    assert path.starts[path.positions == 0].tolist() == list(range(10, frames, 40))
    assert batches[0] == 20
    assert sum(batches) <= 3 * chunks


def test_the_default_method_decodes_a_long_recording_in_pieces(perform, batches, monkeypatch):
    monkeypatch.setattr(bar_pointer, "PIECE_SECONDS", 100.0)
    performance = perform(np.linspace(0.9, 0.7, 1000), beats=3)
    activations = performance.activations(noise=0.1, with_positions=True)
    (rhythm,) = decode_activations([activations], tala=find_tala("rupaka"), bpm=75)
    assert rhythm.positions.tolist() == performance.positions.tolist()
    np.testing.assert_allclose(rhythm.times, performance.times, atol=0.01)
    assert batches[0] == 8
