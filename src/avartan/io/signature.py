"""The signature at the end of each output file, by which later runs recognise Avartan's own files."""

import os
from pathlib import Path

EVERY_KIND = ("track", "describe", "segment")
_TAIL = 256  # bytes searched for the signature


def signature(kind: str) -> str:
    return f"Written by avartan {kind}"


def is_signed(path: Path, kind: str) -> bool:
    """Return whether the file ends with the signature of this command, and is therefore complete."""
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
        return signature(kind).encode() in file.read()
