"""Atomic file writes: the target is either complete or left untouched."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from avartan.errors import InputError


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a temporary file beside `path`, and rename it to `path` if the block succeeds.

    Missing folders are made. The temporary file keeps the suffix, for writers that choose a format by it.
    """
    path = Path(path)
    temporary = path.parent / f".tmp-{os.urandom(6).hex()}{path.suffix}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch(exist_ok=False)  # unlike mkstemp, this leaves the permissions to the umask
        mode = temporary.stat().st_mode
        yield temporary
        with suppress(OSError):  # some writers put a private file in its place; some disks have no modes
            temporary.chmod(mode)
        temporary.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: str | Path, text: str, *, encoding: str = "utf-8") -> None:
    """Write `text` atomically, without translating line ends."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(text.encode(encoding, errors="backslashreplace"))
