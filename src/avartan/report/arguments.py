"""Arguments for the HTML report's re-tracking command, safe for names that begin with a dash."""

from pathlib import Path


def file_word(path: Path) -> str:
    """Return a path as an argument that no parser takes for a flag."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def option_words(flag: str, value: str) -> list[str]:
    """Return a flag and its value, joined if the value would pass for another flag."""
    return [f"{flag}={value}"] if value.startswith("-") else [flag, value]
