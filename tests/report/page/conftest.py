import shutil
from pathlib import Path

import numpy as np
import pytest
import soxr

from avartan.io.audio import write_audio
from avartan.report.page import render_page
from avartan.results import Cycle, Rhythm, Section

# Notes each sound that the page starts, and lets it sound.
SPY = """
window.started = [];
const start = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function (when, offset, length) {
  started.push({ when, offset, length, seconds: this.buffer.duration, now: this.context.currentTime });
  return start.apply(this, arguments);
};
"""


@pytest.fixture(scope="session")
def recording(tmp_path_factory) -> Path:
    """40 s of noise below 2 kHz, at 48 kHz: any stretch of it can be found again to the sample."""
    path = tmp_path_factory.mktemp("page") / "concert.wav"
    noise = np.random.default_rng(0).uniform(-0.3, 0.3, 40 * 4000)
    write_audio(path, soxr.resample(noise, 4000, 48000), 48000)
    return path


@pytest.fixture(scope="session")
def concert() -> Rhythm:
    """No pulse until 4 s; four cycles of jhaptal at 120, the third in doubt; then 3+2+2 at 420."""
    times = np.r_[4 + 0.5 * np.arange(40), 24 + np.arange(112) / 7]
    positions = np.r_[np.arange(40) % 10, np.arange(112) % 7] + 1
    sections = [Section(0, 4, None, None, 0.9), Section(4, 24, "jhaptal", 120, 0.7, lay="madhya")]
    cycles = [Cycle(4 + 5 * at, 9 + 5 * at, chance) for at, chance in enumerate([0.9, 0.9, 0.3, 0.6])]
    cycles += [Cycle(start, start + 1, 0.9) for start in range(24, 40)]
    return Rhythm(times, positions, (*sections, Section(24, 40, "3+2+2", 420, 0.9)), 40.0, tuple(cycles))


@pytest.fixture(scope="session")
def concert_html(concert, recording) -> str:
    return render_page(concert, audio=recording, command=["avartan", "track", "it's.wav"])


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="the page's tests need `pip install playwright`")
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        pytest.skip("the page's tests need chromium or google-chrome on the PATH")
    # Playwright keeps an event loop running, so it must not outlive these tests.
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        )


class Visit:
    """A page open in the browser. What reads it first waits for it to be drawn."""

    def __init__(self, page):
        self.page = page

    def ask(self, expression, argument=None):
        self.page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        return self.page.evaluate(expression, argument)

    def text(self, selector):
        return self.ask("(selector) => document.querySelector(selector).textContent", selector)

    def texts(self, selector):
        return self.ask(
            "(selector) => [...document.querySelectorAll(selector)].map((n) => n.textContent)", selector
        )

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def until(self, condition):
        for _ in range(1200):
            if self.page.evaluate(f"Boolean({condition})"):
                return
            self.page.wait_for_timeout(50)
        pytest.fail(f"never true: {condition}")

    def go(self, time):
        self.page.evaluate("(time) => goTo(time)", time)

    @property
    def time(self):
        return self.ask("player.time()")

    @property
    def view(self):
        return self.ask("[view.start, view.end]")

    def point(self, share, selector="#timeline"):
        box = self.page.locator(selector).bounding_box()
        return box["x"] + share * box["width"], box["y"] + box["height"] / 2

    def colour(self, time, y):
        """The timeline's pixel, as red, green, blue and opacity."""
        pixel = """([time, y]) => {
          const copy = new OffscreenCanvas(1, 1).getContext("2d");
          copy.drawImage(document.querySelector("#timeline canvas"), -Math.round(view.x(time)), -y);
          return [...copy.getImageData(0, 0, 1, 1).data];
        }"""
        return self.ask(pixel, [time, y])


@pytest.fixture(scope="session")
def visit_class():
    """For the conftest.py of a subfolder, which cannot import this one."""
    return Visit, SPY


@pytest.fixture
def visit(browser, tmp_path):
    """Opens pages from files. A test fails if one of them complains or asks for anything."""
    contexts, trouble = [], []

    def open_page(html, *, width=1280, before="", **options):
        path = tmp_path / f"{len(contexts)}.html"
        path.write_text(html, encoding="utf-8")
        contexts.append(
            browser.new_context(viewport={"width": width, "height": 900}, offline=True, **options)
        )
        page = contexts[-1].new_page()
        page.set_default_timeout(120_000)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error.stack))
        page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
        page.add_init_script(SPY + before)
        page.goto(path.as_uri())
        return Visit(page)

    yield open_page
    for context in contexts:
        context.close()
    assert not trouble
