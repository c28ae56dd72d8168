import http.client
import json
import shutil
import subprocess
import threading
import time
from typing import NamedTuple
from urllib.parse import urlencode

import numpy as np
import pytest

from avartan.io.audio import write_audio
from avartan.io.corrections import Corrections, Fixed, Saved, audio_fingerprint, corrections_path
from avartan.results import Cycle, Rhythm, Section
from avartan.workbench.server.app import Workbench
from avartan.workbench.server.main import Server, listen

TIMES, POSITIONS = 0.25 + 0.5 * np.arange(33), np.arange(33) % 8 + 1


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    def refusal(self, status):
        """The one line of an error that must have this status."""
        assert self.status == status, self.body
        (line,) = self.json["error"].splitlines()
        return line


class Client:
    """Sends requests to a server on the loopback address. A header whose value is None is left out."""

    def __init__(self, port, token, workbench=None):
        self.port, self.token, self.workbench = port, token, workbench

    def send(self, method, route, body=None, *, headers=None, **query):
        headers = {"Authorization": f"token {self.token}"} | (headers or {})
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            connection.request(
                method,
                f"{route}?{urlencode(query)}" if query else route,
                json.dumps(body) if isinstance(body, dict) else body,
                {name: value for name, value in headers.items() if value is not None},
            )
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read())
        finally:
            connection.close()

    def get(self, route, **options):
        return self.send("GET", route, **options)

    def post(self, route, **body):
        return self.send("POST", route, body)

    def listing(self):
        return {each["path"]: each for each in self.get("/api/recordings").json["recordings"]}

    def state(self, path="loop.wav"):
        reply = self.get("/api/state", path=path)
        assert reply.status == 200, reply.body
        return reply.json

    def edit(self, revision, path="loop.wav", **edit):
        return self.post("/api/edit", path=path, revision=revision, edit=edit)

    def wait(self, job, until=lambda job: job["status"] not in ("queued", "running")):
        def reached():
            now = self.get(f"/api/jobs/{job['id']}").json
            return until(now) and now

        return _eventually(reached)


def _eventually(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


@pytest.fixture
def eventually():
    return _eventually


@pytest.fixture
def client_of():
    return Client


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """A home folder, in which the workbench keeps its caches and weights."""
    for name, path in {"HOME": "", "XDG_CACHE_HOME": "cache", "XDG_DATA_HOME": "data"}.items():
        monkeypatch.setenv(name, str(tmp_path / "home" / path))
    return tmp_path / "home"


@pytest.fixture(scope="session")
def loop(tmp_path_factory):
    """Four cycles of eight strokes at 120 a minute, with a bass on each sam: 17 seconds."""
    rate, draws = 22_050, np.random.default_rng(0)
    clock, samples = np.arange(rate // 3) / rate, draws.normal(0, 1e-3, 17 * rate)
    for seconds, position in zip(TIMES, POSITIONS, strict=True):
        stroke = 0.1 * draws.normal(size=len(clock)) * np.exp(-80 * clock)
        stroke += 0.4 * np.sin(2 * np.pi * (80 if position == 1 else 330) * clock) * np.exp(-15 * clock)
        samples[round(seconds * rate) :][: len(stroke)] += stroke
    write_audio(path := tmp_path_factory.mktemp("loop") / "loop.wav", samples, rate)
    return path


@pytest.fixture
def folder(tmp_path):
    # What a shell or Hydra would misread.
    (path := tmp_path / "it's a=b, ${c} [ராகம்]").mkdir()
    return path


@pytest.fixture
def add(folder, loop):
    """A function that copies the loop into the folder, as "new", "tracked" or "checked"."""

    def add_recording(name="loop.wav", state="tracked"):
        (audio := folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(loop, audio)
        if state != "new":
            cycles = tuple(Cycle(start, start + 4, 0.8) for start in TIMES[:-1:8].tolist())
            rhythm = Rhythm(TIMES, POSITIONS, (Section(0.0, 17.0, "adi", 120.0, 0.8),), 17.0, cycles)
            fixed = Fixed(checked=((0.25, 16.25),) if state == "checked" else ())
            saved = Saved(Corrections(rhythm, fixed), audio_fingerprint(audio), revision=1)
            corrections_path(audio).write_bytes(saved.to_bytes())
        return audio

    return add_recording


@pytest.fixture
def start(folder, home):
    """A function that starts a server on a thread, and returns its client."""
    servers = []

    def start_server(served=folder, **options):
        servers.append(server := Server(Workbench(served, device="cpu", **options), listen(0)))
        threading.Thread(target=server.run).start()
        return Client(server.port, server.token, server.workbench)

    yield start_server
    for server in servers:
        server.stop()
        server.workbench.jobs.close(wait=True)


@pytest.fixture
def client(start):
    return start()


@pytest.fixture
def is_running():
    def running(process_id):
        state = subprocess.run(["ps", "-o", "stat=", "-p", str(process_id)], capture_output=True).stdout
        return state.strip()[:1] not in (b"", b"Z")

    return running
