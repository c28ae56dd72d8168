"""Create and save figures with no pyplot and no display. Matplotlib is imported on first use."""

import logging
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from avartan.errors import InputError
from avartan.io.atomic import atomic_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d7191c", "#777777"

_MAKER = "Avartan figure"
#: No dates, so that the same figure is the same file.
_METADATA: dict[str, dict[str, Any]] = {
    ".png": {"Software": _MAKER},
    ".pdf": {"Creator": _MAKER, "CreationDate": None},
    ".svg": {"Creator": _MAKER, "Date": None},
}
_STYLE = {
    "text.parse_math": False,  # a name with dollar signs is no formula
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "savefig.dpi": 130,
    "svg.fonttype": "none",
    "svg.hashsalt": "avartan",
    "pdf.fonttype": 42,
}
_LONGEST_NAME = 48

log = logging.getLogger(__name__)


@contextmanager
def house_style() -> Iterator[None]:
    """Apply Avartan's style while drawing and saving, in place of a matplotlibrc that may need LaTeX."""
    from matplotlib import style

    with style.context(["default", _STYLE]):
        yield


def new_figure(
    title: str, *, panels: int, columns: int, size: tuple[float, float]
) -> tuple["Figure", list["Axes"]]:
    """Return a figure with a grid of `panels` axes, each of `size` inches."""
    from matplotlib.figure import Figure

    rows = math.ceil(panels / columns)
    figure = Figure(figsize=(max(columns * size[0], 6), rows * size[1] + 0.7), layout="constrained")
    figure.suptitle(title)
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(panels)]


def shown(name: str) -> str:
    """Return a name shortened for a title, without unprintable characters."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def check_figures(paths: Sequence[Path]) -> None:
    """Raise InputError if a path holds anything but an earlier figure of Avartan's."""
    for path in paths:
        try:
            foreign = path.exists() and _MAKER.encode() not in path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot write: {error.strerror}") from error
        if foreign:
            raise InputError(f"{path}: is not one of Avartan's figures, and is not overwritten")


def save_figure(figure: "Figure", path: Path) -> bool:
    """Write a PNG, PDF or SVG file atomically. Returns whether every letter could be drawn."""
    check_figures([path])
    with atomic_path(path) as temporary, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure.savefig(temporary, metadata=_METADATA[path.suffix])
    messages = {str(each.message) for each in caught if each.category is UserWarning}
    about_fonts = {text for text in messages if "missing from" in text or "does not support" in text}
    for message in sorted(messages - about_fonts):
        log.warning("%s: %s", path, " ".join(message.split()))
    return path.suffix == ".svg" or not about_fonts  # an SVG file leaves its text to the viewer
