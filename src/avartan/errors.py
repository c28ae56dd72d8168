"""Errors that a user can act on. Each message is one line that names the cause."""


class AvartanError(Exception):
    """Base of every error that Avartan raises on purpose."""


class InputError(AvartanError, ValueError):
    """A file or an array cannot be read or written. Commands exit with status 1."""


class UsageError(AvartanError, ValueError):
    """An argument makes no sense. Commands exit with status 2."""


def check_setting(name: str, value: object, low: float, high: float, *, whole: bool) -> None:
    """Refuse a setting that is not a number, or not a whole one, from `low` to `high`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, int if whole else (int, float))
        or not low <= value <= high
    ):
        raise UsageError(f"{name} must be a {'whole ' * whole}number from {low} to {high}, not {value!r}")
