"""The result of `segment`, and its JSON form."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from avartan.description import LocalTempo
from avartan.errors import InputError
from avartan.lay_choices import PARTS
from avartan.results import SCHEMA, TIME_DECIMALS, read_number, read_objects


@dataclass(frozen=True)
class LaySection:
    """A section of a Dhrupad bandish in which neither performer changes rhythmic density.

    A lay ratio is the number of syllables, notes or strokes per matra (beat). It is 0 where that performer is
    silent, and None where it was not estimated.

    Attributes:
        start: in seconds.
        end: in seconds.
        vocal: the voice's lay ratio.
        pakhawaj: the drum's lay ratio.
        net: the ratio of the two together, which is the larger.
        bpm: the metric tempo, in matras a minute.
        name: the kind of section, where the ratios determine it.
        confidence: the product of the performers' mean probabilities for these ratios, from 0 to 1.
    """

    start: float
    end: float
    vocal: float | None = None
    pakhawaj: float | None = None
    net: float | None = None
    bpm: float | None = None
    name: str | None = None
    confidence: float | None = None

    @property
    def ratios(self) -> tuple[float | None, float | None, float | None]:
        return self.vocal, self.pakhawaj, self.net

    @property
    def surface_bpm(self) -> dict[str, float | None]:
        """Events a minute of `vocal`, `pakhawaj` and `net`: the metric tempo times each ratio."""
        return {
            part: None if ratio is None or self.bpm is None else round(ratio * self.bpm, 2)
            for part, ratio in zip(PARTS.values(), self.ratios, strict=True)
        }


@dataclass(frozen=True, kw_only=True)
class Segmentation:
    """The sections of a Dhrupad bandish, which cover the recording with no gap.

    Attributes:
        duration: in seconds.
        tempo_curve: `(time, bpm)` of the metric tempo every half second, except in silence.
    """

    duration: float
    sections: tuple[LaySection, ...]
    tempo_curve: tuple[LocalTempo, ...] = field(default=(), repr=False)

    @property
    def boundaries(self) -> tuple[float, ...]:
        """The times between neighbouring sections, in seconds."""
        return tuple(section.start for section in self.sections[1:])

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form, in plain Python types."""
        return {
            "schema": SCHEMA,
            "kind": "segment",
            "duration": round(self.duration, TIME_DECIMALS),
            "sections": [{**vars(section), "surface_bpm": section.surface_bpm} for section in self.sections],
            "tempo_curve": [entry._asdict() for entry in self.tempo_curve],
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Segmentation":
        """Read the JSON form. Only `duration`, and `sections` with their times, are required."""
        if "sections" not in data:
            raise InputError("'sections' is missing")
        sections = tuple(map(_section, read_objects(data, "sections", [])))
        if any(later.start < earlier.end for earlier, later in pairwise(sections)):
            raise InputError("the sections overlap or are out of order")
        return cls(
            duration=read_number(data, "duration"),
            sections=sections,
            tempo_curve=tuple(
                LocalTempo(read_number(entry, "time"), read_number(entry, "bpm"))
                for entry in read_objects(data, "tempo_curve", [])
            ),
        )


def plain_ratio(ratio: float) -> float:
    """Return a whole ratio as an int. The published annotations also have a few such as 1.5."""
    return int(ratio) if ratio % 1 == 0 else ratio


def _section(data: dict[str, Any]) -> LaySection:
    def optional(key: str) -> float | None:
        return None if data.get(key) is None else read_number(data, key)

    start, end = read_number(data, "start"), read_number(data, "end")
    if end < start:
        raise InputError(f"a section ends at {end:g} s, before its start")
    if not isinstance(name := data.get("name"), str | None):
        raise InputError(f"'name' must be a name or null, not {name!r}")
    vocal, pakhawaj, net = (
        None if (ratio := optional(part)) is None else plain_ratio(ratio) for part in PARTS.values()
    )
    return LaySection(start, end, vocal, pakhawaj, net, optional("bpm"), name, optional("confidence"))
