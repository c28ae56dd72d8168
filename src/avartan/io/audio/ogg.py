"""Check the pages of an Ogg file. libsndfile silently skips damaged ones, which shifts later times."""

import zlib
from pathlib import Path

_HEADER = 27  # bytes
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def has_damaged_pages(path: Path) -> bool:
    """Return whether a page is missing or fails its checksum. Truncation alone does not count."""
    with path.open("rb") as file:
        number = None
        while len(head := file.read(_HEADER)) == _HEADER:
            if not head.startswith(b"OggS"):
                return number is not None and b"OggS" in file.read()  # and not a closing tag
            sizes = file.read(head[26])
            body = file.read(sum(sizes))
            if len(sizes) < head[26] or len(body) < sum(sizes):
                return b"OggS" in body
            last, number = number, int.from_bytes(head[18:22], "little")
            if _checksum(head[:22] + bytes(4) + head[26:] + sizes + body) != head[22:26]:
                return True
            if last not in (None, number - 1):
                return True
    return False


def _checksum(page: bytes) -> bytes:
    """Ogg's CRC is zlib's with the bits mirrored, and without the inversions."""
    mirrored = zlib.crc32(page.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return mirrored.to_bytes(4).translate(_MIRRORED)
