"""The processes of a distributed run.

One process, the leader, runs Hydra and the task: it alone names folders, fills caches and writes results.
The others wait, and join it for each call of `together`. Lightning's own launcher would run the whole
command again in every process, sweeps, stages and timestamps included.
"""

import atexit
import logging
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar
from unittest.mock import patch

import torch
import torch.distributed as dist

from avartan.errors import AvartanError, InputError, UsageError
from avartan.training.engine.places import Place

# The leader may be caching a corpus for hours. A process that dies is noticed at once all the same.
_PATIENCE = timedelta(days=7)
_LAST_WORDS_SECONDS = 5
T = TypeVar("T")
log = logging.getLogger(__name__)


@dataclass
class _Team:
    """`workers` and their `folder` for messages exist only in a leader that started them itself."""

    place: Place
    workers: list[subprocess.Popen] = field(default_factory=list)
    folder: Path | None = None


_team: _Team | None = None


def own_place() -> Place:
    return _team.place if _team else Place(0, 0, 1, "")


def gathered(items: Sequence[T], *, size: int) -> list[T]:
    """The items of all `size` processes, each of which must call this."""
    if size == 1:
        return list(items)
    parts: list[Any] = [None] * size
    dist.all_gather_object(parts, list(items))
    return [item for part in parts for item in part]


def together(function: Callable[..., T], *arguments: Any, devices: int, nodes: int) -> T:
    """Call `function` here, and on copies of `arguments` in the other processes, starting them if need be."""
    size = devices * nodes
    if _team and _team.folder and _team.place.size != size:
        disband()
    if _team and _team.place.size != size:
        raise UsageError(
            f"{_team.place.size} processes were started, but trainer.devices × trainer.num_nodes is {size}"
        )
    if size == 1:
        return function(*arguments)
    if not _team and nodes > 1:
        raise UsageError("trainer.num_nodes above 1 needs hydra/launcher=slurm, srun or torchrun")
    try:
        if not _team:
            _recruit(size)
        dist.broadcast_object_list([(function, arguments)])
        return function(*arguments)
    except BaseException as error:
        # All that the leader sees of a worker's end is a broken connection.
        cause = _failure(wait=_LAST_WORDS_SECONDS) if isinstance(error, RuntimeError) else None
        disband(orderly=False)
        if cause:
            raise cause from error
        raise


def join(place: Place) -> None:
    global _team
    _team = _team or _Team(place)
    with patch.dict(os.environ, _loopback() if place.meeting.startswith("file:") else {}):
        dist.init_process_group(
            _backend(), place.meeting, timeout=_PATIENCE, world_size=place.size, rank=place.rank
        )


def serve(place: Place) -> None:
    """Do what the leader asks, until it has no more."""
    join(place)
    while True:
        order: list[Any] = [None]
        dist.broadcast_object_list(order)
        if order[0] is None:
            break
        function, arguments = order[0]
        function(*arguments)
    _leave()


@contextmanager
def leading(place: Place) -> Iterator[None]:
    """Lead processes that something else has started, and let them go at the end."""
    if _team:
        yield
        return
    join(place)
    try:
        yield
    finally:
        disband()


@atexit.register
def disband(*, orderly: bool = True) -> None:
    """Let the other processes go. Those that may be in the middle of a call are killed."""
    if not _team or _team.place.rank:
        return
    workers, folder = _team.workers, _team.folder
    if orderly and dist.is_initialized():
        with suppress(RuntimeError, subprocess.TimeoutExpired):
            dist.broadcast_object_list([None])
            for worker in workers:
                worker.wait(_LAST_WORDS_SECONDS)
    for worker in workers:
        worker.kill()
        worker.communicate()
    _leave()
    if folder:
        shutil.rmtree(folder, ignore_errors=True)


def _leave() -> None:
    global _team
    _team = None
    if dist.is_initialized():
        dist.destroy_process_group()


def _recruit(size: int) -> None:
    global _team
    folder = Path(tempfile.mkdtemp(prefix="avartan-team-"))
    _team = _Team(Place(0, 0, size, f"file://{folder / 'meeting'}"), folder=folder)
    log.info("starting %d processes", size)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    # Else each would take every core.
    environment.setdefault("OMP_NUM_THREADS", str(max((os.cpu_count() or 1) // size, 1)))
    for rank in range(1, size):
        command = [
            sys.executable,
            "-P",
            "-m",
            "avartan.training.engine.worker",
            str(rank),
            str(size),
            str(folder),
        ]
        # A worker ends when its stdin closes. In a session of its own, Ctrl-C reaches the leader alone.
        worker = subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, start_new_session=True)
        _team.workers.append(worker)
    # Joining would wait for days on one that could not start.
    while not all((folder / f"ready-{rank}").exists() for rank in range(1, size)):
        if failure := _failure(wait=0.05):
            raise failure
    join(_team.place)


def _failure(*, wait: float) -> AvartanError | None:
    """Why a worker has ended, if one does within `wait` seconds."""
    deadline = time.monotonic() + wait
    while _team and _team.folder and time.monotonic() < deadline:
        for rank, worker in enumerate(_team.workers, 1):
            if (status := worker.poll()) is not None:
                words = _team.folder / f"error-{rank}"
                if words.exists():
                    return InputError(words.read_text(encoding="utf-8"))
                how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
                return InputError(f"process {rank} of {_team.place.size} {how}: the same run_dir resumes")
        time.sleep(0.02)
    return None


def _backend() -> str:
    """Orders and scores go by Gloo, and tensors on a GPU by NCCL, which starts only when there is one."""
    return "cpu:gloo,cuda:nccl" if torch.cuda.is_available() and dist.is_nccl_available() else "gloo"


def _loopback() -> dict[str, str]:
    names = [name for _, name in socket.if_nameindex() if name in ("lo", "lo0")]
    return {"GLOO_SOCKET_IFNAME": names[0]} if names else {}
