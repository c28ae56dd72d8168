"""Wording that the commands' messages share."""

import unicodedata
from pathlib import Path


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def failure_line(recording: Path, error: Exception) -> str:
    """Return the error's message, prefixed with the recording unless it names that already."""
    message = "not enough memory" if isinstance(error, MemoryError) else str(error)
    subject, colon, _ = message.partition(": ")
    return message if colon and recording.stem in subject else f"{recording}: {message}"


def printable(message: str) -> str:
    """Escape line ends and terminal control codes, which a file name may hold."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in message)
