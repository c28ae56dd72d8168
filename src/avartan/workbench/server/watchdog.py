"""Run a command, and kill it and its children when standard input closes.

The server holds the other end of that pipe. It closes it to cancel, and the system closes it if the server is
killed. This file runs as a script, in a process group of its own, and imports nothing from Avartan.
"""

import os
import signal
import subprocess
import sys
import threading


def _kill_at_end_of_input(child: subprocess.Popen[bytes]) -> None:
    while os.read(0, 1024):
        pass
    if sys.platform == "win32":
        child.kill()
    else:
        os.killpg(os.getpid(), signal.SIGKILL)


def main(command: list[str]) -> int:
    if sys.platform != "win32":
        os.nice(10)  # edits come first
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    threading.Thread(target=_kill_at_end_of_input, args=[child], daemon=True).start()
    status = child.wait()
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
