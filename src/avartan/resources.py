"""Locate the data folders that ship with Avartan, in a wheel or in a source checkout."""

from pathlib import Path
from typing import Literal


def shipped_folder(name: Literal["conf", "checkpoints"]) -> Path:
    package = Path(__file__).resolve().parent
    in_wheel = package / name
    return in_wheel if in_wheel.is_dir() else package.parents[1] / name
