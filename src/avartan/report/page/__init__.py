"""The HTML report: one page that embeds a result and its recording, and works offline."""

from avartan.report.page.document import render_page

__all__ = ["render_page"]
