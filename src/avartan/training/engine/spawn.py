"""Multi-device runs on one machine, with the launcher of Lightning's `ddp_spawn`.

The launcher of `ddp` would rerun the whole command in each process, with all its stages and sweep trials.
"""

import logging
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeVar
from unittest.mock import patch

import torch.distributed as dist
from pytorch_lightning import Trainer
from pytorch_lightning.plugins.environments import LightningEnvironment
from torch.multiprocessing.spawn import ProcessException, ProcessExitedException

from avartan.errors import AvartanError, InputError
from avartan.io.atomic import atomic_path
from avartan.io.interrupts import handling, uninterrupted
from avartan.training.data.base import STOP_SIGNALS
from avartan.training.engine.cluster import init_process_group

#: How long a process may take to finish its step and save, once it is asked to stop.
_GRACE_SECONDS = 60
T = TypeVar("T")
log = logging.getLogger(__name__)


def run_in_subprocesses(function: Callable[[], T], size: int) -> T:
    """Call a pickled copy of `function` in each of `size` new processes, and return the result of rank 0.

    A process that raises an `AvartanError` or is killed causes a one-line error here.
    """
    log.info("starting %d processes", size)
    logging.getLogger("torch.multiprocessing.spawn").setLevel(logging.ERROR)  # it reports each one it stops
    with tempfile.TemporaryDirectory(prefix="avartan-ddp-") as name:
        # The launcher's own pipes would start the processes one by one, and block on a large result.
        folder = Path(name)
        (folder / "function").write_bytes(pickle.dumps(function))
        try:
            _launch(folder, size)
        except ProcessException as error:
            if (folder / "error").exists():
                raise pickle.loads((folder / "error").read_bytes()) from None
            if not isinstance(error, ProcessExitedException):
                raise  # a bug, with its traceback
            status = error.exit_code
            how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            message = f"process {error.error_index} of {size} {how}: the same run_dir resumes"
            raise InputError(message) from None
        return pickle.loads((folder / "result-0").read_bytes())


def _launch(folder: Path, size: int) -> None:
    """Wait for the processes. A signal stops them first, and takes effect here once they have saved."""
    options: dict[str, Any] = {"plugins": [LightningEnvironment()], "logger": False}
    launcher: Any = Trainer(
        accelerator="cpu", devices=size, strategy="ddp_spawn", **options
    ).strategy.launcher

    def interrupt(number: int) -> NoReturn:
        received.append(number)
        raise KeyboardInterrupt

    # The rendezvous is a file, so Lightning need not look for a free port.
    with uninterrupted(STOP_SIGNALS) as received, patch.dict(os.environ, MASTER_PORT="0"):
        try:
            with handling(*STOP_SIGNALS, by=interrupt):
                launcher.launch(_subprocess_main, folder, size, log.getEffectiveLevel())
        finally:
            launcher.kill(signal.SIGTERM)
            for process in launcher.procs:
                process.join(_GRACE_SECONDS)
                process.kill()


def _subprocess_main(folder: Path, size: int, log_level: int) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    multiprocessing.set_start_method(None, force=True)  # or each epoch's loader workers are spawned too
    rank = int(os.environ["LOCAL_RANK"])
    logging.basicConfig(format="avartan: %(message)s")
    logging.getLogger("avartan").setLevel(logging.WARNING if rank else log_level)
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # the launcher takes KeyboardInterrupt for success
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    init_process_group(f"file://{folder / 'rendezvous'}", rank=rank, size=size)
    try:
        with handling(*STOP_SIGNALS, by=lambda number: sys.exit(128 + number)):
            result = pickle.loads((folder / "function").read_bytes())()
    except AvartanError as error:
        with atomic_path(folder / "error") as path:
            path.write_bytes(pickle.dumps(error))
        sys.exit(1)
    (folder / f"result-{rank}").write_bytes(pickle.dumps(result))
    dist.destroy_process_group()


def _exit_with_parent() -> None:
    """A parent that is killed outright cannot stop its children."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
