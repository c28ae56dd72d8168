"""The report's re-tracking command, quoted for the shell. The page adds only the `--sam` taps."""

import os
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

_TAKES_NO_TAPS = re.compile(r"cnn-pp|akshara-.*")
# Control characters do not survive a clipboard, bytes that are not UTF-8 do not survive the page, and
# bidirectional controls would show the command in another order than it runs.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\udc80-\udcff]")


def retracking(
    command: Sequence[str], *, audio: Path, windows: bool = sys.platform == "win32"
) -> dict[str, Any]:
    """Return the text `before` and `after` the taps, and any method `dropped` because it takes none."""
    words = [str(word) for word in command] or _plain(audio)
    end = words.index("--") if "--" in words else len(words)  # after it, --sam would be a file
    options, dropped = _drop_method_without_taps(words[:end])
    quote = _quote_powershell if windows else _quote_posix
    before = " ".join(map(quote, options))
    return {
        "before": f"& {before}" if windows and before.startswith("'") else before,
        "after": " ".join(map(quote, words[end:])),
        "dropped": dropped,
        "shell": "PowerShell" if windows else "a terminal",
    }


def _plain(audio: Path) -> list[str]:
    return ["avartan", "track", "--format", "html", *["--"] * str(audio).startswith("-"), str(audio)]


def _drop_method_without_taps(words: list[str]) -> tuple[list[str], str | None]:
    for at, word in enumerate(words):
        flag, joined, value = word.partition("=")
        method = value if joined else "".join(words[at + 1 : at + 2])
        if flag == "--method" and _TAKES_NO_TAPS.fullmatch(method):
            return words[:at] + words[at + (1 if joined else 2) :], method
    return words, None


def _quote_posix(word: str) -> str:
    if _UNPRINTABLE.search(word):
        escaped = re.sub(r"['\\!]", _octal, word)
        return f"$'{_UNPRINTABLE.sub(_octal, escaped)}'"
    quoted = shlex.quote(word)
    return f"'{word}'" if quoted.startswith("=") else quoted  # zsh expands =name


def _octal(match: re.Match[str]) -> str:
    return "".join(f"\\{byte:03o}" for byte in os.fsencode(match[0]))


def _quote_powershell(word: str) -> str:
    if re.fullmatch(r"--?[A-Za-z][A-Za-z-]*|[A-Za-z][\w./\\:-]*", word, re.ASCII):
        return word
    return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"  # it takes curly quotes for straight ones
