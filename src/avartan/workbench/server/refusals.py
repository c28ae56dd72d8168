"""The errors of the workbench's server, each with its HTTP status."""

from http import HTTPStatus

from avartan.errors import AvartanError


class Refusal(AvartanError):
    """A request that is not carried out. The message is one line for the user."""

    status = HTTPStatus.BAD_REQUEST


class Forbidden(Refusal):
    status = HTTPStatus.FORBIDDEN


class NotFound(Refusal):
    status = HTTPStatus.NOT_FOUND


class TooLarge(Refusal):
    status = HTTPStatus.REQUEST_ENTITY_TOO_LARGE


class Busy(Refusal):
    """A job is using the recording. Unlike a conflict, it does not mean that the page is out of date."""

    status = HTTPStatus.LOCKED
