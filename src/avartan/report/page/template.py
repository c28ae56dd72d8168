"""Build self-contained HTML pages from the assets, for both the report and the workbench."""

import base64
import hashlib
import html
import json
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from string import Template

ASSETS = Path(__file__).with_name("assets")
STYLE = ASSETS / "page.css"
#: What every page needs. A page's scripts run as one, so each sees what the others define.
BASIC_SCRIPTS = (ASSETS / "basics.js", ASSETS / "theme.js")
#: What draws and plays a recording. A later script fills in `host` and calls `startPage`.
VIEWER_SCRIPTS = BASIC_SCRIPTS + tuple(
    ASSETS / f"{name}.js"
    for name in (
        *("host", "music", "pieces", "stretch", "sound", "player", "view", "waveform", "spectrogram"),
        *("lanes", "timeline", "gestures", "circle", "now", "sections", "controls", "main"),
    )
)


def build_page(
    body: str, *, title: str, kind: str, styles: Iterable[Path], scripts: Iterable[Path], served: bool = False
) -> str:
    """Return a document around the markup `body`, with its styles and scripts inline.

    Its Content-Security-Policy has the browser refuse any other style or script, and every request, except
    those to its own server if it is `served`.
    """
    style = "\n".join(map(read_asset, styles))
    script = "\n".join(['"use strict";', *map(read_asset, scripts)])
    policy = f"default-src 'none'; img-src data:; style-src {_hash(style)}; script-src {_hash(script)}"
    if served:
        policy += "; connect-src 'self'; base-uri 'none'; form-action 'none'"
    return Template(read_asset(ASSETS / "document.html")).substitute(
        title=_escape(title), kind=kind, policy=policy, style=style, script=script, body=body
    )


def viewer_body(title: str, *, slots: Path) -> str:
    """Return the markup that shows a recording. In `slots`, each `<!-- slot: name -->` opens a part of it."""
    _, *parts = re.split(r"<!-- slot: (\w+) -->\n", read_asset(slots))
    values = defaultdict(str, zip(parts[::2], parts[1::2], strict=True), title=_escape(title))
    return Template(read_asset(ASSETS / "page.html")).substitute(values)


def json_element(content: object) -> str:
    """Return the element `#content`, from which a script reads `content`."""
    # With no "<" in it, nothing in a name can end the element or open a comment.
    text = json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")
    return f'<script type="application/json" id="content">{text}</script>\n'


def read_asset(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _escape(text: str) -> str:
    return html.escape(text.encode(errors="replace").decode())  # a file's name need not be valid Unicode


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
