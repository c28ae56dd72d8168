"""Read and write beat annotations. A `.beats` file has one `seconds<TAB>position` line per beat."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from avartan.errors import InputError
from avartan.io.annotations.cycle_signs import SAM, count_beats, has_every_beat
from avartan.io.annotations.editors import editor_rows, spans_as_rows
from avartan.io.annotations.labels import cycle_signs, is_sam, label_positions, parse_positions
from avartan.io.annotations.parse import parse_times, split_table, time_columns
from avartan.io.atomic import write_text
from avartan.io.text import Row, read_text
from avartan.limits import MAX_HOURS
from avartan.results import TIME_DECIMALS

Span = tuple[float, float]  # start and end, in seconds

_LONGEST_BEAT = 60.0  # seconds; ten times the slowest matra
_OVERHANG = 2.0  # seconds by which a last tap may follow the end of the sound
_LONGEST_WAIT = 1000  # median interval of integer taps; above it they must be samples or milliseconds

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Annotation:
    """The annotated beats of a recording. An empty one means that the recording has no pulse.

    Attributes:
        times: (beats,) seconds, increasing.
        positions: (beats,) positions in the cycle: 1 is the sam (downbeat), 0 unknown. None for times alone.
        interpolated: only the sams were annotated, and the other beats divide each cycle equally.
        gaps: spans between two annotated times in which the beats are unknown.
        no_pulse: spans that are known to have no pulse.
    """

    times: NDArray[np.float64]
    positions: NDArray[np.int64] | None
    interpolated: bool = False
    gaps: tuple[Span, ...] = ()
    no_pulse: tuple[Span, ...] = ()

    @property
    def sams(self) -> NDArray[np.float64]:
        return self.times[:0] if self.positions is None else self.times[self.positions == 1]

    @property
    def highest_position(self) -> int:
        """The largest position in the cycle that is annotated, or 0 if there is none."""
        return 0 if self.positions is None else int(self.positions.max(initial=0))

    def check_within(self, duration: float, *, name: object) -> None:
        """Refuse times well past the end of the audio: they are in frames, or of another recording."""
        if (late := int((self.times > duration + _OVERHANG).sum())) > 0:
            raise InputError(
                f"{name}: {late} beat(s), up to {self.times[-1]:g} s, lie past the end of the audio at "
                f"{duration:.1f} s; give the times in seconds, and of this recording"
            )

    def moved(self, seconds: float, *, speed: float = 1.0) -> "Annotation":
        """Return the annotation delayed by `seconds`, then played `speed` times as fast."""

        def spans(old: tuple[Span, ...]) -> tuple[Span, ...]:
            return tuple(((start + seconds) / speed, (end + seconds) / speed) for start, end in old)

        times = (self.times + seconds) / speed
        return replace(self, times=times, gaps=spans(self.gaps), no_pulse=spans(self.no_pulse))

    def cut(self, start: float, end: float) -> "Annotation":
        """Return the annotation of an excerpt, with times relative to `start`."""
        kept = (self.times >= start) & (self.times <= end)
        return replace(
            self,
            times=self.times[kept],
            positions=None if self.positions is None else self.positions[kept],
            gaps=tuple(gap for gap in self.gaps if start <= gap[0] and gap[1] <= end),
            no_pulse=tuple((max(a, start), min(b, end)) for a, b in self.no_pulse if a < end and b > start),
        ).moved(-start)


def within(times: ArrayLike, spans: tuple[Span, ...], *, margin: float = 0.0) -> NDArray[np.bool_]:
    """Return a mask of the `times` that lie inside one of `spans`, over `margin` seconds from its ends."""
    clock = np.asarray(times, dtype=np.float64)[:, None]
    starts, ends = np.reshape(spans, (-1, 2)).T
    return np.any((clock > starts + margin) & (clock < ends - margin), axis=1)


def read_beats(path: str | Path) -> Annotation:
    """Read beat times, and positions if the file has them. An ambiguous file is refused.

    Sonic Visualiser and Audacity exports are read too. A file that annotates only the vibhags, as X, 2, 0, 3,
    gives the sams alone.
    """
    times, rows, labelled = _read_events(path)
    if not rows:
        return Annotation(times, np.zeros(0, dtype=np.int64))
    if len(times) > 1 and (interval := np.median(np.diff(times))) > _LONGEST_BEAT:
        raise InputError(f"{path}: the beats are {interval:.0f} apart; give the times in seconds")
    return _annotation(times, rows, path, labelled=labelled)


def read_pins(path: str | Path) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.int64]]:
    """Return the times, positions (0 if unknown) and line numbers of the beats in a file, however far apart.

    The file may be in any form that `read_beats` reads.
    """
    times, rows, labelled = _read_events(path)
    if not rows:
        raise InputError(f"{path}: no times in it")
    found = _annotation(times, rows, path, labelled=labelled)
    if len(found.times) < len(times):
        log.warning("%s: the labels are read as claps and waves, so only the sams are pinned", path)
    positions = np.zeros(len(found.times), dtype=np.int64) if found.positions is None else found.positions
    return found.times, positions, np.array([line for line, _ in rows])[np.searchsorted(times, found.times)]


def _annotation(
    times: NDArray[np.float64], rows: list[Row], path: str | Path, *, labelled: bool
) -> Annotation:
    if times[-1] > MAX_HOURS * 3600 + _OVERHANG:
        raise InputError(
            f"{path}, line {rows[-1][0]}: {times[-1]:g} s is past the limit of {MAX_HOURS} hours"
        )
    if signs := cycle_signs(times, rows):
        if has_every_beat(signs):
            return Annotation(times, count_beats(signs, [line for line, _ in rows], path))
        sams = times[np.equal(signs, SAM)]
        return Annotation(sams, np.ones(len(sams), dtype=np.int64))
    if labelled or any(map(is_sam, {cells[-1] for _, cells in rows})):
        return Annotation(times, label_positions(times, rows, path, as_taps=False))
    return Annotation(times, parse_positions(rows, path) if len(rows[0][1]) == 2 else None)


def load_sams(path: str | Path) -> list[float]:
    """Read sam (downbeat) times from an annotation file, for the `sams` argument of `track`.

    Args:
        path: a Sonic Visualiser or Audacity export, a `.beats` file or a list of times. If the times are
            labelled, those labelled 1 or X are the sams; otherwise all are.

    Returns:
        The times in seconds, increasing.

    Example:
        >>> avartan.track("kriti.mp3", tala="adi", sams=avartan.load_sams("taps.txt"))
    """
    times, rows, _ = _read_events(path)
    if not rows:
        raise InputError(f"{path}: no times in it")
    if not (times % 1).any() and np.median(np.diff(times, prepend=0)) > _LONGEST_WAIT:
        raise InputError(f"{path}: {times[-1]:.0f} seems to count samples; give the times in seconds")
    if signs := cycle_signs(times, rows):
        sams = times[np.equal(signs, SAM)]
    else:
        positions = label_positions(times, rows, path, as_taps=True)
        sams = times if positions is None else times[positions == 1]
    if not len(sams):
        raise InputError(f"{path}: no time is labelled as a sam; label the sams 1, or remove all the labels")
    if len(sams) < len(times):
        log.info("%s: taking the %d of its %d times that are labelled as sams", path, len(sams), len(times))
    return sams.tolist()


def format_beats(times: ArrayLike, positions: ArrayLike | None) -> str:
    """Return the text of a `.beats` file."""
    seconds = [f"{time:.{TIME_DECIMALS}f}" for time in np.asarray(times, dtype=np.float64).tolist()]
    if positions is None:
        return "".join(f"{time}\n" for time in seconds)
    numbers = np.asarray(positions, dtype=np.int64).tolist()
    return "".join(f"{time}\t{number}\n" for time, number in zip(seconds, numbers, strict=True))


def write_beats(path: str | Path, times: ArrayLike, positions: ArrayLike | None) -> None:
    """Write a `.beats` file atomically, replacing any that is there."""
    write_text(path, format_beats(times, positions))


def _read_events(path: str | Path) -> tuple[NDArray[np.float64], list[Row], bool]:
    """Return the sorted times, their rows, and whether the rows hold free labels, not bare positions."""
    text = read_text(path, strict=False)
    rows, labelled = editor_rows(text, path), True
    if rows is None:
        cells, header = split_table(text, path)
        labelled = Path(path).suffix.lower() != ".beats"
        rows = spans_as_rows(cells, header, path) if labelled else None
        if rows is None:
            rows = time_columns(cells, header, path) if cells else []
    times = parse_times(rows, path)
    order = np.argsort(times, kind="stable")
    times, rows = times[order], [rows[index] for index in order]
    if (repeats := np.flatnonzero(np.diff(times) == 0)).size:
        line, (time, *_) = rows[repeats[0] + 1]
        raise InputError(f"{path}, line {line}: a second beat at {time} s")
    return times, rows, labelled
