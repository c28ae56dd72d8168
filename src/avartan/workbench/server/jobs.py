"""Long work on background threads, with progress and cancellation."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from avartan.workbench.server.refusals import NotFound

_KEPT = 50  # finished jobs

log = logging.getLogger(__name__)


class Cancelled(BaseException):
    """Unwinds a cancelled job. Like KeyboardInterrupt, it passes through `except Exception`."""


@dataclass
class Job:
    """One piece of long work. Its status goes from queued through running to done, failed or cancelled.

    The work must report a progress of 1 before it saves anything. Until then it can be cancelled at once,
    even in a step that does not report: its thread goes on to the next report, but leaves no result.
    """

    id: str
    kind: str
    path: str | None
    status: str = "queued"
    progress: float = 0.0
    message: str = "Waiting"
    result: Any = None
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def active(self) -> bool:
        return self.status in ("queued", "running")

    def report(self, progress: float, message: str) -> None:
        """Record progress from 0 to 1, which never goes back. Raises Cancelled if the job is to stop."""
        with self._lock:
            if not self.active:
                raise Cancelled
            self.status, self.message = "running", message
            self.progress = max(self.progress, min(float(progress), 1.0))

    def cancel(self) -> None:
        with self._lock:
            if self.active and self.progress < 1:
                self.status, self.message = "cancelled", "Cancelled"

    def run(self, work: Callable[["Job"], Any], explain: Callable[[Exception], str]) -> None:
        with suppress(Cancelled):
            try:
                self.report(0, "Starting")
                result = work(self)
                self.report(1, "Done")
                self.result, self.status = result, "done"
            except Exception as error:
                self.report(self.progress, explain(error))
                self.status = "failed"
                log.error("%s", self.message)

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}


class Jobs:
    """Runs one job of each kind at a time, so that a long fine-tuning does not hold up an analysis.

    Args:
        explain: turns a job's exception into one line.
    """

    def __init__(self, explain: Callable[[Exception], str]) -> None:
        self._explain = explain
        self._jobs: dict[str, Job] = {}
        self._workers: dict[str, ThreadPoolExecutor] = {}
        self._numbers = count(1)
        self._lock = threading.RLock()

    def submit(self, kind: str, path: str | None, work: Callable[[Job], Any]) -> Job:
        """Queue `work`, whose return value becomes the job's result. A like job under way is returned."""
        with self._lock:
            if job := self.active(kind, path):
                return job
            for old in [job for job in self._jobs.values() if not job.active][:-_KEPT]:
                del self._jobs[old.id]
            job = Job(str(next(self._numbers)), kind, path)
            self._jobs[job.id] = job
            self._workers.setdefault(kind, ThreadPoolExecutor(1, kind)).submit(job.run, work, self._explain)
            return job

    def all(self) -> list[Job]:
        with self._lock:
            return list(self._jobs.values())

    def active(self, kind: str, path: str | None) -> Job | None:
        """Return the queued or running job of this kind for this recording, if there is one."""
        return next((job for job in self.all() if job.active and (job.kind, job.path) == (kind, path)), None)

    def get(self, id: str) -> Job:
        if (job := self._jobs.get(id)) is None:
            raise NotFound("no such job")
        return job

    def close(self, *, wait: bool = False) -> None:
        """Cancel every job, and take no more."""
        for job in self.all():
            job.cancel()
        for worker in list(self._workers.values()):
            worker.shutdown(wait=wait)
