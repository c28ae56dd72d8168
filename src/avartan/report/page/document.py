"""Join the template, style, scripts, result and audio into one HTML document."""

import base64
import hashlib
import html
import json
import logging
from collections.abc import Sequence
from pathlib import Path
from string import Template

from avartan.io.audio import load_audio
from avartan.report.page import sound
from avartan.report.page.command import retracking
from avartan.report.page.content import rhythm_content, segmentation_content
from avartan.results import Rhythm
from avartan.segmentation import Segmentation

# They run as one script, so each sees what those before it define.
_SCRIPTS = (
    *("basics", "music", "sound", "player", "view", "waveform", "lanes", "timeline", "gestures"),
    *("circle", "now", "sections", "taps", "controls", "main"),
)
_LENGTH_TOLERANCE = 1.0  # seconds

log = logging.getLogger(__name__)


def render_page(
    result: Rhythm | Segmentation, *, audio: Path, command: Sequence[str] = (), sams: Sequence[float] = ()
) -> str:
    """Return the HTML report, to be written as UTF-8.

    Args:
        audio: the recording that the result is of.
        command: the words of the command that made the result, less any `--sam`. The page quotes them and
            adds the taps. Without it the page offers a plain `avartan track`.
        sams: the taps that the result was made with, in seconds. The page starts with them.

    Raises:
        InputError: if the recording cannot be read.
    """
    audio = Path(audio)
    samples = load_audio(audio, sample_rate=sound.RATE)
    duration = len(samples) / sound.RATE
    if abs(duration - result.duration) > _LENGTH_TOLERANCE:
        log.warning("%s: it lasts %.1f s, but the result is of %.1f s", audio, duration, result.duration)
    sound.normalise(samples)
    title = audio.name.encode(errors="replace").decode()  # a file's name need not be valid Unicode
    content = {"title": title, "duration": duration, "sound": sound.LAYOUT}
    content["peaks"] = _base64(sound.peaks(samples))
    if isinstance(result, Rhythm):
        content |= rhythm_content(result)
        content["command"] = retracking(command, audio=audio)
        content["taps"] = sorted({round(float(sam), 3) for sam in sams})
    else:
        content |= segmentation_content(result)
    pieces = "".join(
        f'<script type="text/plain" class="piece">{_base64(piece)}</script>\n'
        for piece in sound.pieces(samples)
    )
    del samples
    style = _asset("page.css")
    script = '"use strict";\n' + "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    return Template(_asset("page.html")).substitute(
        title=html.escape(title),
        kind=content["kind"],
        # The browser itself then refuses every request, and any script but this one.
        policy=f"default-src 'none'; img-src data:; style-src {_hash(style)}; script-src {_hash(script)}",
        style=style,
        script=script,
        # With no "<" in it, nothing in a name can end the element or open a comment.
        content=json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
        pieces=pieces,
    )


def _asset(name: str) -> str:
    return (Path(__file__).with_name("assets") / name).read_text(encoding="utf-8")


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _hash(text: str) -> str:
    return f"'sha256-{_base64(hashlib.sha256(text.encode()).digest())}'"
