"""Random sequences of edits keep the result valid, and keep what the user has fixed."""

from itertools import pairwise

import numpy as np
import pytest

import avartan
from avartan.errors import InputError, UsageError
from avartan.io.annotations import read_beats
from avartan.io.corrections import read_corrections
from avartan.results import Rhythm
from avartan.tala import find_tala


def random_edit(rng, session):
    result, state = session.result, session.state
    landmarks = [*(each.start for each in result.sections), *np.ravel(state["checked"]), result.duration]
    landmarks += [time for time, _ in state["pins"]]

    def near(time):
        return float(np.clip(time + rng.choice([0, 0.03, 0.2, 1.5]) * rng.normal(), 0, result.duration))

    time = near(rng.choice(landmarks)) if rng.random() < 0.5 else rng.uniform(0, result.duration)
    end = min(time + rng.uniform(0, 6), result.duration)
    edits = [
        ("move_boundary", {"time": time, "to": near(time)}),
        ("split_section", {"time": time}),
        ("merge_sections", {"time": time}),
        ("check", {"start": time, "end": end, "checked": bool(rng.random() < 0.6)}),
        ("check", {"start": time, "end": time, "checked": bool(rng.random() < 0.5)}),
        (str(rng.choice(["undo", "redo"])), {}),
    ]
    if not isinstance(result, Rhythm):
        edits.append(
            ("set_ratios", {"time": time, str(rng.choice(["vocal", "pakhawaj"])): int(rng.integers(9))})
        )
        return edits[rng.integers(len(edits))]
    edits += [(op, {"time": time}) for op in ("tap_sam", "add_beat", "delete_beat", "set_sam", "unpin")]
    edits += [
        ("move_beat", {"time": time, "to": near(time)}),
        ("move_beat", {"time": time, "to": near(time)}),
        ("set_position", {"time": time, "position": int(rng.integers(1, 5))}),
        ("scale_tempo", {"time": time, "factor": float(rng.choice([0.5, 2]))}),
        ("set_tala", {"time": time, "tala": ["4", "rupaka", "rupak", None][rng.integers(4)]}),
        ("mark_alap", {"start": time, "end": end}),
    ]
    return edits[rng.integers(len(edits))]


def assert_valid(session):
    result, state = session.result, session.state
    assert result.sections[0].start == 0 and result.sections[-1].end == result.duration
    assert all(earlier.end == later.start for earlier, later in pairwise(result.sections))
    assert all(each.start < each.end for each in result.sections)
    if not isinstance(result, Rhythm):
        return
    times, positions = result.times, result.positions
    assert (np.diff(times) > 0).all() and (times >= 0).all() and (times <= result.duration).all()
    for section in result.sections:
        own = positions[(times >= section.start) & (times < section.end)]
        assert ((own >= 1) & (own <= find_tala(section.tala).beats)).all() if section.tala else not len(own)
    assert all(each.start < each.end and 0 <= each.confidence <= 1 for each in result.cycles)
    assert all(earlier.end <= later.start for earlier, later in pairwise(result.cycles))
    assert set(result.sams) <= {each.start for each in result.cycles} <= set(times)
    beats = dict(zip(times.tolist(), positions.tolist(), strict=True))
    assert all(position in (0, beats[time]) for time, position in state["pins"])
    assert all(np.abs(result.sams - tap).min() <= 0.1001 for tap in state["taps"])
    for start, end in read_corrections(session.audio).fixed.deleted:
        assert not ((times >= start) & (times <= end)).any()


def checked_content(result, spans):
    """Whatever lies in the checked spans."""
    if not isinstance(result, Rhythm):
        return [each for each in result.sections if any(a <= each.start < b for a, b in spans)]
    content = []
    for start, end in spans:
        inside = (result.times >= start) & (result.times < end)
        talas = {each.tala for each in result.sections if each.start < end and each.end > start}
        cycles = [each for each in result.cycles if start <= each.start < end]
        assert all(each.confidence == 1 for each in cycles)
        content.append((result.times[inside].tolist(), result.positions[inside].tolist(), talas, cycles))
    return content


def edit_at_random(session, *, seed, count):
    rng, start, made = np.random.default_rng(seed), session.result, 0
    for _ in range(count):
        op, arguments = random_edit(rng, session)
        before, state = session.result, session.state
        print(op, arguments)
        try:
            after = session(op, **arguments)
        except (InputError, UsageError) as error:
            assert "\n" not in str(error) and "must be a" not in str(error) and "rise" not in str(error)
            assert (session.result, session.state) == (before, state)
            continue
        made += 1
        assert_valid(session)
        if op in ("undo", "redo", "check"):
            continue
        moved = arguments["to"] if op == "move_beat" else np.nan
        untouched = [(a, b) for a, b in state["checked"] if not a - 3 <= moved <= b + 3]
        assert checked_content(after, untouched) == checked_content(before, untouched)
        lost = {time for time, _ in state["pins"]} - {time for time, _ in session.state["pins"]}
        assert len(lost) <= (op in ("move_beat", "delete_beat", "unpin")) or session.state["notice"]
    assert made > count / 5
    last, last_state = session.result, session.state
    assert session.reopened().result == last
    undone = 0
    while session.state["canUndo"]:
        session("undo")
        undone += 1
    assert session.result == start and not session.state["pins"] and not session.state["checked"]
    for _ in range(undone):
        session("redo")
    assert session.result == last
    assert all(session.state[key] == last_state[key] for key in ("pins", "taps", "checked"))


def assert_exports(session, folder):
    result = session.result
    formats = "json,html,png,csv,sv,audacity,jams" + ",beats,midi,clicks" * isinstance(result, Rhythm)
    paths = avartan.export(result, formats, audio=session.audio, folder=folder)
    assert len(paths) == formats.count(",") + 1
    assert all(path.stat().st_size for path in paths if path.suffix != ".beats")  # an alap has no beats
    assert avartan.load_result(paths[0]) == result
    for path in paths if isinstance(result, Rhythm) else ():
        if path.suffix == ".beats":
            assert np.array_equal(read_beats(path).times, result.times)
            assert np.array_equal(read_beats(path).positions, result.positions)


def test_beats(edit, tmp_path):
    edit_at_random(edit, seed=0, count=45)
    assert_exports(edit, tmp_path / "out")


@pytest.mark.parametrize("seed", [1, 2])
def test_beats_in_a_passage_longer_than_the_window(edit, short_window, seed):
    edit_at_random(edit, seed=seed, count=35)


def test_dhrupad_sections(dhrupad, tmp_path):
    edit_at_random(dhrupad, seed=0, count=80)
    assert_exports(dhrupad, tmp_path / "out")
