"""What every corpus layout is read into."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Clip:
    """A recording and its annotation.

    Attributes:
        name: unique within its corpus.
        tala: the catalogue's name for it, if the corpus gives one.
        split: such as "train", "val" or "test", if the corpus has splits.
        piece: the performance that the clip was cut from; its own name if the corpus does not say.
    """

    name: str
    audio: Path
    beats: Path
    tala: str | None
    bpm: float | None
    split: str | None
    piece: str
