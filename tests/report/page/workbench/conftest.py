"""One real server, on the loopback address, for the tests that drive the workbench's pages in Chromium."""

import json
import shutil
import threading
from urllib.parse import urlencode, urljoin

import numpy as np
import pytest

from avartan.io.audio import write_audio
from avartan.results import Cycle, Rhythm, Section

RATE = 22_050
TIMES, POSITIONS = 4 + 0.5 * np.arange(40), np.arange(40) % 8 + 1


@pytest.fixture(scope="session")
def loop(tmp_path_factory):
    """Silence until 4 s, then five cycles of eight strokes at 120 a minute, with a bass on each sam."""
    draws = np.random.default_rng(0)
    clock, samples = np.arange(RATE // 3) / RATE, draws.normal(0, 1e-3, 24 * RATE)
    for seconds, position in zip(TIMES, POSITIONS, strict=True):
        stroke = 0.1 * draws.normal(size=len(clock)) * np.exp(-80 * clock)
        stroke += 0.4 * np.sin(2 * np.pi * (80 if position == 1 else 330) * clock) * np.exp(-15 * clock)
        samples[round(seconds * RATE) :][: len(stroke)] += stroke
    write_audio(path := tmp_path_factory.mktemp("loop") / "loop.wav", samples, RATE)
    return path


@pytest.fixture(scope="session")
def loop_rhythm():
    """The loop's true beats. The cycles from 8 s and 16 s are in doubt."""
    cycles = [Cycle(4 + 4 * at, 8 + 4 * at, chance) for at, chance in enumerate([0.9, 0.3, 0.9, 0.6, 0.9])]
    return Rhythm(
        TIMES, POSITIONS, (Section(0, 4, None, None, 0.9), Section(4, 24, "adi", 120, 0.8)), 24, cycles
    )


class Served:
    """A folder and its server."""

    def __init__(self, folder):
        self.folder, self.port = folder, 0
        self.start()

    def start(self):
        from avartan.workbench.server.app import Workbench
        from avartan.workbench.server.main import Server, listen

        self.server = Server(Workbench(self.folder, device="cpu"), listen(self.port))
        self.port, self.thread = self.server.port, threading.Thread(target=self.server.run)
        self.thread.start()

    def stop(self):
        self.server.stop()
        self.thread.join()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    pytest.importorskip("starlette", reason="the workbench needs the `serve` extra")
    with pytest.MonkeyPatch.context() as patch:
        for name in ("HOME", "XDG_CACHE_HOME", "XDG_DATA_HOME"):
            patch.setenv(name, str(tmp_path_factory.mktemp("home")))
        yield (served := Served(tmp_path_factory.mktemp("concerts")))
        served.stop()


@pytest.fixture
def add(served, loop, loop_rhythm):
    """Copies the loop into the folder, beside a result as `avartan track` leaves it. None leaves it new."""

    def add_recording(name="loop.wav", result=loop_rhythm):
        shutil.copyfile(loop, audio := served.folder / name)
        if result is not None:
            audio.with_suffix(".json").write_text(json.dumps(result.to_dict()))
        return audio

    yield add_recording
    for path in served.folder.iterdir():
        path.unlink()


@pytest.fixture
def tab(browser, served, add, visit_class):
    """Opens the library, or a recording. A test fails if a script fails or the policy blocks anything."""
    visit, spy = visit_class
    contexts, trouble = [], []

    class Tab(visit):
        def ask(self, expression, argument=None):
            if len(self.page.context.pages) > 1:
                self.page.bring_to_front()  # a tab behind another draws one frame a second
            return super().ask(expression, argument)

        def saved(self):
            """Wait until no edit is waiting, and return the beats as {time: position}."""
            self.until("!edits.sending")
            assert (self.text("#saved"), self.texts("#notices .problem")) == ("Saved", [])
            return dict(self.page.evaluate("data.times.map((time, at) => [time, data.positions[at]])"))

        def sections(self, *fields):
            self.saved()
            return [tuple(each[field] for field in fields) for each in self.page.evaluate("data.sections")]

        def at(self, time, y=150):
            """The place of a time on the screen."""
            box = self.page.locator("#timeline").bounding_box()
            return box["x"] + self.ask("(time) => view.x(time)", time), box["y"] + y

        def drag(self, start, end, y=150):
            self.page.mouse.move(*self.at(start, y))
            self.page.mouse.down()
            self.page.mouse.move(*self.at(end, y), steps=2)
            self.page.mouse.up()

        def click(self, *names):
            for name in names:
                self.page.get_by_role("button", name=name, exact=True).click()

        def notice(self):
            self.until("document.querySelector('#notices .problem')")
            return " ".join(self.texts("#notices .problem p"))

    def complain(message):
        if not message.text.startswith("Failed to load resource"):  # a refusal, which the page handles
            trouble.append(message.text)

    def open_tab(name=None, *, beside=None, width=1440, wait=True, **options):
        if beside is None:
            contexts.append(browser.new_context(viewport={"width": width, "height": 1000}, **options))
        page = (beside.page.context if beside else contexts[-1]).new_page()
        page.set_default_timeout(120_000)
        page.on("console", complain)
        page.on("pageerror", lambda error: trouble.append(error.stack))
        page.on("dialog", lambda dialog: (trouble.append(dialog.type), dialog.accept()))
        page.add_init_script(spy)
        query = urlencode({"token": served.server.token} | ({"path": name} if name else {}))
        page.goto(urljoin(served.server.address, f"{'/recording' if name else '/'}?{query}"))
        opened = Tab(page)
        if wait:
            opened.until("timeline.lanes" if name else "library.listing")
        return opened

    yield open_tab
    for context in contexts:
        context.close()
    assert not trouble
