"""What every corpus layout is read into."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from avartan.corpora.sam_annotations import fill_cycles
from avartan.io.annotations import Annotation, Span, read_beats
from avartan.tala import find_tala


@dataclass(frozen=True)
class Clip:
    """A recording and its annotation.

    Attributes:
        name: unique within its corpus.
        audio: where it is or, in a corpus read without audio, where it belongs.
        beats: the file that holds its marks. Read them with `annotation`, since not all are `.beats` files.
        tala: the catalogue's name for it, if the corpus gives one.
        split: such as "train", "val" or "test", if the corpus has splits.
        piece: the performance that the clip was cut from; its own name if the corpus does not say.
        group: its class within the corpus: "long" or "short" cycles, a dance, or the folder that it is in.
        lay: "vilambit", "madhya" or "drut".
        recording: the MusicBrainz id of the recording, which is the same in every corpus.
        span: the part of `audio` that it is, where one file holds several clips.
        marks: the annotation, where the corpus's reader has worked it out.
    """

    name: str
    audio: Path
    beats: Path
    tala: str | None
    bpm: float | None
    split: str | None
    piece: str
    artist: str | None = field(default=None, compare=False)
    group: str | None = field(default=None, compare=False)
    lay: str | None = field(default=None, compare=False)
    recording: str | None = field(default=None, compare=False)
    span: Span | None = None
    marks: Annotation | None = field(default=None, compare=False, repr=False)

    def annotation(self) -> Annotation:
        """Its beats, in seconds from the start of `audio`, whatever its `span`."""
        if self.marks is not None:
            return self.marks
        marks = read_beats(self.beats)
        beats = find_tala(self.tala).beats if self.tala and len(marks.sams) == len(marks.times) > 1 else 1
        # Taught as they stand, sams alone would say that the cycle has no other beats.
        return fill_cycles(marks.times, beats=beats) if beats > 1 else marks

    def excerpt_annotation(self) -> Annotation:
        """Its beats, in seconds from the start of its `span`."""
        return self.annotation().cut(*self.span) if self.span else self.annotation()

    def excerpt(self, *, sample_rate: int) -> slice:
        """Which samples of `audio` it is."""
        start, end = self.span or (0.0, math.inf)
        return slice(round(start * sample_rate), round(end * sample_rate) if end < math.inf else None)
