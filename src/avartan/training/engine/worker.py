"""`python -m avartan.training.engine.worker RANK SIZE FOLDER`: a process that a run's leader starts."""

import logging
import os
import sys
import threading
from pathlib import Path

from avartan.errors import AvartanError
from avartan.io.atomic import write_text
from avartan.training.engine.places import Place


def _end_with_leader() -> None:
    """A leader that is killed outright can tell nobody, but its end of the pipe closes."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main(rank: int, size: int, folder: Path) -> None:
    threading.Thread(target=_end_with_leader, daemon=True).start()
    logging.basicConfig(format="avartan: %(message)s", level=logging.WARNING)
    from avartan.training.engine.team import serve  # slow, so the leader is watched first

    (folder / f"ready-{rank}").touch()
    try:
        serve(Place(rank, rank, size, f"file://{folder / 'meeting'}"))
    except AvartanError as error:
        write_text(folder / f"error-{rank}", str(error))
        os._exit(1)
    # It has written all that it will, and unloading torch would keep the leader waiting.
    sys.stdout.flush()
    os._exit(0)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))
