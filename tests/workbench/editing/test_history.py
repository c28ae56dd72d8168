import numpy as np

from avartan.workbench.editing import history


def test_a_step_holds_only_the_difference():
    times = np.random.default_rng(0).uniform(0.3, 0.4, 10_000).cumsum().round(3).tolist()
    source = {"result": {"times": times, "sections": [{"end": 1, "lay": "drut"}, {"end": 2}]}, "gone": 1}
    changed = [*times[:5000], 1.5, 2.5, *times[5001:]]
    target = {"result": {"times": changed, "sections": [{"end": 1}, {"end": 2}]}, "new": [1]}
    for one, other in [(source, target), (target, source)]:
        assert len(step := history.encode_step(one, other)) < 300
        assert history.apply_step(one, step) == other


def test_the_oldest_steps_go_first(monkeypatch):
    monkeypatch.setattr(history, "MOST_STEPS", 3)
    monkeypatch.setattr(history, "MOST_BYTES", 6)
    assert history.pushed(["a", "b", "c"], "d") == ("b", "c", "d")
    assert history.pushed(["aa", "bb"], "ccc") == ("bb", "ccc")
    assert history.pushed(["aa"], "the last one stays") == ("the last one stays",)
