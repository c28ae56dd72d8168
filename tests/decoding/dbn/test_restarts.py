"""The Viterbi with gaps, and with taps, against a search through every sequence of beats."""

from functools import cache

import numpy as np
import pytest
import torch

from avartan.decoding.dbn import viterbi as viterbi_module
from avartan.decoding.dbn.restarts import Restart
from avartan.decoding.dbn.state_space import slipping_states
from avartan.decoding.dbn.transitions import LogRatioTransition
from avartan.decoding.dbn.viterbi import viterbi
from avartan.decoding.taps.constraints import REWARD, TappedObservations

from .tables import tables_on

LEAD = 40


def search(states, tables, recording, *, cost, restart=None, windows=()):
    """The best score and beats among those with a sam in every window, by recursion from the first beat."""
    lengths, periods, costs = (
        states.lengths[0].numpy(),
        states.periods[0].numpy(),
        states.length_costs.numpy(),
    )
    starts, inside = (a[:, recording].cpu().numpy().astype(float) for a in (tables.starts, tables.inside))
    frames, block, (beats, tempi, _) = tables.frames[recording], lengths.min(), lengths.shape

    @cache
    def best_from(start, position, tempo, met):
        met += met < len(windows) and position == 0 and start in windows[met]
        options = [(-np.inf, ())]
        for choice, length in enumerate(lengths[position, tempo]):
            end = start + length
            if end <= 0:
                continue
            own = (
                starts[LEAD + start, position, tempo]
                + inside[max(start, 0) : min(end, frames), position].sum()
            )
            own -= costs[choice, tempo]
            if end >= frames:
                options.append((own if met == len(windows) else -np.inf, ()))
                continue
            moves = [
                (-cost * abs(np.log(periods[new] / periods[tempo])), (end, (position + 1) % beats, new))
                for new in range(tempi)
            ]
            for again in range(end, frames) if restart else ():
                if ((again - 1) // block - (end - 1) // block - 1) * block >= restart.least_gap:
                    gap = (inside[end:again].min(1) - restart.gap_cost).sum() - restart.cost
                    moves += [
                        (gap - restart.jump_cost * (new != tempo), (again, anew, new))
                        for anew, new in np.ndindex(beats, tempi)
                    ]
            for paid, following in moves:
                score, rest = best_from(*following, met)
                options.append((own + paid + score, rest))
        score, rest = max(options)
        return score, ((start, position, tempo), *rest)

    return max(
        best_from(s, *state, 0) for s in range(-lengths.max(), 1) for state in np.ndindex(beats, tempi)
    )


def small_case(seed, frames, device):
    rng = np.random.default_rng(seed)
    beats = int(rng.integers(2, 4))
    periods = torch.tensor(np.sort(rng.choice(np.arange(3, 9), 2, replace=False)))
    starts = rng.normal(0, 3, (LEAD + max(frames), len(frames), beats, len(periods)))
    inside = rng.normal(-1, 0.3, (max(frames), len(frames), beats))
    tables = tables_on(device, frames, starts, inside)
    states = slipping_states(periods, beats=beats, slip=0.1, slip_cost=1.0 * periods)
    return states, LogRatioTransition(states.periods.to(device), cost=8.0), tables


@pytest.mark.parametrize("seed", range(6))
def test_gaps_are_where_a_full_search_puts_them(seed, device, monkeypatch):
    monkeypatch.setattr(viterbi_module, "CHUNK_FRAMES", [4, 16][seed % 2])
    states, transition, tables = small_case(seed, [1, 17, 45, 60], device)
    restart = Restart(
        cost=-3.0, gap_cost=0.02, least_gap=seed % 3 * 2, jump_cost=1.0
    )  # a reward, so that there are gaps
    paths = viterbi(states, transition, tables, restart)
    assert any(path.restarts for path in paths)
    for recording, path in enumerate(paths):
        score, beats = search(states, tables, recording, cost=8.0, restart=restart)
        assert tuple(zip(path.starts, path.positions, path.tempi, strict=True)) == beats
        assert path.score == pytest.approx(score, abs=1e-3)
        broken = np.flatnonzero(np.diff(path.positions) % states.lengths.shape[1] != 1) + 1
        assert set(broken) <= set(path.restarts)


@pytest.mark.parametrize("seed", range(6))
def test_taps_give_the_best_of_the_paths_that_meet_them(seed, device):
    states, transition, tables = small_case(seed, [70], device)
    tapped = TappedObservations(tables, states=states, sams=[1.0, 3.0], fps=20)
    (path,) = viterbi(states, transition, tapped)
    score, beats = search(states, tables, 0, cost=8.0, windows=(range(18, 23), range(58, 63)))
    assert tuple(zip(path.starts, path.positions, path.tempi, strict=True)) == beats
    assert path.score - 2 * REWARD == pytest.approx(score, abs=0.05)
