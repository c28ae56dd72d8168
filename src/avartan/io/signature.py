"""The signature that ends each file Avartan writes, by which a later run knows its own files."""

import os
from pathlib import Path

EVERY_KIND = ("track", "describe", "segment")
_TAIL = 256  # bytes in which the signature is looked for


def signature(kind: str) -> str:
    return f"Written by avartan {kind}"


def is_signed(path: Path, kind: str) -> bool:
    """Whether the file ends with the signature, which also shows that it is whole."""
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
        return signature(kind).encode() in file.read()
