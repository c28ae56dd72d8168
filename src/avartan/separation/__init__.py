"""Splitting a recording into voice and accompaniment, by one of several separators."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from avartan.errors import UsageError
from avartan.separation.base import Separator, Stems

if TYPE_CHECKING:
    import torch

__all__ = ["Separator", "Stems", "load_separator"]


def load_separator(
    choice: str | PathLike[str] | Separator = "builtin", *, device: "torch.device | str" = "cpu"
) -> Separator:
    """Return the separator that `--separator` names. Only the chosen kind is imported.

    Args:
        choice: `builtin[:WEIGHTS]`, `spleeter[:PROGRAM]`, `demucs[:WEIGHTS]` or `stems[:DIR]`. A bare path
            is a folder of stems, or else weights for `builtin`. A `Separator` is returned as it is.
        device: where `builtin` and `demucs` run.
    """
    if isinstance(choice, Separator):
        return choice
    kind, detail = _parse(choice)
    if kind == "builtin":
        from avartan.separation.builtin import BuiltinSeparator

        return BuiltinSeparator(weights=detail, device=device)
    if kind == "spleeter":
        from avartan.separation.spleeter import SpleeterSeparator

        return SpleeterSeparator(program=detail)
    if kind == "demucs":
        from avartan.separation.demucs import DemucsSeparator

        return DemucsSeparator(weights=detail, device=device)
    from avartan.separation.user_stems import UserStems

    return UserStems(folder=detail)


def _parse(choice: object) -> tuple[str, str | None]:
    if isinstance(choice, str):
        kind, colon, detail = choice.partition(":")
        if kind.lower() in ("builtin", "spleeter", "demucs", "stems"):
            if colon and not detail:
                raise UsageError(f"the separator {choice!r} lacks a path after its colon")
            return kind.lower(), detail or None
    if isinstance(choice, PathLike) or (isinstance(choice, str) and choice.endswith(".safetensors")):
        return "stems" if Path(choice).expanduser().is_dir() else "builtin", str(Path(choice))
    raise UsageError(
        f"the separator is builtin[:WEIGHTS], spleeter[:PROGRAM], demucs[:WEIGHTS] or stems[:DIR], "
        f"not {choice!r}"
    )
