"""Join the page, the result and the audio into one HTML document."""

import base64
import logging
from collections.abc import Sequence
from pathlib import Path

from avartan.io.audio import load_audio
from avartan.report.page import sound, template
from avartan.report.page.command import retracking
from avartan.report.page.content import rhythm_content, segmentation_content
from avartan.results import Rhythm
from avartan.segmentation import Segmentation

_SCRIPTS = (*template.VIEWER_SCRIPTS, template.ASSETS / "taps.js", template.ASSETS / "report.js")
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
    body = template.viewer_body(title, slots=template.ASSETS / "report.html")
    return template.build_page(
        body + template.json_element(content) + pieces,
        title=title,
        kind=str(content["kind"]),
        styles=[template.STYLE],
        scripts=_SCRIPTS,
    )


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
