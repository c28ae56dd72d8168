"""Open the user's browser without putting the token on a command line, which other users can read."""

import logging
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from avartan.workbench.server.security import refresh_page

log = logging.getLogger(__name__)


@contextmanager
def opened(address: str, *, folder: Path) -> Iterator[None]:
    """Open `address` through a private file in `folder` that redirects to it, and lasts for the block."""
    with ExitStack() as stack:
        try:
            page = Path(
                stack.enter_context(tempfile.TemporaryDirectory(prefix="open-", dir=folder)), "open.html"
            )
            page.touch(0o600)
            page.write_text(refresh_page(address), encoding="utf-8")
        except OSError as error:
            log.warning("cannot open the browser (%s): open the address yourself", error.strerror)
        else:  # on a thread, since some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()
        yield
