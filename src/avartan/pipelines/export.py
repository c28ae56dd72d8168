"""`avartan.export`: write a result in any output format."""

from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from avartan.errors import UsageError
from avartan.exports.context import ExportContext
from avartan.exports.registry import FORMATS, choose_formats
from avartan.exports.writer import Inputs, Outputs
from avartan.io.results import Result
from avartan.report.arguments import file_word, option_words
from avartan.results import Rhythm
from avartan.tala import TalaChoice, find_talas

if TYPE_CHECKING:
    from avartan.networks.weights import NetworkChoice
    from avartan.pipelines.track import Tracker

File = str | PathLike[str]


def export(
    result: Result,
    formats: str | Iterable[str],
    *,
    audio: File | None = None,
    folder: File = ".",
    name: str | None = None,
    model: File | Sequence[File] | None = None,
    network: "NetworkChoice" = None,
) -> list[Path]:
    """Write a result as the commands do, under the same rules on overwriting.

    Args:
        result: a `Rhythm`, a `Description` or a `Segmentation`.
        formats: any of `--format`, as a list or comma-separated.
        audio: the recording's file. `html`, `clicks` and `activations` need it, and `png` draws it.
        folder: where to write the files.
        name: the name of the files, less their suffixes; by default the stem of `audio`.
        model: the weights that gave the result, if not the shipped ones. They compute `activations`, and
            are named in the command that `html` offers.
        network: the class of a custom network in `model`, or its dotted path.

    Returns:
        The paths that were written.

    Example:
        >>> avartan.export(rhythm, "midi,clicks", audio="kriti.mp3", folder="out")
    """
    if not isinstance(result, Result):
        raise UsageError(
            f"export takes a Rhythm, a Description or a Segmentation, not {type(result).__name__}"
        )
    if not isinstance(audio, str | PathLike | None):
        raise UsageError("export takes the recording as the path of its file")
    if network is not None and not model:
        raise UsageError("network= names the class of a custom network: give its weights with model=")
    source, kind = None if audio is None else Path(audio), ExportContext(result).kind
    chosen = {each: FORMATS[each] for each in choose_formats(formats, kind=kind)}
    if source is None and (wanting := [each for each, form in chosen.items() if form.needs_audio]):
        raise UsageError(f"{wanting[0]} needs the recording: give audio=")
    stem = source.stem if name is None and source else name
    if not isinstance(stem, str) or not stem or Path(stem).name != stem or "\0" in stem:
        raise UsageError(f"give audio=, or a name= for the files that has no folder in it, not {name!r}")

    def activations() -> tuple[NDArray[np.float32], float]:
        from avartan.pipelines.track import Tracker

        assert source is not None and isinstance(result, Rhythm)
        return compute_activations(Tracker(model, network=network), source, result)

    inputs = Inputs([source] if source else [])
    outputs = Outputs.named(Path(folder), stem, formats=chosen.values(), kind=kind, inputs=inputs)
    command = []
    if source and isinstance(result, Rhythm):
        command = [*_command(result, source, Path(folder), stem), *_model_words(model, network)]
    title = source.name if source else stem
    return outputs.write(ExportContext(result, source, title, command=command, activations=activations))


def _command(rhythm: Rhythm, audio: Path, folder: Path, stem: str) -> list[str]:
    """The report's re-tracking command. It must write that same page, or a reload would show no change."""
    words = ["avartan", "track", file_word(audio)]
    talas = {section.tala for section in rhythm.sections if section.tala}
    if len(talas) == 1 and not any(section.candidates for section in rhythm.sections):  # it was given
        words += ["--tala", *talas]
    words += ["--format", "html"]
    for flag, value, default in (("--output", str(folder), "."), ("--name", stem, audio.stem)):
        if value != default:
            words += option_words(flag, value)
    return words


def _model_words(model: File | Sequence[File] | None, network: "NetworkChoice") -> list[str]:
    files = [model] if isinstance(model, str | PathLike) else model or []
    words = [word for file in files for word in option_words("--model", str(Path(file)))]
    if not isinstance(network, str | None):
        cls = network if isinstance(network, type) else type(network)
        network = f"{cls.__module__}.{cls.__qualname__}"
    return words + option_words("--network", network) if network else words


def compute_activations(
    tracker: "Tracker", audio: Path, rhythm: Rhythm, *, tala: TalaChoice = None
) -> tuple[NDArray[np.float32], float]:
    """Return (frames, 2) activations and their frame rate, with each section conditioned on its own tala.

    Args:
        tala: the one to condition on if the recording has no pulse at all.
    """
    longest = rhythm.longest_section
    usual = longest.tala if longest and longest.tala else find_talas(tala)[0].name
    whole = tracker.activations(audio, tala=usual)
    events = whole.events.cpu().numpy().copy()
    for other in {section.tala for section in rhythm.sections if section.tala} - {usual}:
        own = tracker.activations(audio, tala=other).events.cpu().numpy()
        for section in rhythm.sections:
            if section.tala == other:
                frames = slice(int(section.start * whole.fps), int(section.end * whole.fps))
                events[frames] = own[frames]
    return events, whole.fps
