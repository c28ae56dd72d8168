"""`.beats` files: one `seconds<TAB>position` line per beat, read in the forms that people save them in."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from avartan.errors import InputError
from avartan.io.annotations.cycle_signs import SAM, count_beats, marks_every_beat
from avartan.io.annotations.editors import editor_rows, spans_as_rows
from avartan.io.annotations.labels import cycle_signs, is_sam, label_positions, read_positions
from avartan.io.annotations.parse import read_times, split_table, time_columns
from avartan.io.atomic import write_text
from avartan.io.text import Row, read_text
from avartan.limits import MAX_HOURS
from avartan.results import TIME_DECIMALS

Span = tuple[float, float]  # from and to, in seconds

_LONGEST_BEAT = 60.0  # seconds; ten times the slowest matra
_OVERHANG = 2.0  # seconds by which a last tap may follow the end of the sound
_LONGEST_WAIT = 1000  # between taps in whole numbers; beyond it they are samples or milliseconds

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Annotation:
    """Marked beats. None at all means that the recording has no pulse.

    Attributes:
        times: (beats,) seconds, rising.
        positions: (beats,) places in the cycle, 1 for the sam and 0 for not known; None for times alone.
        interpolated: only the sams were marked, and the other beats divide each cycle equally.
        gaps: stretches from one mark to the next whose beats are not known.
        no_pulse: stretches that are known to have no pulse.
    """

    times: NDArray[np.float64]
    positions: NDArray[np.int64] | None
    interpolated: bool = False
    gaps: tuple[Span, ...] = ()
    no_pulse: tuple[Span, ...] = ()

    @property
    def sams(self) -> NDArray[np.float64]:
        return self.times[:0] if self.positions is None else self.times[self.positions == 1]

    def check_within(self, duration: float, *, name: object) -> None:
        """Refuse marks far past the end of their recording: they count frames, or belong to another one."""
        if (late := int((self.times > duration + _OVERHANG).sum())) > 0:
            raise InputError(
                f"{name}: {late} mark(s), up to {self.times[-1]:g} s, lie past the end of the audio at "
                f"{duration:.1f} s; give the times in seconds, and of this recording"
            )

    def moved(self, seconds: float, *, speed: float = 1.0) -> "Annotation":
        """So many seconds later, and then played `speed` times as fast."""

        def spans(old: tuple[Span, ...]) -> tuple[Span, ...]:
            return tuple(((start + seconds) / speed, (end + seconds) / speed) for start, end in old)

        times = (self.times + seconds) / speed
        return replace(self, times=times, gaps=spans(self.gaps), no_pulse=spans(self.no_pulse))

    def cut(self, start: float, end: float) -> "Annotation":
        """The annotation of an excerpt, on the excerpt's own clock."""
        kept = (self.times >= start) & (self.times <= end)
        return replace(
            self,
            times=self.times[kept],
            positions=None if self.positions is None else self.positions[kept],
            gaps=tuple(gap for gap in self.gaps if start <= gap[0] and gap[1] <= end),
            no_pulse=tuple((max(a, start), min(b, end)) for a, b in self.no_pulse if a < end and b > start),
        ).moved(-start)


def within(times: ArrayLike, spans: tuple[Span, ...], *, margin: float = 0.0) -> NDArray[np.bool_]:
    """Which of `times` lie in one of `spans`, more than `margin` seconds from its ends."""
    clock = np.asarray(times, dtype=np.float64)[:, None]
    starts, ends = np.reshape(spans, (-1, 2)).T
    return np.any((clock > starts + margin) & (clock < ends - margin), axis=1)


