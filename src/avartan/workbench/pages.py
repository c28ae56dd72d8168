"""The workbench's two pages. They hold no data of a recording: their scripts fetch it."""

from pathlib import Path

from avartan.report.page import template
from avartan.tala import catalogue

_ASSETS = Path(__file__).with_name("assets")
_STYLES = (template.STYLE, _ASSETS / "workbench.css")


def library_page() -> str:
    """Return the page that lists the folder's recordings, and tracks, uploads and fine-tunes."""
    talas = [{"name": tala.name, "tradition": tala.tradition, "beats": tala.beats} for tala in catalogue()]
    scripts = _scripts("server", "tala_picker", "jobs", "uploads", "fine_tuning", "library")
    return template.build_page(
        template.read_asset(_ASSETS / "library.html") + template.json_element({"talas": talas}),
        title="Recordings",
        kind="library",
        styles=_STYLES,
        scripts=[*template.BASIC_SCRIPTS, *scripts],
        served=True,
    )


def recording_page(title: str) -> str:
    """Return the page that plays and corrects the recording named by `path` in its own address."""
    scripts = _scripts(
        *("server", "tala_picker", "notices", "edit_queue", "selection", "beat_tools", "section_tools"),
        *("checking", "overlay", "dragging", "exports", "recording"),
    )
    return template.build_page(
        template.viewer_body(title, slots=_ASSETS / "recording.html"),
        title=title,
        kind="loading",
        styles=_STYLES,
        scripts=[*template.VIEWER_SCRIPTS, *scripts],
        served=True,
    )


def _scripts(*names: str) -> list[Path]:
    return [_ASSETS / f"{name}.js" for name in names]
