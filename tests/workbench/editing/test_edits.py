"""Each edit means what a musician expects. The clicks have beats at 0.25, 0.75, ..., and a sam every 2 s."""

import numpy as np
import pytest

from avartan.errors import InputError, UsageError
from avartan.networks.compact import CompactNetwork
from avartan.pipelines.track import Tracker
from avartan.workbench.editing.activation_cache import ActivationCache
from avartan.workbench.editing.draft import clock

BEATS = np.arange(0.25, 40, 0.5)


@pytest.fixture(params=["whole", "window"])
def either(request, edit):
    """The session, with the whole passage decoded after an edit, or only a window of it."""
    if request.param == "window":
        request.getfixturevalue("short_window")
    return edit


def near(times, expected):
    return len(times) == len(expected) and np.allclose(times, expected, atol=0.04)


def counts_on(rhythm, *, start=0.0, cycle=4):
    positions = rhythm.positions[rhythm.times >= start]
    return (positions[1:] == positions[:-1] % cycle + 1).all()


def talas(rhythm):
    return [(round(each.start, 1), each.tala) for each in rhythm.sections]


def test_this_beat_is_the_sam_renumbers_the_count_and_moves_no_beat(either):
    rhythm = either("set_sam", time=20.7)
    assert near(rhythm.times, BEATS) and near(rhythm.sams, np.arange(0.75, 40, 2))
    assert either.state["pins"] == [[either.beat(20.75)[0], 1]] and either.state["notice"] is None


def test_a_tap_is_rough(either):
    rhythm = either("tap_sam", time=21.32)
    assert near(rhythm.times, BEATS) and near(rhythm.sams, np.arange(1.25, 40, 2))
    assert either.state["taps"] == [21.32] and not either.state["pins"]


def test_second_thoughts_override_a_pin_or_tap_with_a_notice(edit):
    edit("set_sam", time=10.75)
    edit("set_sam", time=11.25)
    assert [position for _, position in edit.state["pins"]] == [4, 1]
    assert "pin at 0:10.7" in edit.state["notice"] and "renumbered" in edit.state["notice"]
    edit("tap_sam", time=30.3)
    assert edit.beat(11.25)[1] == edit.beat(30.25)[1] == 1 and edit.state["notice"] is None  # far apart
    edit("tap_sam", time=30.7)
    assert edit.state["taps"] == [30.7] and "tapped sam at 0:30.30 was removed" in edit.state["notice"]


def test_checked_cycles_are_refused_by_name_and_outlast_edits_elsewhere(edit):
    edit("check", start=2.4, end=5.0, checked=True)
    ((start, end),) = edit.state["checked"]
    assert near([start, end], [2.25, 6.25])
    for op, arguments in [
        ("set_sam", {"time": 3.25}),
        ("set_sam", {"time": 6.75}),
        ("tap_sam", {"time": 3.5}),
        ("add_beat", {"time": 3.5}),
        ("delete_beat", {"time": 6.25}),
        ("scale_tempo", {"time": 30, "factor": 2}),
        ("set_tala", {"time": 30, "tala": "rupaka"}),
        ("mark_alap", {"start": 5, "end": 9}),
    ]:
        with pytest.raises(InputError, match=r"0:02\.2\d to 0:06\.2\d, which is checked"):
            edit(op, **arguments)
    before = edit.result
    after = edit("set_sam", time=30.75)
    assert [each for each in after.cycles if start <= each.start < end] == list(before.cycles[1:3])
    assert {each.confidence for each in before.cycles[1:3]} == {1.0}
    edit("check", start=3, end=3, checked=False)
    assert near(edit.state["checked"][0], [4.25, 6.25])


def test_a_dragged_beat_is_exact_and_keeps_its_number(edit):
    edit("check", start=2.25, end=4.25, checked=True)
    for time, to, position in [(10.75, 10.801, 2), (4.25, 4.3, 1)]:
        rhythm = edit("move_beat", time=time, to=to)
        assert edit.beat(to) == (to, position) and len(rhythm.times) == len(BEATS) and counts_on(rhythm)
    assert edit.state["checked"][0][1] == 4.3
    with pytest.raises(InputError, match="between its neighbours"):
        edit("move_beat", time=20.25, to=20.9)
    edit("unpin", time=10.8)
    assert near(edit.beat(10.75), (10.75, 2)) and edit.state["pins"] == [[4.3, 1]]


def test_dragging_the_same_beat_of_several_cycles_loses_no_other(edit):
    for time in (10.25, 12.25, 14.25, 16.25):
        rhythm = edit("move_beat", time=time, to=time + 0.03)
    assert len(rhythm.times) == len(edit("set_sam", time=30.25).times) == len(BEATS)


def test_scattered_drags_move_no_other_beat_then_or_later(either):
    before, dragged = either.result.times, np.arange(20, 35, 3)
    for time in before[dragged]:
        either("move_beat", time=time, to=time + 0.045)
    assert either.state["notice"] is None
    for rhythm in (either.result, either("set_sam", time=20.25)):
        assert np.delete(rhythm.times, dragged) == pytest.approx(np.delete(before, dragged), abs=0.005)


