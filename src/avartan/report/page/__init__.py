"""A result as one HTML page that holds its recording and works offline."""

from avartan.report.page.document import render_page

__all__ = ["render_page"]
