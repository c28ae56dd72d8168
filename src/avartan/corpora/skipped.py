"""Collect and report the clips that a corpus reader skips."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

log = logging.getLogger(__name__)


@contextmanager
def unreported() -> Iterator[None]:
    """Suppress the warnings about skipped clips, as when a corpus is read a second time."""
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


class Skipped:
    """Groups skipped names by cause, so that a hundred missing files make one warning."""

    def __init__(self) -> None:
        self._names: dict[str, list[str]] = defaultdict(list)

    def add(self, name: str, cause: object) -> None:
        if name not in self._names[str(cause)]:
            self._names[str(cause)].append(name)

    def report(self, folder: Path) -> None:
        for cause, names in self._names.items():
            log.warning("%s: skipped %d (%s): %s", folder, len(names), cause, "; ".join(names))
