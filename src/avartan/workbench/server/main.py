"""Run the workbench with uvicorn, on the loopback address."""

import asyncio
import logging
import secrets
import socket
from contextlib import suppress

import uvicorn

from avartan.errors import InputError
from avartan.workbench.server.app import Workbench

HOST = "127.0.0.1"
DEFAULT_PORT = 8716
_GRACE = 2  # seconds for requests to finish when the server stops


def listen(port: int | None) -> socket.socket:
    """Return a listening socket. Port 0 is any free one, and None is `DEFAULT_PORT` or else any free one."""
    if port is None:
        with suppress(InputError):
            return listen(DEFAULT_PORT)
    try:
        return socket.create_server((HOST, port or 0))
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise InputError(f"cannot listen on port {port}: {cause}; choose another with --port") from error


class Server:
    """A workbench on a listening socket, with a new token. Requests wait there until `run` is called."""

    def __init__(self, workbench: Workbench, listener: socket.socket) -> None:
        self.workbench, self._listener = workbench, listener
        # Connections inherit this. Without it a response's body waits 40 ms for its headers' acknowledgement.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.port: int = listener.getsockname()[1]
        self.token = secrets.token_hex(24)
        config = uvicorn.Config(
            workbench.app(token=self.token),
            access_log=False,  # it would hold the token
            log_config=None,
            log_level="error",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_GRACE,
        )
        self._uvicorn = uvicorn.Server(config)
        logging.getLogger("uvicorn.error").addFilter(_is_not_about_stopping)

    @property
    def address(self) -> str:
        """The address that opens the workbench. It holds the token."""
        return f"http://{HOST}:{self.port}/?token={self.token}"

    def run(self) -> None:
        """Serve until `stop` is called or a signal comes, and then cancel the jobs."""
        try:
            self._uvicorn.run([self._listener])
        finally:
            self.workbench.jobs.close()
            self._listener.close()

    def stop(self) -> None:
        self._uvicorn.should_exit = True


def _is_not_about_stopping(record: logging.LogRecord) -> bool:
    """uvicorn logs a traceback for each request that it gives up when it stops, such as a long export."""
    cancelled = record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError)
    return not cancelled and "graceful shutdown" not in str(record.msg)
