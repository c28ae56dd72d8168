"""The beat-to-beat Viterbi against a plain one with a state for every frame of every beat."""

import itertools

import numpy as np
import pytest
import torch

from avartan.activations import Activations
from avartan.decoding.dbn import viterbi as viterbi_module
from avartan.decoding.dbn.observations import BinObservations
from avartan.decoding.dbn.state_space import cycle_states, slipping_states
from avartan.decoding.dbn.transitions import LogRatioTransition, RatioTransition
from avartan.decoding.dbn.viterbi import viterbi

from .tables import Tables, tables_on

LEAD = 320  # frames before 0 for which `Tables` holds scores


def random_tables(rng, frames, *, beats, tempi, device="cpu"):
    starts = rng.normal(0, 2, (LEAD + max(frames), len(frames), beats, tempi))
    inside = rng.normal(-1, 1, (max(frames), len(frames), beats))
    return tables_on(device, frames, starts, inside)


def plain_viterbi(initial, transitions, observations):
    scores, pointers = initial + observations[0], []
    for frame in observations[1:]:
        options = scores[:, None] + transitions
        pointers.append(options.argmax(0))
        scores = options.max(0) + frame
    path = [scores.argmax()]
    for pointer in reversed(pointers):
        path.append(pointer[path[-1]])
    return path[::-1], scores.max()


def plain_slipping(states, tables, recording, cost):
    lengths, periods, costs = (
        states.lengths[0].numpy(),
        states.periods[0].numpy(),
        states.length_costs.numpy(),
    )
    listed = [(*beat, phase) for beat in np.ndindex(lengths.shape) for phase in range(lengths[beat])]
    transitions = np.full((len(listed), len(listed)), -np.inf)
    for (i, old), (j, new) in itertools.product(enumerate(listed), repeat=2):
        if new == (*old[:3], old[3] + 1):
            transitions[i, j] = 0
        elif old[3] == lengths[old[:3]] - 1 and new[3] == 0 and new[0] == (old[0] + 1) % len(lengths):
            transitions[i, j] = -cost * abs(np.log(periods[new[1]] / periods[old[1]])) - costs[new[2], new[1]]
    position, tempo, choice, phase = np.array(listed).T
    starts, inside = (a[:, recording].cpu().numpy().astype(float) for a in (tables.starts, tables.inside))
    frames = tables.frames[recording]
    observations = inside[:frames, position] + (phase == 0) * starts[LEAD : LEAD + frames, position, tempo]
    initial = (phase > 0) * starts[LEAD - phase, position, tempo] - costs[choice, tempo]
    path, score = plain_viterbi(initial, transitions, observations)
    return [
        (t - phase[s], position[s], tempo[s]) for t, s in enumerate(path) if t == 0 or phase[s] == 0
    ], score


@pytest.mark.parametrize("seed", range(16))
def test_equals_a_plain_viterbi_on_random_scores(seed, device, monkeypatch):
    monkeypatch.setattr(viterbi_module, "CHUNK_FRAMES", 16)
    rng = np.random.default_rng(seed)
    beats, cost = int(rng.integers(1, 4)), float(rng.uniform(0, 6))
    periods = torch.tensor(np.sort(rng.choice(np.arange(2, 14), rng.integers(1, 5), replace=False)))
    states = slipping_states(periods, beats=beats, slip=0.1, slip_cost=0.1 * periods)
    # Lengths on, before and after the chunks' edges, and shorter than any beat.
    frames = [1, 2, 16, 17, 18, 33, int(rng.integers(34, 70)) if seed else 49]
    tables = random_tables(rng, frames, beats=beats, tempi=len(periods), device=device)
    paths = viterbi(states, LogRatioTransition(states.periods.to(device), cost=cost), tables)
    for recording, path in enumerate(paths):
        expected, score = plain_slipping(states, tables, recording, cost)
        assert list(zip(path.starts, path.positions, path.tempi, strict=True)) == expected
        assert path.score == pytest.approx(score, abs=1e-3)


