"""The input of every format's `render`: a result, and the views of it that several formats share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from avartan.description import Description
from avartan.exports.provenance import Options
from avartan.io.results import KINDS, Result
from avartan.io.signature import signature
from avartan.results import TIME_DECIMALS, Rhythm, Section
from avartan.segmentation import LaySection


class Part(NamedTuple):
    """A section of any kind of result, with a text label."""

    start: float
    end: float
    label: str
    bpm: float | None
    confidence: float | None


@dataclass(frozen=True)
class ExportContext:
    """A result, with the recording and other inputs that some formats need.

    Attributes:
        command: the words of the command that gives this result, less any taps.
        activations: returns (frames, 2) probabilities and their frame rate, if a format asks for them.
        sams: the tapped sams (downbeats) that `command` leaves out.
        options: those that gave the result, to be recorded for `--skip-existing`.
        made_with: the record of them that goes into the JSON. `Outputs.write` sets it.
    """

    result: Result
    audio: Path | None = None
    name: str = ""
    command: Sequence[str] = ()
    activations: Callable[[], tuple[NDArray[np.float32], float]] | None = None
    sams: Sequence[float] = ()
    options: Options | None = None
    made_with: dict[str, Any] | None = None

    @property
    def kind(self) -> str:
        return next(name for name, kind in KINDS.items() if isinstance(self.result, kind))

    @property
    def signature(self) -> str:
        return signature(self.kind)

    @cached_property
    def document(self) -> dict[str, Any]:
        """The result's JSON form. Formats read it, so that a reloaded result gives identical files."""
        return self.result.to_dict()

    @property
    def duration(self) -> float:
        return self.document["duration"] or max((time for time, _ in self.beats), default=0.0)

    @cached_property
    def beats(self) -> list[tuple[float, int]]:
        """Each beat's seconds and position, which is 0 where it is not known."""
        return [
            (round(beat["time"], TIME_DECIMALS), beat.get("position", 0))
            for beat in self.document.get("beats", [])
        ]

    @cached_property
    def parts(self) -> list[Part]:
        if isinstance(self.result, Description):
            return []
        label: Any = _tala_label if isinstance(self.result, Rhythm) else _lay_label
        return [
            Part(
                entry["start"], entry["end"], label(section, entry["bpm"]), entry["bpm"], entry["confidence"]
            )
            for section, entry in zip(self.result.sections, self.document["sections"], strict=True)
        ]


def _tala_label(section: Section, bpm: float | None) -> str:
    if not section.has_pulse:
        return "no pulse"
    return _joined([f"tala {section.tala or 'unknown'}", section.lay], bpm)


def _lay_label(section: LaySection, bpm: float | None) -> str:
    ratios = zip(("vocal", "pakhawaj", "net"), section.ratios, strict=True)
    text = " ".join(f"{part} {ratio:g}" for part, ratio in ratios if ratio is not None)
    return _joined([f"lay {text}".strip(), section.name], bpm)


def _joined(words: list[str | None], bpm: float | None) -> str:
    """Join on one line, even if a loaded result's names hold line ends."""
    return " ".join(" / ".join(filter(None, [*words, f"{bpm:.0f} bpm" if bpm else None])).split())
