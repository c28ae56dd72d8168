"""Identify the weights and separators that a command will use, by content and without importing torch."""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path

from avartan.exports.provenance import file_digests
from avartan.resources import shipped_folder


def beat_weights(model: Sequence[Path] | None, *, observes: str, recognises: bool) -> list[str]:
    """Return the digests of the weights that `track` uses.

    Args:
        observes: `network`, `flux` or `audio`, as from `Tracker.observes`.
        recognises: whether it must choose a tala, which a user's network may leave to the shipped one.
    """
    shipped = {"network": _shipped("compact"), "flux": _shipped("patterns"), "audio": []}[observes]
    return file_digests([*(model or shipped), *(shipped if observes == "network" and recognises else [])])


def lay_weights(model: Sequence[Path] | None) -> list[str]:
    """Return the digests of the given Dhrupad networks, and of the shipped ones that fill the other roles."""
    given = [file for path in model or [] for file in list(path.glob("lay-*.safetensors")) or [path]]
    return file_digests([*given, *_shipped("lay-*")])


def separator_identity(choice: str) -> Callable[[Path], str]:
    """Return a function that identifies the separation of a recording by `--separator choice`."""
    if choice == "builtin":
        identity = f"builtin-{''.join(file_digests(_shipped('separator')))}"
        return lambda _: identity
    from avartan.separation import load_separator
    from avartan.separation.user_stems import UserStems

    separator = load_separator(choice)
    if not isinstance(separator, UserStems):
        return lambda _: separator.identity

    def stems_identity(recording: Path) -> str:
        digests = [digest for stem in separator.files(recording) for digest in file_digests([stem])]
        return f"stems-{hashlib.sha256(''.join(digests).encode()).hexdigest()[:16]}"

    return stems_identity


def _shipped(pattern: str) -> list[Path]:
    return list(shipped_folder("checkpoints").glob(f"{pattern}.safetensors"))