def test_dragging_beats_in_a_row_moves_the_rest_with_a_notice(edit):
    before, notices = edit.result.times, []
    for time in before[20:26]:
        after = edit("move_beat", time=time, to=time + 0.045).times
        notices.append(edit.state["notice"] or "")
    assert np.median(after - before) > 0.02 and "other beats moved to follow it" in "".join(notices)


@pytest.mark.parametrize("seconds", [0.38, -0.38])
def test_a_beat_dragged_close_to_its_neighbour_does_not_take_its_place(edit, seconds):
    before = edit.result
    edit("move_beat", time=10.25, to=10.25 + seconds)
    for rhythm in (edit.result, edit("move_beat", time=30.25, to=30.27)):
        assert near(np.delete(rhythm.times, 20), np.delete(BEATS, 20))
        assert np.array_equal(rhythm.positions, before.positions)


def test_times_in_messages_are_written_as_on_the_page():
    assert [clock(time) for time in (4.827, 30.3, 59.999, 3725.25)] == [
        "0:04.82",
        "0:30.30",
        "0:59.99",
        "1:02:05.25",
    ]


def test_what_the_progress_function_returns_is_ignored(edit):
    edit.editor.analyse(tala="4", progress=lambda share, _: share)
    assert near(edit.result.times, BEATS)


def test_a_deleted_beat_does_not_come_back_and_what_follows_is_recounted(either):
    rhythm = either("delete_beat", time=10.75)
    assert near(rhythm.times, BEATS[BEATS != 10.75]) and counts_on(rhythm) and either.beat(10.25)[1] == 1
    for op, time in [("unpin", 10.25), ("unpin", 11.25), ("set_sam", 14.25)]:
        assert np.abs(either(op, time=time).times - 10.75).min() > 0.08
    assert np.abs(either.analyse(tala="4").times - 10.75).min() > 0.08
    either("add_beat", time=10.75)
    assert either.beat(10.75)[0] == 10.75


def test_an_edit_that_no_decoding_fits_is_kept_with_a_notice(edit, short_window, monkeypatch):
    def refuse(*_, pins, **__):
        raise pins.error([-1], "cannot be met")

    monkeypatch.setattr(Tracker, "decode", refuse)
    assert counts_on(edit("set_sam", time=30.75), start=30.7)
    assert f"not tracked again, since the pin at {edit.beat(30.75)[0]} s" in edit.state["notice"]


def test_an_added_beat_recounts_what_follows(either):
    rhythm = either("add_beat", time=10.5)
    assert near(rhythm.times, np.sort([*BEATS, 10.5])) and counts_on(rhythm)
    assert either.beat(10.5) == (10.5, 2) and either.beat(0.25)[1] == 1


@pytest.mark.parametrize(("factor", "period"), [(0.5, 1.0), (2, 0.25)])
def test_a_change_of_octave_keeps_the_sam_and_outlasts_later_edits(either, factor, period):
    rhythm = either("scale_tempo", time=10.4, factor=factor)
    assert either.beat(10.25)[1] == 1 and counts_on(rhythm)
    assert rhythm.sections[0].bpm == pytest.approx(60 / period, rel=0.02)
    rhythm = either("set_sam", time=30.25 + period)
    assert np.diff(rhythm.times) == pytest.approx(period, rel=0.3)


def test_a_doubled_tempo_stands_if_the_tracker_cannot_follow_it(edit, monkeypatch):
    decode = Tracker.decode
    monkeypatch.setattr(Tracker, "decode", lambda *a, **k: decode(*a, **k | {"bpm_range": (175, 185)}))
    assert near(edit("scale_tempo", time=10.4, factor=2).times, np.arange(0.25, 39.9, 0.25))
    assert "cannot follow 240 beats a minute" in edit.state["notice"]


def test_an_alap_that_is_given_a_tala_has_beats_throughout_however_weak(edit, monkeypatch):
    between = ActivationCache.between

    def faint_before_ten(cache, *span):
        found, offset = between(cache, *span)
        found.events[: max(round((10 - offset) * found.fps), 0)] *= 1e-3
        return found, offset

    monkeypatch.setattr(ActivationCache, "between", faint_before_ten)
    edit("mark_alap", start=0, end=20)
    for rhythm in (edit("move_boundary", time=20, to=5), edit("set_sam", time=30.75)):
        assert 5 <= rhythm.times[0] < 5.6 and np.diff(rhythm.times).max() < 0.9  # none is missing


def test_halving_keeps_the_beats_that_the_user_has_fixed(edit):
    edit("set_position", time=10.75, position=3)
    assert near(edit("scale_tempo", time=30, factor=0.5).times, BEATS[1::2])
    assert edit.beat(10.75)[1] == 3 and len(edit.state["pins"]) == 1 and edit.state["notice"] is None


def test_a_later_sam_leaves_the_count_after_an_earlier_one(edit, short_window):
    before = edit("set_sam", time=2.25)
    after = edit("set_sam", time=32.75)
    assert np.array_equal(after.sams[after.sams < 20], before.sams[before.sams < 20])


