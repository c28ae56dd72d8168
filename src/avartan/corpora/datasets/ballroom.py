"""Read the Ballroom set: the annotations of Krebs et al., and audio in `BallroomData/<dance>/`."""

import re
from pathlib import Path

from avartan.corpora.clip import Clip, read_pulsed_beats
from avartan.corpora.skipped import Skipped
from avartan.errors import InputError
from avartan.io.folders import find_audio, find_files

AUDIO_FOLDER = "BallroomData"
#: Each class's folder, beats to a bar, and mean seconds a bar (Holzapfel and Grill, Table 1).
DANCES = {
    "cha-cha": ("ChaChaCha", 4, 1.96),
    "jive": ("Jive", 4, 1.46),
    "quickstep": ("Quickstep", 4, 1.17),
    "rumba": ("Rumba-International", 4, 2.44),
    "samba": ("Samba", 4, 2.40),
    "tango": ("Tango", 4, 1.89),
    "viennese-waltz": ("VienneseWaltz", 3, 1.01),
    "waltz": ("Waltz", 3, 2.10),
}
_NAME = re.compile(r"Albums-.+-\d\d|Media-\d{6}")


def is_ballroom(folder: Path) -> bool:
    """Return whether Ballroom's annotations are in `folder`, or in its `annotations/beats` as in mirdata.

    Annotations that lie beside their audio are read as a plain corpus.
    """
    paths = [path for path in _annotation_folder(folder).glob("*.beats") if not path.name.startswith(".")]
    named = [path for path in paths if _NAME.fullmatch(path.stem) and not path.with_suffix(".wav").exists()]
    return 2 * len(named) > len(paths)


def _annotation_folder(folder: Path) -> Path:
    inner = folder / "annotations" / "beats"
    return inner if inner.is_dir() else folder


def read_ballroom(folder: Path, skipped: Skipped) -> list[Clip]:
    """Read the clips. The audio is in or beside `folder`, and only its subfolders give the dances."""
    beats_dir = _annotation_folder(folder)
    candidates = [folder / "audio"] if beats_dir != folder else []
    for near in (folder, beats_dir):
        beside = near.resolve().parent
        archives = sorted(beside.glob(f"data*/{AUDIO_FOLDER}"))
        candidates += [near / AUDIO_FOLDER, beside / AUDIO_FOLDER, *archives]
    audio_folder = next((candidate for candidate in candidates if candidate.is_dir()), None)
    audio = {path.stem: path for path in reversed(find_audio(audio_folder or folder))}
    annotations = [path for path in find_files(beats_dir, suffixes={".beats"}) if path.parent == beats_dir]
    clips = []
    for path in annotations:
        name = path.stem
        try:
            annotation = read_pulsed_beats(path)
            beats = annotation.highest_position
            if beats not in (2, 3, 4):
                raise InputError("it counts no bars of two, three or four")
        except InputError as error:
            skipped.add(name, error)
            continue
        clips.append(
            Clip(
                name,
                audio.get(name, (audio_folder or candidates[0]) / f"{name}.wav"),
                path,
                tala=f"{beats}/4",
                bpm=None,
                split=None,
                piece=name,
                group=_dance(audio[name].parent.name) if name in audio else None,
                marks=annotation,
            )
        )
    for name in sorted(audio.keys() - {path.stem for path in annotations}):
        skipped.add(name, "no annotation")
    return clips


def _dance(folder: str) -> str | None:
    """Return the dance that a folder is named after. The three rumba folders are one class."""
    letters = re.sub("[^a-z]", "", folder.casefold())
    return next((dance for dance in DANCES if letters.startswith(dance.replace("-", ""))), None)
