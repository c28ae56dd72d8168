"""Deciding when a signal may stop the program."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def handling(*numbers: signal.Signals, by: Callable[[int], object]) -> Iterator[None]:
    """Signals that are being ignored stay so. Other threads than the main one get no signals anyway."""
    in_main = threading.current_thread() is threading.main_thread()
    earlier = {
        number: signal.signal(number, lambda received, _: by(received))
        for number in numbers
        if in_main and signal.getsignal(number) not in (signal.SIG_IGN, None)
    }
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C and `kill` wait until the block is over."""
    waiting: list[int] = []
    try:
        with handling(signal.SIGINT, signal.SIGTERM, by=waiting.append):
            yield
    finally:
        if waiting:
            signal.raise_signal(waiting[0])
