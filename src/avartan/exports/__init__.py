"""The files that a result can become, a module for each. `avartan.exports.registry` is the table of them."""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

from avartan.io.signature import EVERY_KIND


@dataclass(frozen=True)
class Format:
    """A kind of file. Its module is imported only when it is asked for.

    Attributes:
        module: has `render(subject)`, which gives text, bytes or pieces of bytes. They end with the
            subject's `mark`, unless the module has `holds(path, kind)` to know its files by.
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
