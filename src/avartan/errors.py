"""Errors that a user can act on. Each message is one line that names the cause."""


class AvartanError(Exception):
    """Base of every error that Avartan raises on purpose."""


class InputError(AvartanError, ValueError):
    """A file or an array cannot be read or written. Commands exit with status 1."""


class UsageError(AvartanError, ValueError):
    """An argument makes no sense. Commands exit with status 2."""
