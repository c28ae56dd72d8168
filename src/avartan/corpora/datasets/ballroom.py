"""The Ballroom set: the beats and bars of Krebs et al., and audio in `BallroomData/<dance>/`."""

import re
from pathlib import Path

from avartan.corpora.clip import Clip
from avartan.corpora.skipped import Skipped
from avartan.errors import InputError
from avartan.io.annotations import read_beats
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
    """Whether the annotations are in this very folder, or in its `annotations/beats`, as mirdata keeps them.

    Beside their audio, they make a plain corpus.
    """
    paths = [path for path in _annotation_folder(folder).glob("*.beats") if not path.name.startswith(".")]
    named = [path for path in paths if _NAME.fullmatch(path.stem) and not path.with_suffix(".wav").exists()]
    return 2 * len(named) > len(paths)


def _annotation_folder(folder: Path) -> Path:
    inner = folder / "annotations" / "beats"
    return inner if inner.is_dir() else folder


def read_ballroom(folder: Path, skipped: Skipped) -> list[Clip]:
    """The audio's folder lies in or beside `folder`, and only it tells the dances."""
    marked = _annotation_folder(folder)
    places = [folder / "audio"] if marked != folder else []
    for near in (folder, marked):
        beside = near.resolve().parent
        places += [near / AUDIO_FOLDER, beside / AUDIO_FOLDER, *sorted(beside.glob(f"data*/{AUDIO_FOLDER}"))]
    home = next((place for place in places if place.is_dir()), None)
    audio = {path.stem: path for path in reversed(find_audio(home or folder))}
    annotations = [path for path in find_files(marked, suffixes={".beats"}) if path.parent == marked]
    clips = []
    for path in annotations:
        name = path.stem
        try:
            marks = read_beats(path)
            if len(marks.times) < 2:
                raise InputError("the annotation is empty" if not len(marks.times) else "one beat is marked")
            beats = 0 if marks.positions is None else int(marks.positions.max())
            if beats not in (2, 3, 4):
                raise InputError("it counts no bars of two, three or four")
        except InputError as error:
            skipped.add(name, error)
            continue
        clips.append(
            Clip(
                name,
                audio.get(name, (home or places[0]) / f"{name}.wav"),
                path,
                tala=f"{beats}/4",
                bpm=None,
                split=None,
                piece=name,
                group=_dance(audio[name].parent.name) if name in audio else None,
                marks=marks,
            )
        )
    for name in sorted(audio.keys() - {path.stem for path in annotations}):
        skipped.add(name, "no annotation")
    return clips


def _dance(folder: str) -> str | None:
    """The three folders of rumbas are one class."""
    letters = re.sub("[^a-z]", "", folder.casefold())
    return next((dance for dance in DANCES if letters.startswith(dance.replace("-", ""))), None)
