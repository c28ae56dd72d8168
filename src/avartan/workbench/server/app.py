"""The workbench's routes. A plain `def` runs on a thread, so that no route holds up another."""

import errno
import json
import os
import re
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, Response, StreamingResponse
from starlette.routing import Route
from starlette.types import ASGIApp

from avartan.errors import AvartanError, UsageError
from avartan.io.corrections import Conflict, SaveError
from avartan.report.messages import printable
from avartan.workbench import pages
from avartan.workbench.server import uploads
from avartan.workbench.server.fine_tune import FineTuner
from avartan.workbench.server.jobs import Jobs
from avartan.workbench.server.library import Library, as_text
from avartan.workbench.server.models import Models
from avartan.workbench.server.recordings import Recordings
from avartan.workbench.server.refusals import Refusal, TooLarge
from avartan.workbench.server.security import Guard
from avartan.workbench.server.storage import cache_folder, data_folder

JSON_LIMIT = 1 << 16  # bytes
_BYTES = "application/octet-stream"
_CANNOT_SAVE = (errno.ENOSPC, errno.EDQUOT, errno.EROFS)

Body = dict[str, Any]


class Workbench:
    """Serves one folder. `model`, `network` and `device` are as for `avartan.Tracker`."""

    def __init__(
        self, folder: Path, *, model: Path | None = None, network: str | None = None, device: str = "auto"
    ) -> None:
        self.cache = cache_folder()
        self.library = Library(folder, excluded=[self.cache])
        self.models = Models(data_folder(folder), model=model, network=network, device=device)
        self.jobs = Jobs(self._explain)
        self.recordings = Recordings(self.library, self.models, self.jobs, cache=self.cache)
        self.tuner = FineTuner(self.library, self.models, self.jobs, cache=self.cache)

    def app(self, *, token: str) -> ASGIApp:
        """Return the ASGI application, every route of which needs the token."""
        routes = [
            Route("/", self.library_page),
            Route("/recording", self.recording_page),
            Route("/api/recordings", self.list_recordings),
            Route("/api/upload", self.upload, methods=["PUT"]),
            Route("/api/analyse", _taking_json(self.analyse), methods=["POST"]),
            Route("/api/jobs", self.list_jobs),
            Route("/api/jobs/{id}", self.job, methods=["GET", "DELETE"]),
            Route("/api/state", self.state),
            Route("/api/revision", self.revision),
            Route("/api/edit", _taking_json(self.edit), methods=["POST"]),
            Route("/api/peaks", self.peaks),
            Route("/api/sound", self.sound),
            Route("/api/export", self.export),
            Route("/api/fine-tune", self.fine_tune, methods=["POST"]),
            Route("/api/weights", _taking_json(self.choose_weights), methods=["POST"]),
            Route("/api/weights/download", self.download_weights),
        ]
        expected = (AvartanError, HTTPException, OSError, MemoryError, ClientDisconnect)
        handlers = dict.fromkeys((*expected, Exception), self._error)
        return Guard(Starlette(routes=routes, exception_handlers=handlers), token=token)

    def library_page(self, request: Request) -> Response:
        return HTMLResponse(pages.library_page())

    def recording_page(self, request: Request) -> Response:
        return HTMLResponse(pages.recording_page(as_text(self._audio(request).name)))

    def list_recordings(self, request: Request) -> Response:
        listing = self.library.listing()
        return _json(
            {
                "folder": as_text(str(self.library.root)),
                "writable": self.library.writable,
                "uploadLimit": uploads.LIMIT,
                "weights": self.models.to_dict(),
                "canFineTune": self.tuner.obstacle(listing) or True,
                "recordings": [
                    each | {"problem": each["problem"] and self._one_line(each["problem"])}
                    for each in listing
                ],
            }
        )

    async def upload(self, request: Request) -> Response:
        uploads.check_name(name := request.query_params.get("name", ""))
        try:
            with uploads.temporary_path(self.library.root, name) as path:
                with path.open("xb") as file:
                    await _receive(request, lambda chunk: run_in_threadpool(file.write, chunk), uploads.LIMIT)
                audio = await run_in_threadpool(uploads.keep, path, name)
        except OSError as error:
            raise SaveError(f"{name}: cannot save: {error.strerror}") from error
        return _json({"path": self.library.name_of(audio)})

    def analyse(self, body: Body) -> Response:
        audio = self.library.find(_field(body, "path", str))
        tala = None if body.get("tala") in (None, "") else _field(body, "tala", str)
        kind = _field(body, "kind", str) if "kind" in body else "track"
        return _json(self.recordings.analyse(audio, kind=kind, tala=tala).to_dict())

    async def list_jobs(self, request: Request) -> Response:
        return _json({"jobs": [job.to_dict() for job in self.jobs.all()]})

    async def job(self, request: Request) -> Response:
        job = self.jobs.get(request.path_params["id"])
        if request.method == "DELETE":
            job.cancel()
        return _json(job.to_dict())

    def state(self, request: Request) -> Response:
        return _json(self.recordings.state(self._audio(request)))

    def revision(self, request: Request) -> Response:
        return _json({"revision": self.recordings.revision(self._audio(request))})

    def edit(self, body: Body) -> Response:
        audio = self.library.find(_field(body, "path", str))
        edit, revision = _field(body, "edit", dict), _field(body, "revision", int)
        return _json(self.recordings.edit(audio, edit, revision=revision))

    def peaks(self, request: Request) -> Response:
        return Response(self.recordings.sounds.peaks(self._audio(request)), media_type=_BYTES)

    def sound(self, request: Request) -> Response:
        audio, piece = self._audio(request), request.query_params.get("piece", "")
        if not re.fullmatch("[0-9]{1,9}", piece):
            raise UsageError("'piece' must be a whole number from 0")
        return Response(self.recordings.sounds.piece(audio, int(piece)), media_type="audio/mpeg")

    def export(self, request: Request) -> Response:
        name, chunks = self.recordings.export(self._audio(request), request.query_params.get("format", ""))
        return StreamingResponse(chunks, headers=_attachment(name), media_type=_BYTES)

    def fine_tune(self, request: Request) -> Response:
        return _json(self.tuner.start().to_dict())

    def choose_weights(self, body: Body) -> Response:
        self.models.choose(_field(body, "id", str))
        return _json(self.models.to_dict())

    def download_weights(self, request: Request) -> Response:
        content = self.models.path(id := request.query_params.get("id", "")).read_bytes()
        return Response(content, headers=_attachment(f"{id}.safetensors"), media_type=_BYTES)

    def _audio(self, request: Request) -> Path:
        return self.library.find(request.query_params.get("path", ""))

    async def _error(self, request: Request, error: Exception) -> Response:
        return _json({"error": self._explain(error)}, _status(error))

    def _explain(self, error: Exception) -> str:
        match error:
            case AvartanError():
                message = str(error)
            case HTTPException():
                message = error.detail.lower()
            case MemoryError():
                message = "not enough memory"
            case OSError(filename=name, strerror=str(cause)):
                message = f"{name}: {cause}" if name else cause
            case _:
                message = " ".join(f"unexpected {type(error).__name__}: {error}".split())
        return self._one_line(message)

    def _one_line(self, message: str) -> str:
        """Name files as the listing does, and escape what cannot be shown."""
        if self.library.root.name:
            message = message.replace(f"{self.library.root}{os.sep}", "")
        return printable(re.sub("[\udc80-\udcff]", lambda byte: as_text(byte[0]), message))


