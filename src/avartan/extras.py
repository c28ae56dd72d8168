"""Build the command that installs a missing optional dependency group (an extra)."""

import re
import sys
import tomllib
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from avartan.errors import UsageError


def missing_extra(what: str, extra: str) -> UsageError:
    """Return the error for a feature, `what`, whose extra is not installed."""
    return UsageError(f"{what} needs the {extra} extra: run {install_line(extra)}")


def install_line(extra: str) -> str:
    """Return a shell command that installs the extra's packages into the running Python.

    It names them and not `avartan[extra]`: Avartan is not on PyPI, where that name could be a stranger's, and
    the wheel or checkout that it came from may be gone.
    """
    python = sys.executable if re.fullmatch(r"[\w/.:\\-]+", sys.executable) else f'"{sys.executable}"'
    # The environments that uv makes have no pip.
    installer = f"{python} -m pip install" if find_spec("pip") else f"uv pip install --python {python}"
    return " ".join([installer, *(f'"{each}"' for each in requirements(extra))])


def requirements(extra: str) -> list[str]:
    """Return the extra's requirements, with those of the extras that it includes."""
    found = set()
    for each in _declared(extra):
        included = re.fullmatch(r"avartan\[(.*)\]", each)
        found |= {r for name in included[1].split(",") for r in requirements(name)} if included else {each}
    return sorted(found)


def _declared(extra: str) -> list[str]:
    package = Path(__file__).resolve().parent
    project = package.parents[1] / "pyproject.toml"
    if package.parent.name == "src" and project.is_file():  # a checkout's metadata is as old as its install
        return tomllib.loads(project.read_text(encoding="utf-8"))["project"]["optional-dependencies"][extra]
    lines = (line.partition(";") for line in metadata.requires("avartan") or [])
    return [name.strip() for name, _, marker in lines if re.search(f"extra == ['\"]{extra}['\"]", marker)]
