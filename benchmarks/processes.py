"""Times a whole process, and takes its peak memory."""

import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import NamedTuple

AVARTAN = Path(sysconfig.get_path("scripts")) / "avartan"
# A child inherits its parent's peak, so a small process stands between the benchmark and the command.
_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def measure(command: list[str | Path]) -> Cost:
    process = subprocess.run([sys.executable, "-c", _WATCHER, *command], capture_output=True, text=True)
    if process.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{process.stderr}")
    seconds, peak = map(float, process.stdout.split())
    return Cost(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)
