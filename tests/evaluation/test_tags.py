from avartan.evaluation.tags import excerpt_starts
from avartan.results import Rhythm, Section


def test_excerpts_lie_within_long_sections():
    spans = [(0, 20.5, None), (20.5, 115, "adi"), (115, 170, "rupaka"), (170, 300, None)]
    whole = Rhythm([], [], [Section(*span, None, 1) for span in spans], 300)
    assert excerpt_starts(whole) == [(21, "adi"), (51, "adi"), (81, "adi")]
