"""The grid Viterbi against a textbook one, with every state and every transition written out."""

import itertools
import math
import weakref

import numpy as np
import pytest
import torch

from avartan.decoding.grid import viterbi
from avartan.decoding.grid.state_space import Grid
from avartan.decoding.grid.taps import TapWindows
from avartan.decoding.grid.trellis import Trellis
from avartan.decoding.grid.viterbi import best_paths
from avartan.decoding.pointer.mixture import mix_patterns
from avartan.decoding.pointer.model import PointerModel, join

FPS = 25.0
RESOLUTION = 18  # not a multiple of the cells
CHANGE = 0.3
RANGE = (170.0, 410.0)  # 2 to 5 positions a frame


class Textbook:
    """A state is (pattern, position, tempo, the set of taps met so far)."""

    def __init__(self, model, sams=()):
        self.model, self.sams = model, sams
        self.states = []
        for r, pattern in enumerate(model.patterns):
            low, high = (round(bpm / 60 / FPS * RESOLUTION, 6) for bpm in pattern.bpm_range)
            tempi = range(math.floor(low), math.ceil(high) + 1)
            self.states += itertools.product([r], range(pattern.beats * RESOLUTION), tempi)
        self.index = {state: i for i, state in enumerate(self.states)}
        self.cells = [model.first_cells[r] + m * 16 // RESOLUTION for r, m, _ in self.states]
        self.moves = {}  # (old, new): (log probability, share of the frame after which a sam is passed)
        for (r, m, n), old in self.index.items():
            length = model.patterns[r].beats * RESOLUTION
            following = enumerate(model.transitions[r].tolist()) if m + n >= length else [(r, 1.0)]
            for (s, chance), step in itertools.product(following, (-1, 0, 1)):
                new = self.index.get((s, (m + n) % length, n + step))
                if new is not None and chance:
                    is_sam = m + n >= length and model.patterns[s].first_beat == 0
                    weight = math.log(chance * (CHANGE / 2 if step else 1 - CHANGE))
                    self.moves[old, new] = (weight, (length - m) / n if is_sam else np.nan)

    def met(self, frames):
        """The taps that a sam at each of these times meets, as bits."""
        near = np.abs(np.asarray(frames)[..., None] / FPS - np.array(self.sams)) < 0.1
        return near @ (1 << np.arange(len(self.sams)))

    def met_at_start(self, state):
        r, m, _ = self.states[state]
        return int(self.met(0)) if m == 0 and self.model.patterns[r].first_beat == 0 else 0

    def best_score(self, table):
        old, new = np.array(list(self.moves)).T
        weights, shares = np.array(list(self.moves.values())).T
        sets = np.arange(2 ** len(self.sams))[:, None]
        scores = np.full((len(sets), len(self.states)), -np.inf)
        for state, cell in enumerate(self.cells):
            scores[self.met_at_start(state), state] = table[0, cell]
        for frame in range(1, len(table)):
            options, scores = scores[:, old] + weights, np.full_like(scores, -np.inf)
            np.maximum.at(scores, (sets | self.met(frame - 1 + shares), new), options)
            scores += table[frame, self.cells]
        return scores[-1].max()

    def score(self, path, table):
        """Of a path, which fails if it makes a forbidden move or misses a tap."""
        within = path.positions - [self.model.patterns[r].first_beat * RESOLUTION for r in path.patterns]
        states = [self.index[state] for state in zip(path.patterns, within, path.steps, strict=True)]
        assert len(states) == len(table)
        total, met = table[0, self.cells[states[0]]], self.met_at_start(states[0])
        for frame, move in enumerate(itertools.pairwise(states)):
            weight, share = self.moves[move]
            total += weight + table[frame + 1, self.cells[move[1]]]
            met |= int(self.met(frame + share))
        assert met == 2 ** len(self.sams) - 1
        return total


def decode(model, scores, *, sams=(), memory=2**26):
    grids = [Grid(model, t, resolution=RESOLUTION, tempo_change=CHANGE, fps=FPS) for t in model.talas]
    return best_paths(grids, scores, TapWindows(sams, fps=FPS), memory=memory)


def random_tables(model, frames, *, seed):
    rng = np.random.default_rng(seed)
    return [rng.normal(-5, 2, (n, model.first_cells[-1])) for n in frames]


def check(model, tables, paths, *, sams=()):
    # Paths that differ only within their cells tie, so it is the scores that must agree.
    textbook = Textbook(model, sams)
    for path, table in zip(paths, tables, strict=True):
        expected = textbook.best_score(table)
        if path is None:
            assert expected == -np.inf
            continue
        assert textbook.score(path, table) == pytest.approx(expected, abs=1e-3)
        shared = table.max(1).sum() + (len(table) - 1) * math.log(1 - CHANGE)
        assert path.score + shared == pytest.approx(expected, abs=1e-3)


@pytest.fixture(params=["one pattern", "patterns", "sections", "one tempo", "talas", "sections of talas"])
def model(request, model_of):
    return {
        "one pattern": model_of("1", RANGE),
        "patterns": model_of("2", RANGE, variants=3),
        "sections": model_of("1+3+2", RANGE, span="section", variants=2),
        "one tempo": model_of("2+1", (250.0, 250.0), span="section"),
        "talas": join([model_of("3", RANGE, variants=2), model_of("2", (90.0, 320.0), variants=2, seed=1)]),
        "sections of talas": join([model_of(name, RANGE, span="section") for name in ("2+1", "1+1")]),
    }[request.param]


def test_equals_a_textbook_viterbi(model, table_scores, device):
    tables = random_tables(model, [70, 1, 2, 33, 130, 65, 64], seed=0)
    check(model, tables, decode(model, table_scores(tables, FPS, device)))


@pytest.mark.parametrize(
    "sams", [(0.013,), (1.371, 2.389), (0.503, 0.617, 0.791), (0.051, 0.333, 1.107), (-0.21,), (2.477,)]
)
def test_equals_a_textbook_viterbi_that_remembers_the_taps(model, table_scores, device, sams):
    tables = random_tables(model, [61, 50, 1], seed=len(sams))
    check(model, tables, decode(model, table_scores(tables, FPS, device), sams=sams), sams=sams)


@pytest.mark.parametrize("seed", range(12))
def test_random_taps_when_a_cycle_is_shorter_than_their_tolerance(seed, model_of, table_scores):
    model = model_of("1", (170.0, 600.0), variants=2, seed=seed)
    sams = tuple(np.random.default_rng(seed).uniform(0, 1, 4))
    tables = random_tables(model, [26, 30], seed=seed)
    paths = decode(model, table_scores(tables, FPS), sams=sams)
    assert paths[1] is not None
    check(model, tables, paths, sams=sams)


def test_the_mixture_model_equals_a_textbook_viterbi_on_mean_likelihoods(model_of, table_scores, device):
    model = model_of("2", RANGE, variants=3)
    tables = random_tables(model, [80, 41], seed=1)
    mixed, scores = mix_patterns(model, table_scores(tables, FPS, device))
    means = [np.log(np.exp(table).reshape(-1, 3, 32).mean(1)) for table in tables]
    check(mixed, means, decode(mixed, scores))


def test_patterns_that_cannot_follow_each_other(model_of, table_scores):
    transitions = torch.tensor([[0.0, 0.5, 0.5], [0.0, 0.0, 1.0], [0.0, 0.9, 0.1]])
    model = PointerModel(model_of("1", RANGE, variants=3).patterns, transitions)
    tables = random_tables(model, [60, 7], seed=2)
    check(model, tables, decode(model, table_scores(tables, FPS)))


def same(first, second):
    return first.grid.tala == second.grid.tala and all(
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in ("patterns", "positions", "steps")
    )


@pytest.mark.parametrize("sams", [(), (0.9,)])
def test_a_batch_equals_its_recordings_one_by_one(model, table_scores, sams, monkeypatch):
    tables = random_tables(model, [90, 30, 150, 149, 90], seed=3)
    singles = [decode(model, table_scores([table], FPS), sams=sams)[0] for table in tables]
    assert all(map(same, singles, decode(model, table_scores(tables, FPS), sams=sams)))
    monkeypatch.setattr(viterbi, "CPU_BATCH_STATES", 1000)
    assert all(map(same, singles, decode(model, table_scores(tables, FPS), sams=sams)))


@pytest.mark.parametrize("memory", [1, 100_000])
def test_little_memory_gives_the_same_path(model, table_scores, memory):
    scores = table_scores(random_tables(model, [40, 27], seed=4), FPS)
    plain = decode(model, scores, sams=[0.5])
    assert all(map(same, plain, decode(model, scores, sams=[0.5], memory=memory)))


def test_memory_stays_within_the_limit(model_of, table_scores, monkeypatch):
    model, memory = model_of("4", RANGE), 60_000
    advance, live, peaks = Trellis.advance, weakref.WeakValueDictionary(), []

    def watched(self, *args, scratch):
        forward = advance(self, *args, scratch=scratch)
        live[len(peaks)] = forward.scores
        peaks.append(scratch.nbytes + sum(scores.nbytes for scores in live.values()))
        return forward

    monkeypatch.setattr(Trellis, "advance", watched)
    (path,) = decode(model, table_scores(random_tables(model, [1500], seed=5), FPS), memory=memory)
    assert max(peaks) <= memory < 1500 * 4 * path.grid.size / 40


def test_float32_keeps_small_differences_when_the_total_is_huge(model_of, table_scores):
    model = model_of("2", RANGE)
    positions = 3 * np.arange(3000) % 36
    table = np.full((3000, 32), -1000.01)
    table[np.arange(3000), positions * 16 // RESOLUTION] = -1000.0
    table[np.arange(3000), (positions * 16 // RESOLUTION + 16) % 32] = -1000.001
    # One cell that no path can stay in outshines the rest, and takes most of the score with it.
    decoy = model_of("1", RANGE)
    tables = [np.column_stack([table, np.zeros(3000), np.full((3000, 15), -3000.0)])]
    (path,) = decode(join([model, decoy]), table_scores(tables, FPS))
    assert path.score < -1e6
    assert path.steps.tolist() == [3] * 3000
    assert np.array_equal(path.positions * 16 // RESOLUTION, positions * 16 // RESOLUTION)
