"""The workbench's own folders, which lie outside the served one and are private to the user."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path, user_data_path

from avartan.errors import InputError


def cache_folder() -> Path:
    """Return the folder for what can be computed again."""
    return private_folder(user_cache_path("avartan", appauthor=False) / "workbench-cache")


def data_folder(served: Path) -> Path:
    """Return the folder for the weights that were fine-tuned on this served folder."""
    everything = private_folder(user_data_path("avartan", appauthor=False) / "workbench")
    return private_folder(everything / digest(os.path.realpath(served)))


def private_folder(path: Path) -> Path:
    """Make a folder that only this user can enter, or make an existing one so."""
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if hasattr(os, "getuid") and path.stat().st_uid != os.getuid():
            raise InputError(f"{path}: belongs to another user, so the workbench cannot keep its files there")
        path.chmod(0o700)
    except OSError as error:
        raise InputError(f"{path}: cannot keep the workbench's files there: {error.strerror}") from error
    return path


def digest(*parts: object) -> str:
    """Return a file name that stands for these values."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


def prune(folder: Path, *, limit: int) -> None:
    """Delete the oldest files under `folder` until it holds at most `limit` bytes. The newest one stays."""
    files = []
    for path in folder.rglob("*"):
        with suppress(OSError):  # another server may be pruning too
            if path.is_file():
                files.append((path.stat().st_mtime_ns, path.stat().st_size, path))
    total = sum(size for _, size, _ in files)
    for _, size, path in sorted(files)[:-1]:
        if total <= limit:
            return
        with suppress(OSError):
            path.unlink()
        total -= size
