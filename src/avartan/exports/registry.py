"""The table of formats. It imports nothing heavy, since `--help` lists it."""

from collections.abc import Iterable

from avartan.errors import UsageError
from avartan.exports import BEATS, JSON, Format

_WITH_BEATS = ("track", "describe")

FORMATS = {
    "json": JSON,
    "beats": BEATS,
    "html": Format(".html", "avartan.exports.formats.html", ("track", "segment"), needs_audio=True),
    "png": Format(".png", "avartan.exports.formats.png"),
    "clicks": Format(".clicks.wav", "avartan.exports.formats.clicks", _WITH_BEATS, needs_audio=True),
    "csv": Format(".csv", "avartan.exports.formats.csv_format", editable=True),
    "sv": Format(".sv.csv", "avartan.exports.formats.sonic_visualiser", editable=True),
    "audacity": Format(".audacity.txt", "avartan.exports.formats.audacity", editable=True),
    "jams": Format(".jams", "avartan.exports.formats.jams", editable=True),
    "midi": Format(".mid", "avartan.exports.formats.midi", _WITH_BEATS, editable=True),
    "activations": Format(
        ".activations.npz", "avartan.exports.formats.activations", ("track",), needs_audio=True
    ),
}
_OTHER_NAMES = {"mid": "midi", "sonic-visualiser": "sv", "sonic": "sv", "npz": "activations"}


def formats_of(kind: str) -> list[str]:
    return [name for name, form in FORMATS.items() if kind in form.kinds]


def choose_formats(names: str | Iterable[str], *, kind: str) -> tuple[str, ...]:
    """Return the distinct formats in `names`, a list or a comma-separated string, as keys of `FORMATS`."""
    offered = formats_of(kind)
    chosen: list[str] = []
    for given in names.split(",") if isinstance(names, str) else names:
        name = str(given).strip().lower()
        name = _OTHER_NAMES.get(name, name)
        if name not in (*offered, "all"):
            cause = f"{kind} has no format" if name in FORMATS else "unknown format"
            raise UsageError(f"{cause} {name!r}; choose from {', '.join(offered)}")
        chosen += offered if name == "all" else [name]
    return tuple(dict.fromkeys(chosen))