def test_a_change_of_octave_that_pins_make_is_carried_past_the_window(edit, short_window, monkeypatch):
    decode = Tracker.decode
    monkeypatch.setattr(Tracker, "decode", lambda *a, **k: decode(*a, **k | {"bpm_range": (55, 65)}))
    rhythm = edit("set_sam", time=20.75)
    assert near(rhythm.times, BEATS[1::2]) and counts_on(rhythm)


def test_an_edit_in_a_long_passage_decodes_only_a_window_and_runs_no_network(edit, short_window, monkeypatch):
    lengths, decode = [], Tracker.decode
    monkeypatch.setattr(Tracker, "decode", lambda s, a, **k: lengths.append(a.duration) or decode(s, a, **k))
    monkeypatch.setattr(CompactNetwork, "front_end", None)
    edit("set_sam", time=20.75)
    assert len(lengths) == 1 and lengths[0] < 17


def test_sections(edit):
    start = edit.result
    rhythm = edit("mark_alap", start=15.0, end=20.0)
    assert talas(rhythm) == [(0, "4"), (15, None), (20, "4")]
    assert np.array_equal(rhythm.times, start.times[(start.times < 15) | (start.times >= 20)])
    with pytest.raises(InputError, match="alap"):
        edit("set_tala", time=1, tala=None)
        edit("add_beat", time=5)
    edit("undo")

    rhythm = edit("set_tala", time=30, tala="Roopakam")
    assert talas(rhythm)[2] == (20, "rupaka") and rhythm.positions[rhythm.times > 20].max() == 3
    assert np.array_equal(rhythm.times[rhythm.times < 15], start.times[start.times < 15])
    rhythm = edit("move_boundary", time=15.1, to=18)
    assert talas(rhythm)[1] == (18, None) and near(rhythm.times[rhythm.times < 20], BEATS[BEATS < 18])
    rhythm = edit("split_section", time=8.3)
    assert rhythm.sections[1].start == edit.beat(8.25)[0]
    for boundary in (8, 18, 20):
        rhythm = edit("merge_sections", time=boundary)
    assert len(rhythm.sections) == 1
    assert np.diff(rhythm.times).max() < 1.2


def test_a_beat_at_the_edge_of_an_alap_extends_the_tala(edit):
    edit("mark_alap", start=0, end=10)
    with pytest.raises(InputError, match="or move its boundary here"):
        edit("add_beat", time=2)
    rhythm = edit("add_beat", time=9.75)
    assert rhythm.sections[1].start < 9.75 and edit.beat(9.75) == (9.75, 4) and counts_on(rhythm)


def test_tracking_again_keeps_corrected_sections_and_renews_the_others(edit):
    edit("mark_alap", start=15, end=20)
    edit("set_sam", time=2.75)
    edit("check", start=2.75, end=6.75, checked=True)
    state, rhythm = edit.state, edit.analyse(tala="rupaka")
    assert talas(rhythm)[:2] == [(0, "4"), (15, None)] and "stays in 4" in edit.state["notice"]
    assert (edit.state["pins"], edit.state["checked"]) == (state["pins"], state["checked"])
    assert talas(rhythm)[2] == (20, "rupaka")
    with pytest.raises(InputError, match="has corrected beats"):
        edit.analyse(kind="segment")


def test_dhrupad(dhrupad):
    section = dhrupad("set_ratios", time=12, vocal=1, pakhawaj=16).sections[1]
    assert (section.ratios, section.name) == ((1, 16, 16), "pakhawaj solo")
    assert dhrupad("move_boundary", time=9, to=12.5).boundaries == (12.5, 25)
    assert dhrupad("split_section", time=30).boundaries == (12.5, 25, 30)
    assert dhrupad("merge_sections", time=24).sections[1].ratios == (1, 16, 16)
    checked = dhrupad("check", start=13, end=14, checked=True).sections[1]
    assert dhrupad.state["checked"] == [[12.5, 30]] and checked.confidence == 1
    with pytest.raises(InputError, match="which is checked"):
        dhrupad("move_boundary", time=30, to=35)
    with pytest.raises(UsageError, match="unknown edit 'set_sam'"):
        dhrupad("set_sam", time=3)
    assert checked in dhrupad.analyse(kind="segment").sections


@pytest.mark.parametrize(
    "bad",
    [
        [],
        {},
        {"op": ["set_sam"]},
        {"op": "set_sam"},
        {"op": "set_sam", "time": 3, "to": 4},
        *({"op": "set_sam", "time": time} for time in ("3", None, True, -1, 41, float("nan"), 10**400)),
        *({"op": "set_position", "time": 3, "position": position} for position in (0, 5, 1.5, float("inf"))),
        {"op": "scale_tempo", "time": 3, "factor": 3},
        {"op": "set_tala", "time": 3, "tala": "no such"},
        {"op": "set_tala", "time": 3, "tala": 7},
        {"op": "check", "start": 1, "end": 3, "checked": "yes"},
    ],
)
def test_a_malformed_edit_gets_one_line(tracked_clicks, bad):
    with pytest.raises(UsageError, match=r"\A.{10,250}\Z"):
        tracked_clicks.editor.apply(bad, revision=1)