def _status(error: Exception) -> int:
    match error:
        case Refusal():
            return error.status
        case HTTPException():
            return error.status_code
        case Conflict():
            return HTTPStatus.CONFLICT
        case SaveError():
            return HTTPStatus.INSUFFICIENT_STORAGE
        case AvartanError():
            full = isinstance(cause := error.__cause__, OSError) and cause.errno in _CANNOT_SAVE
            return HTTPStatus.INSUFFICIENT_STORAGE if full else HTTPStatus.UNPROCESSABLE_ENTITY
    return HTTPStatus.INTERNAL_SERVER_ERROR


def _json(content: object, status: int = HTTPStatus.OK) -> Response:
    # Unlike JSONResponse this writes ASCII, so that it cannot fail on a lone surrogate in a label.
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return Response(text, status, media_type="application/json")


async def _receive(request: Request, take: Callable[[bytes], Awaitable[object]], limit: int) -> None:
    """Pass the body to `take` in chunks. It is refused as soon as it declares or passes `limit` bytes."""
    too_large = TooLarge(f"the request is larger than the limit of {limit:,} bytes")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    async for chunk in request.stream():
        if (limit := limit - len(chunk)) < 0:
            raise too_large
        await take(chunk)


def _taking_json(handler: Callable[[Body], Response]) -> Callable[[Request], Awaitable[Response]]:
    """Return an endpoint that reads a small JSON object, and calls `handler` with it on a thread."""

    async def endpoint(request: Request) -> Response:
        content = bytearray()

        async def take(chunk: bytes) -> None:
            content.extend(chunk)

        await _receive(request, take, JSON_LIMIT)
        try:
            body = json.loads(content)
        except (ValueError, RecursionError):
            body = None
        if not isinstance(body, dict):
            raise UsageError("the request must be a JSON object")
        return await run_in_threadpool(handler, body)

    return endpoint


def _field(body: Body, name: str, kind: type) -> Any:
    if type(body.get(name)) is not kind:
        raise UsageError(
            f"{name!r} must be {({str: 'text', int: 'a whole number', dict: 'an object'})[kind]}"
        )
    return body[name]


def _attachment(name: str) -> dict[str, str]:
    """Return the header of a download, with no character in its name that a file system or a shell minds."""
    safe = re.sub('[\x00-\x1f\x7f-\x9f"*/:<>?\\\\|\u202a-\u202e\u2066-\u2069\ud800-\udfff]', "_", name)
    plain = re.sub(r"[^\w. ()-]", "_", safe, flags=re.ASCII)
    return {"Content-Disposition": f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(safe)}"}
