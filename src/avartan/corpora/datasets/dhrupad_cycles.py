"""Read the Dhrupad bandish set for beat tracking: the concerts whose sams are annotated."""

from pathlib import Path

from avartan.corpora.clip import Clip
from avartan.corpora.datasets.dhrupad import CYCLES_FOLDER, CYCLES_SUFFIX, read_dhrupad
from avartan.corpora.sam_annotations import fill_cycles
from avartan.corpora.skipped import Skipped


def read_dhrupad_cycles(folder: Path, skipped: Skipped) -> list[Clip]:
    inner = folder / "annotations" / CYCLES_FOLDER
    cycles = inner if inner.is_dir() else folder / CYCLES_FOLDER
    clips = []
    for concert in read_dhrupad(folder):
        if concert.tala is None or len(concert.sams) < 2:
            cause = "no cycles are annotated" if concert.tala else "its name ends in no tala"
            skipped.add(concert.name, cause)
            continue
        clips.append(
            Clip(
                concert.name,
                concert.audio or folder / "audio" / f"{concert.name}.wav",
                cycles / f"{concert.name}{CYCLES_SUFFIX}",
                tala=concert.tala.name,
                bpm=None,
                split=None,
                piece=concert.name,
                artist=concert.name.partition("_")[0],
                marks=fill_cycles(concert.sams, beats=concert.tala.beats),
            )
        )
    return clips