def plain_bar_pointer(events, cycles, *, beats, cost):
    """The paper's model word for word: M states for each tempo, and a matrix of bins by frames."""
    b, d = events.double().numpy().T
    bins = np.tile((1 - b) * (1 - d), (16 * beats, 1))
    bins[0::16] = bins[1::16] = b * (1 - d)
    bins[:2] = b * d
    bins /= bins.sum(0)
    listed = [(cycle, phase) for cycle in cycles for phase in range(cycle)]
    position = [phase * beats // cycle for cycle, phase in listed]
    begins = [phase * beats // cycle != (phase - 1) * beats // cycle for cycle, phase in listed]
    transitions = np.full((len(listed), len(listed)), -np.inf)
    for i, (cycle, phase) in enumerate(listed):
        following = listed.index((cycle, (phase + 1) % cycle))
        if not begins[following]:
            transitions[i, following] = 0
            continue
        weights = np.exp(-cost * np.abs(np.array(cycles) / cycle - 1))
        targets = [j for j in range(len(listed)) if begins[j] and position[j] == position[following]]
        transitions[i, targets] = np.log(weights / weights.sum())
    observations = np.log(bins[[phase * 16 * beats // cycle for cycle, phase in listed]]).T
    path, score = plain_viterbi(np.zeros(len(listed)), transitions, observations)
    return [(frame, position[state]) for frame, state in enumerate(path) if begins[state]], score


@pytest.mark.parametrize(("seed", "beats", "cost"), [(0, 3, 100), (1, 2, 100), (2, 3, 5), (3, 1, 5)])
def test_equals_the_papers_bar_pointer_model(seed, beats, cost, device, monkeypatch):
    monkeypatch.setattr(viterbi_module, "CHUNK_FRAMES", 50)
    rng = np.random.default_rng(seed)
    events = [torch.tensor(rng.uniform(0.01, 0.99, (n, 2)), dtype=torch.float32) for n in (170, 101)]
    cycles = torch.tensor([[31, 32, 33, 50], [26, 41, 41, 41]])
    states = cycle_states(cycles, beats=beats)
    batch = [Activations(e.to(device), 100) for e in events]
    transition = RatioTransition(states.periods.to(device), cost=cost)
    paths = viterbi(states, transition, BinObservations(batch, cycle_frames=cycles, beats=beats))
    for path, values, row in zip(paths, events, cycles, strict=True):
        expected, score = plain_bar_pointer(values, row.unique().tolist(), beats=beats, cost=cost)
        assert [beat for beat in zip(path.starts, path.positions, strict=True) if beat[0] >= 0] == expected
        assert path.score == pytest.approx(score, abs=1e-2)


def planted(starts, *, periods, frames):
    states = slipping_states(periods, beats=1, slip=0.0, slip_cost=1.0)
    tables = Tables(
        [frames], torch.full((LEAD + frames, 1, 1, len(periods)), -9.0), torch.zeros(frames, 1, 1)
    )
    tables.starts[LEAD + starts] = 1.0
    return states, LogRatioTransition(states.periods, cost=10), tables


@pytest.mark.parametrize("kind", [LogRatioTransition, RatioTransition])
def test_more_tempi_than_a_byte_can_point_to(kind):
    starts = np.arange(0, 1400, 290)
    states, _, tables = planted(starts, periods=torch.arange(20, 300), frames=1400)
    (path,) = viterbi(states, kind(states.periods, cost=10), tables)
    assert path.starts.tolist() == starts.tolist()


def test_float32_keeps_small_differences_when_the_total_is_huge():
    starts = np.arange(0, 60_000, 101)
    states, transition, tables = planted(starts, periods=torch.arange(98, 104), frames=60_000)
    tables.starts = tables.starts.clamp(min=0.9) - 1
    tables.inside -= 50
    (path,) = viterbi(states, transition, tables)
    assert path.starts.tolist() == starts.tolist()
    assert path.score == pytest.approx(-50 * 60_000, abs=1)


def test_forbidden_beats_are_avoided_or_reported():
    starts = np.arange(0, 100, 10)
    states, transition, tables = planted(starts, periods=torch.arange(8, 13), frames=100)
    tables.starts[LEAD + 50] = -torch.inf
    (path,) = viterbi(states, transition, tables)
    assert set(starts) - set(path.starts) == {50}
    tables.starts[LEAD + 40 : LEAD + 60] = -torch.inf
    assert viterbi(states, transition, tables)[0].score == -np.inf
