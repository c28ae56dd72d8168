"""A folder of recordings, each beside a `.beats` file of the same stem."""

import logging
from pathlib import Path

from avartan.corpora.clip import Clip
from avartan.errors import InputError
from avartan.io.folders import find_audio, find_files

log = logging.getLogger(__name__)


def read_plain(folder: Path) -> list[Clip]:
    """Pair the files in `folder` and below. Each file that is left over gets a warning."""
    annotations = {path.with_suffix(""): path for path in find_files(folder, suffixes={".beats"})}
    clips: dict[Path, Clip] = {}
    left_over = []
    for audio in find_audio(folder):
        stem = audio.with_suffix("")
        if stem in clips:
            left_over.append(f"{audio}: left out, since {clips[stem].audio.name} has the same annotation")
        elif stem in annotations:
            name = stem.relative_to(folder).as_posix()
            clips[stem] = Clip(name, audio, annotations[stem], tala=None, bpm=None, split=None, piece=name)
        else:
            left_over.append(f"{audio}: left out, since it has no .beats file")
    if not clips:
        raise InputError(f"{folder}: no index.csv, and no audio beside a .beats file of the same name")
    left_over += [
        f"{path}: left out, since it has no audio" for stem, path in annotations.items() if stem not in clips
    ]
    for message in left_over:
        log.warning("%s", message)
    return list(clips.values())
