"""`html`: the interactive report, with the recording embedded."""

from avartan.description import Description
from avartan.exports.context import ExportContext
from avartan.report.page import render_page


def render(context: ExportContext) -> str:
    assert context.audio is not None and not isinstance(context.result, Description)
    page = render_page(context.result, audio=context.audio, command=context.command, sams=context.sams)
    return f"{page.rstrip()}\n<!-- {context.signature} -->\n"
