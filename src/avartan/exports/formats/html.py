"""`html`: the page to look at and listen to, as an export."""

from avartan.description import Description
from avartan.exports.context import Subject
from avartan.report.page import render_page


def render(subject: Subject) -> str:
    assert subject.audio is not None and not isinstance(subject.result, Description)
    page = render_page(subject.result, audio=subject.audio, command=subject.command, sams=subject.sams)
    return f"{page.rstrip()}\n<!-- {subject.mark} -->\n"
