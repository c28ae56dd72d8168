"""Turn an edited `BeatDraft` into a result: its cycles, tempi and confidences follow the beats."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from avartan.decoding.postprocess.tempo import lay_of, mean_tempo, tempo_curve
from avartan.io.corrections import Corrections
from avartan.results import Cycle, Rhythm, Section
from avartan.tala import find_tala
from avartan.workbench.editing import spans
from avartan.workbench.editing.beat_draft import BeatDraft, Times

_CURVE_SECONDS = 8.0  # around a changed beat, in which the tempo curve is measured again
_SAME_TEMPO = 1.2


def finish(draft: BeatDraft) -> Corrections:
    """Return the draft's corrections. Whatever the edit has not reached stays exactly as it was."""
    old, restarts = draft.original, draft.find_restarts()
    sections: list[Section] = []
    cycles: list[Cycle] = []
    for section in draft.sections:
        own = draft.beats_in(section.start, section.end)
        times, was = draft.times[own], (old.times >= section.start) & (old.times <= section.end)
        was &= (old.times < section.end) | (section.end == draft.duration)
        changed = np.setxor1d(times, old.times[was])
        same_count = not len(changed) and np.array_equal(draft.positions[own], old.positions[was])
        decoded = [cycle for cycle in draft.decoded if section.start <= cycle.start < section.end]
        if section in old.sections and same_count and set(decoded) <= set(old.cycles):
            cycles += [cycle for cycle in draft.cycles if section.start <= cycle.start < section.end]
        elif section.tala:
            starts = (draft.positions[own] == 1) | np.isin(times, restarts)
            own_cycles = _cycles(draft, section, times, starts)
            section = _measured(section, times, changed, own_cycles)
            cycles += own_cycles
        sections.append(section)
    rhythm = Rhythm(draft.times, draft.positions, tuple(sections), draft.duration, tuple(cycles))
    return Corrections(rhythm, draft.fixed())


def _cycles(draft: BeatDraft, section: Section, times: Times, starts: np.ndarray) -> list[Cycle]:
    """Return a section's cycles, each with the confidence of the tracker's cycle at its middle."""
    if not len(times):
        return []
    known = sorted(draft.decoded)
    inside = spans.contain(draft.checked, np.array([(start + end) / 2 for start, end, _ in draft.cycles]))
    checked = {
        cycle.start: cycle for cycle, is_checked in zip(draft.cycles, inside, strict=True) if is_checked
    }
    edges = [times[0], *checked, *(edge for span in draft.checked for edge in span)]
    firsts = times[starts | np.isin(times, edges)]
    period = max(times[-1] - times[-2], 0.1) if len(times) > 1 else 0.1
    ends = np.append(firsts[1:], min(times[-1] + period, section.end))
    under = np.searchsorted([cycle.start for cycle in known], (firsts + ends) / 2, side="right") - 1
    cycles = []
    for start, end, index in zip(firsts.tolist(), ends.tolist(), under.tolist(), strict=True):
        confidence = known[max(index, 0)].confidence if known else section.confidence
        cycles.append(checked.get(start) or Cycle(start, end, confidence))
    return cycles


def _measured(section: Section, times: Times, changed: Times, cycles: Sequence[Cycle]) -> Section:
    bpm, lengths = mean_tempo(times), [cycle.end - cycle.start + 1e-9 for cycle in cycles]
    confidence = np.average([cycle.confidence for cycle in cycles], weights=lengths) if cycles else 0.0
    same_tempo = bool(bpm and section.bpm and 1 / _SAME_TEMPO < bpm / section.bpm < _SAME_TEMPO)
    curve = [point for point in section.tempo_curve if section.start <= point[0] < section.end]
    if len(changed):
        start, end = changed[0] - _CURVE_SECONDS, changed[-1] + _CURVE_SECONDS
        fresh = tempo_curve(times[(times >= start) & (times <= end)])
        curve = sorted([*(point for point in curve if not start <= point[0] <= end), *fresh])
    return replace(
        section,
        bpm=bpm,
        confidence=float(confidence),
        lay=_lay(section, bpm),
        subdivision=section.subdivision if same_tempo else None,
        tempo_curve=tuple(curve),
    )


def _lay(section: Section, bpm: float | None) -> str | None:
    try:
        return None if bpm is None else lay_of(find_tala(section.tala or ""), bpm)
    except ValueError:  # a tala of the caller's own, from an earlier `track`
        return section.lay
