"""Deciding when a signal may stop the program."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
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
def uninterrupted(numbers: Sequence[signal.Signals] = (signal.SIGINT, signal.SIGTERM)) -> Iterator[list[int]]:
    """Ctrl-C and `kill` wait until the block is over. Yields the list of the signals that are waiting."""
    waiting: list[int] = []
    try:
        with handling(*numbers, by=waiting.append):
            yield waiting
    finally:
        for number in dict.fromkeys(waiting):
            signal.raise_signal(number)
