"""Avartan's exceptions. Each message is one line that names the cause."""

from signal import Signals


class AvartanError(Exception):
    """Base class of every error that Avartan raises deliberately."""


class InputError(AvartanError, ValueError):
    """A file or an array cannot be read or written. Commands exit with status 1."""


class UsageError(AvartanError, ValueError):
    """An argument or setting is invalid. Commands exit with status 2."""


class StoppedError(AvartanError):
    """A signal stopped a training run. The command exits with status 128 plus its `number`."""

    def __init__(self, number: int, run_dir: str) -> None:
        super().__init__(number, run_dir)
        self.number, self.run_dir = number, run_dir

    def __str__(self) -> str:
        name = Signals(self.number).name
        return f"stopped by {name}: to resume, repeat the command with run_dir={self.run_dir}"


def check_setting(name: str, value: object, low: float, high: float, *, whole: bool) -> None:
    """Raise UsageError unless `value` is a number from `low` to `high`, and an integer if `whole`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, int if whole else (int, float))
        or not low <= value <= high
    ):
        raise UsageError(f"{name} must be a {'whole ' * whole}number from {low} to {high}, not {value!r}")
