"""Log the progress of a task that has several parts, as `progress 42%: what it is doing`."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_INTERVAL_SECONDS = 2.0
log = logging.getLogger(__name__)


@dataclass
class _Part:
    start: float
    end: float
    label: str
    logged_at: float = -_INTERVAL_SECONDS

    def at(self, fraction: float) -> float:
        return self.start + fraction * (self.end - self.start)


_current: ContextVar[_Part | None] = ContextVar("progress", default=None)


@contextmanager
def reporting(label: str) -> Iterator[None]:
    """Log the progress of this block. Outside one, `part` and `report` do nothing."""
    with _entered(_Part(0, 1, label)):
        yield
    log.info("progress 100%: finished")


@contextmanager
def part(start: float, end: float, label: str) -> Iterator[None]:
    """Count this block as the share of the enclosing one between two fractions."""
    outer = _current.get()
    with _entered(outer and _Part(outer.at(start), outer.at(end), label)):
        yield


def report(fraction: float) -> None:
    """Log that this fraction of the current part is done, unless a line was logged just now."""
    if (current := _current.get()) and time.monotonic() - current.logged_at >= _INTERVAL_SECONDS:
        current.logged_at = time.monotonic()
        log.info("progress %d%%: %s", 100 * current.at(fraction), current.label)


@contextmanager
def _entered(new: _Part | None) -> Iterator[None]:
    token = _current.set(new)
    try:
        report(0)
        yield
    finally:
        _current.reset(token)
