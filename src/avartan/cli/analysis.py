"""The base of `track`, `describe` and `segment`: analyse a recording, and write the chosen formats."""

import argparse
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from avartan.errors import UsageError
from avartan.exports.provenance import ExistingOutputs, Options
from avartan.exports.registry import FORMATS, choose_formats, formats_of
from avartan.report.arguments import file_word, option_words

if TYPE_CHECKING:
    from avartan.exports.context import ExportContext
    from avartan.exports.writer import Outputs


def add_format_option(parser: argparse.ArgumentParser, *, kind: str, default: tuple[str, ...]) -> None:
    def formats(text: str) -> tuple[str, ...]:
        try:
            return choose_formats(text, kind=kind)
        except UsageError as error:
            raise argparse.ArgumentTypeError(str(error)) from error

    parser.add_argument(
        "--format",
        type=formats,
        default=default,
        metavar="LIST",
        help=f"output formats, comma-separated: {', '.join(formats_of(kind))}, or all "
        f"(default: {','.join(default)})",
    )
    parser.set_defaults(default_of=parser.get_default)


class Analysis(ABC):
    """A `Job` that writes one result for each recording, in several formats."""

    kind: ClassVar[str]
    #: The flags that the HTML report repeats in its re-tracking command.
    flags: ClassVar[tuple[str, ...]] = ()

    def __init__(self, args: argparse.Namespace, *, inputs: Iterable[Path]) -> None:
        from avartan.exports.writer import Inputs

        self.args, self._inputs = args, Inputs(inputs)
        self._formats = [FORMATS[name] for name in args.format]
        self.suffixes: Sequence[str] = [form.suffix for form in self._formats]

    @abstractmethod
    def load(self) -> None: ...

    @abstractmethod
    def analyse(self, recording: Path) -> tuple["ExportContext", str]:
        """Return the result, and a short summary for the log."""

    def options(self, recording: Path) -> Options:
        return {}

    def earlier(self, recording: Path, stem: str) -> ExistingOutputs | None:
        return self._outputs(stem).earlier(recording)

    def process(self, recording: Path, stem: str) -> tuple[str, Sequence[Path]]:
        outputs = self._outputs(stem)
        outputs.check()  # before the long wait
        context, summary = self.analyse(recording)
        command, options = self._command(recording, stem), self.options(recording)
        context = replace(context, audio=recording, name=recording.name, command=command, options=options)
        return summary, outputs.write(context)

    def _outputs(self, stem: str) -> "Outputs":
        from avartan.exports.writer import Outputs

        folder = self.args.output
        return Outputs.named(folder, stem, formats=self._formats, kind=self.kind, inputs=self._inputs)

    def _command(self, recording: Path, stem: str) -> list[str]:
        """The command that writes the same files again, for this recording alone."""
        words = ["avartan", self.kind, file_word(recording)]
        values: dict[str, Any] = vars(self.args) | {"name": None if stem == recording.stem else stem}
        for option in (*self.flags, "device", "format", "output", "name"):
            flag, value = f"--{option.replace('_', '-')}", values[option]
            if value == self.args.default_of(option):
                continue
            if option == "bpm_range":
                words += [flag, *map(str, value)]
                continue
            each = [",".join(value)] if option == "format" else value if isinstance(value, list) else [value]
            for text in map(str, each):
                words += option_words(flag, text)
        return words