def read_beats(path: str | Path) -> Annotation:
    """Read beat times, and positions if the file has them. What could be read in two ways is refused.

    The file may also be what Sonic Visualiser or Audacity saves. One that marks only the vibhags, as X, 2, 0,
    3, gives the sams alone.
    """
    times, rows, labelled = _read_marks(path)
    if not rows:
        return Annotation(times, np.zeros(0, dtype=np.int64))
    if len(times) > 1 and (usual := np.median(np.diff(times))) > _LONGEST_BEAT:
        raise InputError(f"{path}: the beats are {usual:.0f} apart; give the times in seconds")
    if times[-1] > MAX_HOURS * 3600 + _OVERHANG:
        raise InputError(
            f"{path}, line {rows[-1][0]}: {times[-1]:g} s is past the limit of {MAX_HOURS} hours"
        )
    if signs := cycle_signs(times, rows):
        if marks_every_beat(signs):
            return Annotation(times, count_beats(signs, [line for line, _ in rows], path))
        sams = times[np.equal(signs, SAM)]
        return Annotation(sams, np.ones(len(sams), dtype=np.int64))
    if labelled or any(map(is_sam, {cells[-1] for _, cells in rows})):
        return Annotation(times, label_positions(times, rows, path, as_taps=False))
    return Annotation(times, read_positions(rows, path) if len(rows[0][1]) == 2 else None)


def load_sams(path: str | Path) -> list[float]:
    """The seconds of the sams in a file of marks, for the `sams` of `track`.

    The file is what Sonic Visualiser or Audacity saves, a `.beats` file or a list of times. Where its marks
    are numbered, those numbered 1 or X are the sams; where they are not, all are.

    Example:
        >>> avartan.track("kriti.mp3", tala="adi", sams=avartan.load_sams("taps.txt"))
    """
    times, rows, _ = _read_marks(path)
    if not rows:
        raise InputError(f"{path}: no marks in it")
    if not (times % 1).any() and np.median(np.diff(times, prepend=0)) > _LONGEST_WAIT:
        raise InputError(f"{path}: {times[-1]:.0f} seems to count samples; give the times in seconds")
    if signs := cycle_signs(times, rows):
        sams = times[np.equal(signs, SAM)]
    else:
        positions = label_positions(times, rows, path, as_taps=True)
        sams = times if positions is None else times[positions == 1]
    if not len(sams):
        raise InputError(f"{path}: no mark is a sam; label the sams 1, or leave all the marks unlabelled")
    if len(sams) < len(times):
        log.info("%s: taking the %d of its %d marks that are labelled as sams", path, len(sams), len(times))
    return sams.tolist()


def format_beats(times: ArrayLike, positions: ArrayLike | None) -> str:
    """The text of a `.beats` file."""
    seconds = [f"{time:.{TIME_DECIMALS}f}" for time in np.asarray(times, dtype=np.float64).tolist()]
    if positions is None:
        return "".join(f"{time}\n" for time in seconds)
    places = np.asarray(positions, dtype=np.int64).tolist()
    return "".join(f"{time}\t{place}\n" for time, place in zip(seconds, places, strict=True))


def write_beats(path: str | Path, times: ArrayLike, positions: ArrayLike | None) -> None:
    """Write a `.beats` file atomically, replacing any that is there."""
    write_text(path, format_beats(times, positions))


def _read_marks(path: str | Path) -> tuple[NDArray[np.float64], list[Row], bool]:
    """Rising times, their rows, and whether those end in an editor's labels and not in bare positions."""
    text = read_text(path, strict=False)
    rows, labelled = editor_rows(text, path), True
    if rows is None:
        cells, header = split_table(text, path)
        labelled = Path(path).suffix.lower() != ".beats"
        rows = spans_as_rows(cells, header, path) if labelled else None
        if rows is None:
            rows = time_columns(cells, header, path) if cells else []
    times = read_times(rows, path)
    order = np.argsort(times, kind="stable")
    times, rows = times[order], [rows[index] for index in order]
    if (repeats := np.flatnonzero(np.diff(times) == 0)).size:
        line, (time, *_) = rows[repeats[0] + 1]
        raise InputError(f"{path}, line {line}: a second beat at {time} s")
    return times, rows, labelled
