"""`Clip`: one annotated recording, in the form that every corpus reader returns."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from avartan.corpora.sam_annotations import fill_cycles
from avartan.errors import InputError
from avartan.io.annotations import Annotation, Span, read_beats
from avartan.tala import find_tala


@dataclass(frozen=True)
class Clip:
    """A recording and its annotation.

    Attributes:
        name: unique within its corpus.
        audio: the audio file. It need not exist if the corpus was read with `need_audio=False`.
        beats: the annotation file. Read it with `annotation()`, since it is not always a `.beats` file.
        tala: the tala's name in the catalogue, if the corpus gives one.
        bpm: the tempo, if the corpus gives one.
        split: such as "train", "val" or "test", if the corpus has splits.
        piece: the performance that the clip was cut from; its own name if the corpus does not say.
        artist: the lead performer, if the corpus gives one.
        group: its class within the corpus: "long" or "short" cycles, a dance, or the folder that it is in.
        lay: the tempo class: "vilambit", "madhya" or "drut".
        recording: the MusicBrainz id of the recording, which is the same in every corpus.
        span: the clip's start and end in `audio`, in seconds, where one file holds several clips.
        marks: the annotation, if the corpus reader has already loaded it.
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
        """Return the beats, in seconds from the start of `audio`, ignoring `span`."""
        if self.marks is not None:
            return self.marks
        annotation = read_beats(self.beats)
        sams_only = len(annotation.sams) == len(annotation.times) > 1
        beats = find_tala(self.tala).beats if self.tala and sams_only else 1
        # Training on sams alone would label every other beat as a non-beat.
        return fill_cycles(annotation.times, beats=beats) if beats > 1 else annotation

    def excerpt_annotation(self) -> Annotation:
        """Return the beats within `span`, in seconds from its start."""
        return self.annotation().cut(*self.span) if self.span else self.annotation()

    def excerpt(self, *, sample_rate: int) -> slice:
        """Return `span` as a slice of the samples of `audio`."""
        start, end = self.span or (0.0, math.inf)
        return slice(round(start * sample_rate), round(end * sample_rate) if end < math.inf else None)


def read_pulsed_beats(path: Path) -> Annotation:
    """Read a `.beats` file of a corpus in which every clip has a pulse, so at least two beats."""
    annotation = read_beats(path)
    if len(annotation.times) < 2:
        raise InputError("one beat is annotated" if len(annotation.times) else "the annotation is empty")
    return annotation
