"""Tables 4.5 to 4.14 of Srinivasamurthy's thesis, for any corpus."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from avartan.corpus_stats.summary import MOST_SUBSETS, ClipStats, Floats, by_tala, grouped, median, relative
from avartan.descriptors.akshara.plan import make_plan
from avartan.io.tables import Cell, Table
from avartan.tala import Tala

_Row = dict[str, Cell]
_GROUPINGS: dict[str, Callable[[ClipStats], str | None]] = {
    "subset": lambda clip: clip.subset,
    "lay": lambda clip: clip.lay,
    "split": lambda clip: clip.clip.split,
}


def corpus_tables(clips: Sequence[ClipStats]) -> list[Table]:
    """Return counts, lengths and tempo by tala, then by subset and by lay, and counts by split."""
    tables = []
    for grouping in (None, *_GROUPINGS):
        groups = (
            {"": list(clips)}
            if grouping is None
            else dict(sorted(grouped(clips, _GROUPINGS[grouping]).items()))
        )
        if grouping and not 1 < len(groups) <= MOST_SUBSETS:
            continue
        for name, title, describe, totals, decimals in _TABLES[: 1 if grouping == "split" else None]:
            rows: list[_Row] = []
            for group, members in groups.items():
                talas = by_tala(members)
                listed = [*talas.items(), *([("all", members)] if totals and len(talas) > 1 else [])]
                rows += [
                    {**({grouping: group} if grouping else {}), "tala": tala, **row}
                    for tala, own in listed
                    if (row := describe(own))
                ]
            if rows:
                suffix, by = (f"-by-{grouping}", f"{grouping} and tala") if grouping else ("", "tala")
                tables.append(_table(name + suffix, title.format(by), rows, 2 if grouping else 1, decimals))
    return tables


def clip_table(clips: Sequence[ClipStats]) -> Table:
    rows: list[_Row] = [
        {
            "clip": clip.clip.name,
            "tala": clip.label,
            **{grouping: key(clip) for grouping, key in _GROUPINGS.items()},
            "piece": clip.clip.piece,
            "artist": clip.clip.artist,
            "seconds": clip.seconds,
            "beats": clip.annotated_beats,
            "sams": len(clip.annotation.sams),
            "cycles": len(clip.cycles),
            "odd cycles": clip.odd_cycles,
            "median cycle": clip.cycle,
            "median beat": clip.beat,
            "median bpm": clip.bpm,
            "speed-up %": _speed_up(clip.tempi),
        }
        for clip in clips
    ]
    return _table("clips", "Each clip", rows, 7, 3)


def _pulses_per_cycle(tala: Tala | None) -> int | None:
    """Return the aksharas in a Carnatic cycle, or the matras in a Hindustani one."""
    if tala is None or tala.tradition == "other":
        return None
    return make_plan(tala).per_cycle if tala.tradition == "carnatic" else tala.beats


def _table(name: str, title: str, rows: Sequence[_Row], labels: int, decimals: int) -> Table:
    cells = [list(row.values()) for row in rows]
    return Table(f"stats-{name}", title, list(rows[0]), cells, labels=labels, decimals=decimals)


def _counts(clips: Sequence[ClipStats]) -> _Row:
    minutes = np.array([clip.seconds / 60 for clip in clips])
    return {
        "clips": len(clips),
        "pieces": len({clip.clip.piece for clip in clips}),
        "minutes": float(minutes.sum()),
        "median minutes": median(minutes),
        "beats": sum(clip.annotated_beats for clip in clips),
        "sams": sum(len(clip.annotation.sams) for clip in clips),
        "interpolated": sum(len(clip.annotation.times) - clip.annotated_beats for clip in clips),
        "cycles": sum(len(clip.cycles) for clip in clips),
        "odd cycles": sum(clip.odd_cycles for clip in clips),
    }


def _lengths(clips: Sequence[ClipStats]) -> _Row:
    """The thesis takes the mean and deviation of the clips' medians, and the extremes of all cycles."""
    medians, beats = _known(clip.cycle for clip in clips), _known(clip.beat for clip in clips)
    if not len(medians) and not len(beats):
        return {}
    cycles, pulses = np.concatenate([clip.cycles for clip in clips]), _pulses_per_cycle(clips[0].tala)
    return {
        **_spread("cycle", medians),
        "shortest": float(cycles.min()) if len(cycles) else None,
        "longest": float(cycles.max()) if len(cycles) else None,
        **_spread("beat", beats),
        "pulses": pulses,
        **_spread("pulse", medians / pulses if pulses else medians[:0]),
    }


def _tempo(clips: Sequence[ClipStats]) -> _Row:
    if not len(tempi := _known(clip.bpm for clip in clips)):
        return {}
    series = {"cycles": [clip.cycles for clip in clips], "beats": [clip.beats for clip in clips]}
    deviations = {name: np.abs(relative(intervals) - 1) for name, intervals in series.items()}
    return {
        "slowest": float(tempi.min()),
        "median": median(tempi),
        "fastest": float(tempi.max()),
        "speed-up %": median(_known(_speed_up(clip.tempi) for clip in clips)),
        **{
            f"{name} ±{percent}%": 100 * float(np.mean(off <= percent / 100)) if len(off) else None
            for name, off in deviations.items()
            for percent in (5, 10, 20)
        },
    }


def _speed_up(tempi: Floats) -> float | None:
    """Return the tempo change from the first third of a clip to the last, in percent."""
    third = len(tempi) // 3
    return 100 * float(np.median(tempi[-third:]) / np.median(tempi[:third]) - 1) if third else None


def _known(values: Iterable[float | None]) -> Floats:
    return np.array([value for value in values if value is not None], dtype=np.float64)


def _spread(name: str, values: Floats) -> _Row:
    return {
        name: float(values.mean()) if len(values) else None,
        f"{name} sd": float(values.std(ddof=1)) if len(values) > 1 else None,
    }


#: Name, title, a group's row, whether a row for all talas means anything, decimals.
_TABLES: tuple[tuple[str, str, Callable[[Sequence[ClipStats]], _Row], bool, int], ...] = (
    ("counts", "Annotation counts, by {}", _counts, True, 2),
    ("lengths", "Seconds a cycle, a beat and a pulse (akshara or matra), by {}", _lengths, False, 3),
    (
        "tempo",
        "Beats a minute, and the percentage of intervals near their clip's median, by {}",
        _tempo,
        True,
        1,
    ),
)
