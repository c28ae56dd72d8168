"""The size and speed of the HTML page for a long concert, and how well its sound is aligned in browsers.

python benchmarks/page.py --minutes 60

It needs `chromium` on the PATH, and also measures the alignment in Firefox if that is there.
"""

import argparse
import base64
import json
import re
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile
import soxr
from playwright.sync_api import Page, sync_playwright
from scipy.signal import correlate

from avartan.report.page import render_page
from avartan.results import Cycle, Rhythm
from avartan.synthesis.recital import Recital, RecitalRenderer

PART = 120  # seconds that are rendered; the concert repeats them
RATE = 48_000
# Half a second from each place, as the page plays it, and the delay that the browser left in the first piece.
LISTEN = """async (places) => {
  const heard = [];
  let sound;
  for (const from of places) {
    const context = new OfflineAudioContext(1, 0.6 * 48000, 48000);
    await new Run((sound = new Sound(context)), { from, at: 0.1 }).fill(0.6);
    const bytes = new Uint8Array((await context.startRendering()).getChannelData(0).slice(4800).buffer);
    heard.push(btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")));
  }
  return { heard, delay: (await sound.pieceAt(0)).shift - data.sound.blipToMusic - 0.1 };
}"""
# Reading a pixel back makes the browser finish its drawing, so that it is timed too.
DRAW = """([span, count]) => {
  for (let frame = 0; frame < count; frame++) {
    view.show(data.duration / 2 + frame / 10, span);
    timeline.drawn.lanes = null;
    drawFrame();
    document.querySelector("#timeline canvas").getContext("2d").getImageData(0, 0, 1, 1);
  }
}"""
FRAMES = "async (count) => { while (count--) await new Promise(requestAnimationFrame); }"


def repeated(recital: Recital, count: int, audio: Path) -> Rhythm:
    with soundfile.SoundFile(audio, "w", recital.sample_rate, 1) as file:
        for _ in range(count):
            file.write(recital.mix)
    truth, starts = recital.truth, range(0, count * PART, PART)
    sections = [replace(s, start=s.start + at, end=s.end + at) for at in starts for s in truth.sections]
    draws = np.random.default_rng(0)
    cycles = [Cycle(a + at, b + at, draws.uniform(0.3, 1)) for at in starts for a, b in pairwise(truth.sams)]
    times = np.concatenate([truth.times + at for at in starts])
    return Rhythm(times, np.tile(truth.positions, count), tuple(sections), count * PART, tuple(cycles))


def report_speed(page: Page, path: Path, duration: float) -> None:
    tools = page.context.new_cdp_session(page)
    tools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy() -> float:
        metrics = tools.send("Performance.getMetrics")["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "ThreadTime")

    @contextmanager
    def row(name: str, *, count: int = 1) -> Iterator[None]:
        before, start = busy(), time.perf_counter()
        yield
        wall = time.perf_counter() - start
        print(f"| {name} | {1000 * (busy() - before) / count:.1f} ms | {1000 * wall / count:.1f} ms |")

    print("\n| In Chromium | Processor time of the main thread | By the clock |\n|---|---|---|")
    with row("Opening it"):
        page.goto(path.as_uri(), timeout=0)
        page.evaluate(FRAMES, 1)
    with row("Starting to play, midway"):
        page.evaluate("goTo(data.duration / 2 + 40), player.play()")
    with row("A frame while playing", count=180):
        page.evaluate(FRAMES, 180)
    page.evaluate("player.pause()")
    for span in (10, 300, duration):
        with row(f"A redraw with {span:g} s in view", count=30):
            page.evaluate(DRAW, [span, 30])


def listen_in_firefox(program: str, html: str, places: list[float], folder: Path) -> dict:
    """Playwright cannot drive a stock Firefox, so a copy of the page prints its answer."""
    probe = f"<script>({LISTEN})({places}).then((all) => dump(`HEARD${{JSON.stringify(all)}}\\n`))</script>"
    path = folder / "probe.html"
    path.write_text(re.sub("<meta http-equiv.*", "", html, count=1) + probe, encoding="utf-8")
    settings = ("browser.dom.window.dump.enabled", "network.dns.disabled")
    (folder / "user.js").write_text("".join(f'user_pref("{name}", true);\n' for name in settings))
    command = [program, "--headless", "--no-remote", "--profile", str(folder), path.as_uri()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as firefox:
        (patience := threading.Timer(120, firefox.terminate)).start()
        line = next((line for line in firefox.stdout if line.startswith("HEARD")), None)
        patience.cancel()
        firefox.terminate()
    if line is None:
        raise SystemExit("Firefox gave no answer")
    return json.loads(line.removeprefix("HEARD"))


def report_alignment(name: str, answer: dict, places: list[float], original: np.ndarray) -> None:
    errors = []
    for place, encoded in zip(places, answer["heard"], strict=True):
        heard = np.frombuffer(base64.b64decode(encoded), dtype=np.float32)
        near = original[round((place % PART - 0.2) * RATE) :][: round(0.9 * RATE)]
        errors.append(correlate(near, heard, mode="valid").argmax() / RATE - 0.2)
    print(f"| {name} | {1000 * answer['delay']:.2f} ms | {1000 * np.abs(errors).max():.2f} ms |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=int, default=60, help="an even number")
    count = max(parser.parse_args().minutes * 60 // PART, 1)
    recital = RecitalRenderer(talas={"jhaptal": 1, "tintal": 1}, seconds=PART, bpm_range=(70, 200)).perform(0)
    original = soxr.resample(recital.mix, recital.sample_rate, RATE)
    places = [at * PART + offset for at in (0, count // 2, count - 1) for offset in (29.8, 51.234, 97.5)]
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        audio, path = Path(name, "concert.wav"), Path(name, "concert.html")
        rhythm = repeated(recital, count, audio)
        start = time.process_time()
        path.write_text(html := render_page(rhythm, audio=audio), encoding="utf-8")
        print(f"| {rhythm.duration / 60:g} minutes, {len(rhythm.times)} beats | |\n|---|---|")
        print(f"| Writing it, processor time | {time.process_time() - start:.1f} s |")
        print(f"| Size | {path.stat().st_size / 1e6:.1f} MB |")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        report_speed(page, path, rhythm.duration)
        print(f"\n| Browser | Delay that its decoder leaves | Worst error at {len(places)} places |")
        print("|---|---|---|")
        report_alignment(f"Chromium {browser.version}", page.evaluate(LISTEN, places), places, original)
        browser.close()
        if firefox := shutil.which("firefox") or shutil.which("firefox-esr"):
            report_alignment(
                "Firefox", listen_in_firefox(firefox, html, places, Path(name)), places, original
            )


if __name__ == "__main__":
    main()
