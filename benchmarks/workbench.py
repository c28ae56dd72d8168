"""The workbench in headless Chromium: from an edit to the new beats on the page, and reopening a recording.

python benchmarks/workbench.py ../shared/data/concerts

The folder's recordings are joined as in real_hour.py, and tracked with no tala given. Each kind of edit is
made at places spread over the beats, and then undone. A time runs until the page has drawn the new result.
It needs `chromium` on the PATH, and a quiet machine.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any
from urllib.parse import urljoin

from material import print_table
from playwright.sync_api import Browser, Page, sync_playwright
from processes import AVARTAN
from real_hour import write_concerts

NAME = "concerts.flac"
FRAME = "await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
OPENED = f"""async () => {{
  while (document.documentElement.dataset.kind === "loading") {{
    if (!byId("problem").hidden) throw new Error(byId("problem").textContent);
    await new Promise(requestAnimationFrame);
  }}
  {FRAME};
}}"""
# Seconds, or null if the edit was refused or changed nothing.
EDIT = f"""async (edit) => {{
  const [start, revision] = [performance.now(), data.revision];
  edits.add(edit, edit.op);
  while (edits.sending) await new Promise((done) => setTimeout(done, 2));
  if (edits.held) throw new Error(edits.explanation);
  {FRAME};
  return data.revision === revision ? null : (performance.now() - start) / 1000;
}}"""


@contextmanager
def served(browser: Browser, folder: Path) -> Iterator[Page]:
    """Start `avartan serve`, and yield a fresh browser context's page, open at its list of recordings."""
    own = {name: str(folder.with_name("home")) for name in ("HOME", "XDG_CACHE_HOME", "XDG_DATA_HOME")}
    command = [AVARTAN, "serve", folder, "--port", "0", "--no-browser", "--device", "cpu"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | own) as server:
        try:
            with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
                context.set_default_timeout(0)
                page = context.new_page()
                page.goto(server.stdout.readline().strip() or sys.exit("the server did not start"))
                yield page
        finally:
            server.terminate()


def wait_for_jobs(page: Page) -> None:
    while True:
        jobs = page.evaluate("server.get('/api/jobs')")["jobs"]
        if failed := [job["message"] for job in jobs if job["status"] == "failed"]:
            sys.exit(failed[0])
        if all(job["status"] == "done" for job in jobs):
            return
        time.sleep(0.5)


def seconds_to_open(page: Page) -> float:
    start = time.perf_counter()
    page.goto(urljoin(page.url, f"/recording?path={NAME}"))
    page.evaluate(OPENED)
    return time.perf_counter() - start


def edits_at(state: dict[str, Any], share: float) -> dict[str, dict[str, Any]]:
    """Return an edit of each kind, at the first beat after this share of them that is not a sam."""
    times, positions = state["times"], state["positions"]
    index = next(at for at in range(int(share * len(times)), len(times) - 1) if positions[at] > 1)
    beat, following = times[index : index + 2]
    section = next(each for each in state["sections"] if each["end"] > beat)
    other_tala = "tintal" if section["tala"] == "adi" else "adi"
    return {
        "Tap a sam": {"op": "tap_sam", "time": beat + 0.03},
        "Make a beat the sam": {"op": "set_sam", "time": beat},
        "Move a beat": {"op": "move_beat", "time": beat, "to": beat + 0.04},
        "Add a beat": {"op": "add_beat", "time": (beat + following) / 2},
        "Delete a beat": {"op": "delete_beat", "time": beat},
        "Halve or double the tempo": {
            "op": "scale_tempo",
            "time": beat,
            "factor": 0.5 if section["bpm"] > 100 else 2,
        },
        "Change the tala": {"op": "set_tala", "time": beat, "tala": other_tala},
        "Mark an alap": {"op": "mark_alap", "start": beat, "end": min(beat + 10, state["duration"])},
    }


def measure(browser: Browser, folder: Path, *, runs: int) -> dict[str, list[float | None]]:
    seconds: dict[str, list[float | None]] = defaultdict(list)
    with served(browser, folder) as page:
        start = time.perf_counter()
        page.evaluate("(path) => server.post('/api/analyse', { path, kind: 'track', tala: null })", NAME)
        wait_for_jobs(page)
        seconds["Track it"].append(time.perf_counter() - start)
        seconds_to_open(page)
        state = page.evaluate("(path) => server.get('/api/state', { path })", NAME)
        places = [edits_at(state, (run + 0.5) / runs) for run in range(runs)]
        for edits in places:
            page.evaluate("(time) => goTo(time)", edits["Move a beat"]["time"])
            for name, edit in edits.items():
                seconds[name].append(page.evaluate(EDIT, edit))
                if seconds[name][-1] is not None:
                    seconds["Undo"].append(page.evaluate(EDIT, {"op": "undo"}))
        seconds["**Any edit but undo**"] = [each for name in places[0] for each in seconds[name]]
        seconds["Undo"] = seconds.pop("Undo")
        seconds["**Reopen**"] = [seconds_to_open(page) for _ in range(runs)]
    for edits in places:
        with served(browser, folder) as page:
            seconds["**Reopen after a restart**"].append(seconds_to_open(page))
            seconds["The first edit, straight after that"].append(page.evaluate(EDIT, edits["Move a beat"]))
            page.evaluate(EDIT, {"op": "undo"})
    return seconds


def row(name: str, seconds: list[float | None]) -> list[object]:
    made = [each for each in seconds if each is not None]
    figures = [f"{statistic(made):.2f} s" if made else "-" for statistic in (median, max)]
    return [name, *figures, len(made), len(seconds) - len(made)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("concerts", type=Path, help="a folder of recordings with a tags.csv")
    parser.add_argument("--minutes", type=int, nargs="+", default=[10, 60])
    parser.add_argument("--runs", type=int, default=5, help="of each edit, and of each reopening")
    args = parser.parse_args()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for minutes in args.minutes:
            with tempfile.TemporaryDirectory() as temporary:
                (folder := Path(temporary, "recordings")).mkdir()
                write_concerts(folder / NAME, args.concerts, minutes=minutes)
                rows = [row(*each) for each in measure(browser, folder, runs=args.runs).items()]
            print_table([f"{minutes} minutes", "Median", "Worst", "Timed", "Refused"], rows)


if __name__ == "__main__":
    main()
