"""Load the user's recorded strokes, drones and voices.

A sounds folder holds folders named `tabla*`, `pakhawaj*` and `mridangam*`, each with a folder per
stroke, and folders named `drone*` and `voice*`.
"""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from avartan.corpora.datasets.tags_csv import TaggedClip, read_tags, tagged_split
from avartan.errors import InputError, UsageError
from avartan.io.audio import load_audio
from avartan.io.folders import find_audio
from avartan.synthesis.dsp import damped, normalised
from avartan.synthesis.instruments.cut_strokes import cut_strokes

Part = Literal["all", "train", "held-out"]
#: The takes of each kind of stroke on one drum at one tuning: files, or samples that were cut from a solo.
Bank = Mapping[str, Sequence[Path | np.ndarray]]

# The same syllable names different strokes on different drums.
_NORTHERN = {
    "na": "na ta",
    "tin": "tin tas",
    "tun": "tun tu din",
    "te": "te ti tit tak dhec",
    "re": "re ra ne",
    "ge": "ge ghe ga",
    "ke": "ke ka ki kat",
    "dha": "dha",
    "dhin": "dhin dhi dhen dun",
}
_SOUTHERN = {
    "na": "nam num na",
    "tin": "dhin",
    "tun": "dheem dhum",
    "chapu": "cha chapu c ac",
    "te": "thi dhi ki",
    "re": "ta ka gi",
    "ge": "thom",
    "glide": "gumki",
    "ke": "tha",
    "dha": "tham",
}
_STROKE_NAMES = {"tabla": _NORTHERN, "pakhawaj": _NORTHERN, "mridangam": _SOUTHERN}
_TONIC_IN_NAME = re.compile(r"-([a-g](?:sh|#|b)?)-", re.I)
log = logging.getLogger(__name__)


@lru_cache(maxsize=1024)
def _read(path: Path, rate: int) -> np.ndarray:
    return normalised(load_audio(path, sample_rate=rate))


@lru_cache(maxsize=256)
def _cut(path: Path, rate: int) -> Bank:
    return cut_strokes(load_audio(path, sample_rate=rate), rate)


def _singer(path: Path) -> str:
    return re.split("[_-]", path.stem)[0]


class SoundLibrary:
    """The recorded sounds that a renderer may use. With no folders, every sound is modelled.

    Args:
        part: keeps test sounds out of training. `held-out` is every fifth take of a stroke, drone, singer
            (the file name up to its first _ or -) and solo; `train` is the rest.
        solos: a folder of solo drum recordings with a `tags.csv`, from which more strokes are cut.
    """

    def __init__(
        self, folders: Sequence[str | Path] = (), *, part: Part = "all", solos: str | Path | None = None
    ) -> None:
        if part not in ("all", "train", "held-out"):
            raise UsageError(f"the part of the sounds is all, train or held-out, not {part!r}")
        self.part = part
        self.banks: dict[str, list[list[Bank]]] = defaultdict(list)
        self.drones: list[Path] = []
        self.voices: list[list[Path]] = []
        for folder in map(Path, folders):
            self._add(folder)
        self.solos: list[TaggedClip] = self._select(tagged_split(read_tags(solos), "train")) if solos else []

    @property
    def files(self) -> list[Path]:
        banks = [bank for drums in self.banks.values() for tunings in drums for bank in tunings]
        groups = [*(takes for bank in banks for takes in bank.values()), self.drones, *self.voices]
        takes = [path for group in groups for path in group if isinstance(path, Path)]
        return takes + [clip.audio for clip in self.solos]

    @property
    def recipe(self) -> list[tuple[tuple[str, ...], int]]:
        """The cache key of this set of sounds: file names and sizes, with no absolute path."""
        return [(path.parts[-2:], path.stat().st_size) for path in self.files]

    def recording(self, path: Path, rate: int) -> np.ndarray:
        return _read(path, rate)

    def cut_banks(self, drum: str, rate: int) -> list[Bank]:
        """Return a bank for each solo of this drum's tradition that has enough isolated strokes."""
        own = [clip for clip in self.solos if (clip.tradition == "carnatic") == (drum == "mridangam")]
        return [bank for clip in own if (bank := _cut(clip.audio, rate))]

    def stroke(self, take: Path | np.ndarray, rate: int) -> np.ndarray:
        """Return a take trimmed to start on its attack, since that instant is what is annotated."""
        if isinstance(take, np.ndarray):
            return take
        sound = self.recording(take, rate)
        attack = max(int(np.argmax(np.abs(sound) > 0.1)) - rate // 1000, 0)
        return damped(sound[attack:], 2 * rate, rate // 30)

    def _add(self, root: Path) -> None:
        if not root.is_dir():
            raise InputError(f"{root}: no such folder of sounds")
        kinds = "|".join([*_STROKE_NAMES, "drone", "voice"])
        named = [(re.match(kinds, path.name.lower()), path) for path in sorted(root.iterdir())]
        folders = [(kind[0], path) for kind, path in named if kind and path.is_dir()]
        if not folders:
            raise InputError(f"{root}: holds no folder named tabla*, pakhawaj*, mridangam*, drone* or voice*")
        for kind, folder in folders:
            if kind == "drone":
                self.drones += self._select(find_audio(folder))
            elif kind == "voice":
                files = find_audio(folder)
                singers = self._select(sorted({_singer(path) for path in files}))
                if chosen := [path for path in files if _singer(path) in singers]:
                    self.voices.append(chosen)
            elif tunings := self._read_drum(folder, _STROKE_NAMES[kind]):
                self.banks[kind].append(tunings)

    def _read_drum(self, folder: Path, names: dict[str, str]) -> list[Bank]:
        kinds = {name: kind for kind, spellings in names.items() for name in spellings.split()}
        tunings: dict[str, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
        for stroke in sorted(path for path in folder.iterdir() if path.is_dir()):
            if stroke.name.lower() not in kinds:
                log.warning("%s: left out, since it is none of %s", stroke, ", ".join(kinds))
                continue
            for path in self._select(find_audio(stroke)):
                tonic = _TONIC_IN_NAME.search(path.name)
                tunings[tonic[1] if tonic else ""][kinds[stroke.name.lower()]].append(path)
        return [dict(bank) for bank in tunings.values()]

    def _select(self, items: Iterable) -> list:
        wanted = {"all": (True, False), "train": (False,), "held-out": (True,)}[self.part]
        return [item for index, item in enumerate(items) if (index % 5 == 4) in wanted]
