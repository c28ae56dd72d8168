"""`png`: a one-page figure of a result."""

import io
import logging
import struct
import warnings
import zlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from avartan.exports.context import ExportContext
from avartan.exports.formats.png_panels import Waveform, draw_description, draw_rhythm, draw_segmentation
from avartan.report.figures import house_style, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAW: dict[str, Callable[["Figure", Any, Waveform], None]] = {
    "track": draw_rhythm,
    "describe": draw_description,
    "segment": draw_segmentation,
}
_FONT = "DejaVu Sans"  # comes with Matplotlib, and has no Indian script
_END = 12  # bytes of a PNG file's closing chunk

log = logging.getLogger(__name__)


def render(context: ExportContext) -> bytes:
    data = io.BytesIO()
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", message="Glyph .* missing from|Matplotlib currently does not support"
        )
        draw(context).savefig(data, format="png", metadata={"Software": None, "Title": _text(context.name)})
    chunk = b"tEXtSoftware\0" + context.signature.encode()
    signature = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return data.getvalue()[:-_END] + signature + data.getvalue()[-_END:]


def draw(context: ExportContext) -> "Figure":
    """Return the result's figure. Call it under `house_style`."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 6.8), layout="constrained")
    title, families = _drawable(shown(context.name))
    figure.suptitle(title, fontsize=13, fontfamily=families)
    _DRAW[context.kind](figure, context.result, Waveform(context.audio, duration=context.duration))
    return figure


def _text(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()


def _drawable(title: str) -> tuple[str, list[str]]:
    """The title and the fonts that cover it. Letters that no font has become an ellipsis."""
    from matplotlib.font_manager import findfont, fontManager, get_font

    families: list[str] = []
    missing = set(title)
    others = {font.name: font.fname for font in fontManager.ttflist if font.weight in (400, "normal")}
    for name, file in [(_FONT, findfont(_FONT)), *sorted(others.items())]:
        if not missing:
            break
        try:
            has = {letter for letter in missing if get_font(file).get_char_index(ord(letter))}
        except (OSError, RuntimeError):  # removed since Matplotlib listed it
            continue
        if name == _FONT or (has and "last resort" not in name.lower()):
            families.append(name)
            missing -= has
    if missing:
        log.warning(
            "%s: no installed font has all of this name, so the picture's title leaves some out", title
        )
        title = "".join("\0" if letter in missing else letter for letter in title)
        title = "…".join(part for part in f" {title} ".split("\0") if part).strip()
    return title, families or [_FONT]
