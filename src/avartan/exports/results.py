"""Write a result as JSON or `.beats`, under the overwrite rules of `writer`."""

from collections.abc import Collection, Iterable
from pathlib import Path

from avartan.exports import BEATS, JSON
from avartan.exports.context import ExportContext
from avartan.exports.writer import Inputs, Outputs
from avartan.io.results import Result
from avartan.results import Rhythm


def write_json(path: str | Path, rhythm: Result, *, inputs: Iterable[Path] = ()) -> None:
    """Write a result as JSON. It may replace an earlier result of its kind that is not among `inputs`."""
    context, path = ExportContext(rhythm), Path(path)
    Outputs({path: JSON}, kind=context.kind, json_path=path, inputs=Inputs(inputs)).write(context)


def write_result(
    rhythm: Rhythm,
    *,
    folder: str | Path,
    stem: str,
    formats: Collection[str] = ("json", "beats"),
    inputs: Iterable[Path] = (),
) -> list[Path]:
    """Write `<folder>/<stem>.<format>` for `json`, `beats` or both, and return the paths.

    Nothing is written if any of them would replace one of `inputs`, a JSON file of another kind, or an
    annotation that lies beside its audio.
    """
    chosen = [{"json": JSON, "beats": BEATS}[name] for name in formats]
    outputs = Outputs.named(Path(folder), stem, formats=chosen, kind="track", inputs=Inputs(inputs))
    return outputs.write(ExportContext(rhythm))
