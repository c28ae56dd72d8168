"""Output formats: a module for each in `formats/`, listed in `registry` and written by `writer`."""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

from avartan.io.signature import EVERY_KIND


@dataclass(frozen=True)
class Format:
    """An output format. Its module is imported on first use.

    Attributes:
        module: has `render(context)`, which returns text, bytes or chunks of bytes. They end with
            `context.signature`, unless the module has `holds(path, kind)` to recognise its files.
        kinds: the commands whose results it can hold.
        editable: people correct such files, so one that may have been changed is kept: in its place if it
            lies beside its audio, and else as a copy.
        needs_audio: it cannot be made from the result alone.
    """

    suffix: str
    module: str
    kinds: tuple[str, ...] = EVERY_KIND
    editable: bool = False
    needs_audio: bool = False

    @property
    def code(self) -> ModuleType:
        return import_module(self.module)

    def file_name(self, stem: str) -> str:
        name = stem + self.suffix
        # A folder with an index.csv is read as the corpus that it lists.
        return f"{stem}.table{self.suffix}" if name.casefold() == "index.csv" else name


JSON = Format(".json", "avartan.exports.formats.json_format")
BEATS = Format(".beats", "avartan.exports.formats.beats", ("track",), editable=True)
