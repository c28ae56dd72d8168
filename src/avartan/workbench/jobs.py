"""Long work on background threads, with progress and cancellation."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from avartan.workbench.refusals import NotFound

_KEPT = 50  # finished jobs

log = logging.getLogger(__name__)


class Cancelled(BaseException):
    """Unwinds a cancelled job. Like KeyboardInterrupt, it passes through `except Exception`."""


@dataclass
class Job:
    """One piece of long work. Its status goes from queued through running to done, failed or cancelled."""

    id: str
    kind: str
    path: str | None
    status: str = "queued"
    progress: float = 0.0
    message: str = "Waiting"
    result: Any = None
    cancelling: threading.Event = field(default_factory=threading.Event)

    @property
    def active(self) -> bool:
        return self.status in ("queued", "running")

    def report(self, progress: float, message: str) -> None:
        """Record progress from 0 to 1, which never goes back. Raises Cancelled if the job is to stop."""
        if self.cancelling.is_set():
            raise Cancelled
        self.progress, self.message = max(self.progress, min(float(progress), 1.0)), message

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "cancelling"}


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
            self._workers.setdefault(kind, ThreadPoolExecutor(1, kind)).submit(self._run, job, work)
            return job

    def all(self) -> list[Job]:
        with self._lock:
            return list(self._jobs.values())

    def active(self, kind: str, path: str | None) -> Job | None:
        """Return the queued or running job of this kind for this recording, unless it is being cancelled."""
        alike = (job for job in self.all() if (job.kind, job.path) == (kind, path))
        return next((job for job in alike if job.active and not job.cancelling.is_set()), None)

    def get(self, id: str) -> Job:
        if (job := self._jobs.get(id)) is None:
            raise NotFound("no such job")
        return job

    def cancel(self, job: Job) -> None:
        """Drop a queued job, or have a running one stop at its next report."""
        with self._lock:
            job.cancelling.set()
            if job.status == "queued":
                job.status, job.message = "cancelled", "Cancelled"
            elif job.status == "running":
                job.message = "Cancelling"

    def close(self) -> None:
        """Cancel every job, without waiting."""
        for job in self.all():
            self.cancel(job)
        for worker in self._workers.values():
            worker.shutdown(wait=False)

    def _run(self, job: Job, work: Callable[[Job], Any]) -> None:
        with self._lock:
            if not job.active:
                return
            job.status, job.message = "running", "Starting"
        try:
            job.result = work(job)
            job.progress, status, message = 1.0, "done", "Done"
        except Cancelled:
            status, message = "cancelled", "Cancelled"
        except Exception as error:
            status, message = "failed", self._explain(error)
            log.error("%s", message)
        with self._lock:
            job.message, job.status = message, status
