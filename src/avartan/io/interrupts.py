"""Context managers that handle or defer signals such as Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager


@contextmanager
def handling(*numbers: signal.Signals, by: Callable[[int], object]) -> Iterator[None]:
    """Handle these signals with `by` inside the block. Ignored signals stay ignored; main thread only."""
    in_main = threading.current_thread() is threading.main_thread()
    previous = {
        number: signal.signal(number, lambda received, _: by(received))
        for number in numbers
        if in_main and signal.getsignal(number) not in (signal.SIG_IGN, None)
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def uninterrupted(numbers: Sequence[signal.Signals] = (signal.SIGINT, signal.SIGTERM)) -> Iterator[list[int]]:
    """Defer Ctrl-C and `kill` until the block ends. Yields the list of pending signals."""
    pending: list[int] = []
    try:
        with handling(*numbers, by=pending.append):
            yield pending
    finally:
        for number in dict.fromkeys(pending):
            signal.raise_signal(number)
