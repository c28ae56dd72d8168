import re
import signal
import stat
import subprocess
import sys
import webbrowser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from avartan.cli import serve
from avartan.cli.main import main
from avartan.extras import install_line
from avartan.workbench.server import main as server

# The command, with a training run and an analysis that never end. The analysis does not even report.
COMMAND = """
import sys, time
from avartan.cli.main import main
from avartan.workbench.editing import editor
from avartan.workbench.server import fine_tune
fine_tune.find_spec = lambda name: True
script = "import os, time; print(f'progress 1%: {os.getpid()}'); time.sleep(300)"
fine_tune.TRAIN = sys.executable, "-c", script
editor.Editor.analyse = lambda *_, progress, **__: progress(0.5, "Stuck") or time.sleep(300)
sys.exit(main())
"""


@pytest.fixture
def launch(folder, client_of):
    processes = []

    def launch_server(port=0):
        command = [sys.executable, "-c", COMMAND, "serve", "--no-browser", "--port", str(port)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        processes.append(process := subprocess.Popen(command, cwd=folder, text=True, **pipes))
        address = re.fullmatch(r"http://127\.0\.0\.1:(\d+)/\?token=(\w{48})\n", process.stdout.readline())
        return process, client_of(int(address[1]), address[2])

    yield launch_server
    for process in processes:
        process.kill()
        process.communicate()


def test_edits_outlast_kill_9_and_no_child_outlasts_the_server(launch, add, eventually, is_running):
    def start_training(client):
        return int(client.wait(client.post("/api/fine-tune").json, lambda job: job["progress"])["message"])

    add(), add("checked.wav", "checked")
    process, first = launch()
    edited = first.edit(1, op="move_beat", time=2.25, to=2.3).json
    assert is_running(training := start_training(first))
    process.kill()
    process.wait()
    eventually(lambda: not is_running(training))

    process, second = launch(first.port)
    first.get("/", token=first.token).refusal(403)
    state = second.state()
    assert 2.3 in state["times"] and (state["times"], state["pins"]) == (edited["times"], edited["pins"])
    assert 2.25 in second.edit(state["revision"], op="undo").json["times"]
    training = start_training(second)
    second.wait(second.post("/api/analyse", path="loop.wav").json, lambda job: job["message"] == "Stuck")
    process.terminate()
    output, messages = process.communicate(timeout=60)
    assert (process.returncode, output, len(messages.splitlines())) == (0, "", 1)
    eventually(lambda: not is_running(training))


def test_the_browser_gets_a_private_file_and_ctrl_c_stops_it(folder, client_of, monkeypatch, capsys):
    seen = {}

    def browse(uri):
        try:
            page = Path(unquote(urlsplit(uri).path))
            address = re.search(r'url=(http://127.0.0.1:(\d+)/\?token=(\w+))"', page.read_text())
            status = client_of(int(address[2]), address[3]).get("/").status
            seen.update(uri=uri, page=page, mode=page.stat().st_mode, address=address, status=status)
        finally:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(webbrowser, "open", browse)
    with server.listen(0) as taken:
        monkeypatch.setattr(server, "DEFAULT_PORT", taken.getsockname()[1])
        assert main(["serve", str(folder)]) == 0
    output, messages = capsys.readouterr()
    assert output == f"{seen['address'][1]}\n" and seen["status"] == 200
    assert seen["address"][3] not in seen["uri"] + messages
    assert stat.S_IMODE(seen["mode"]) == 0o600 and not seen["page"].exists()


def test_mistakes_get_one_line(folder, add, home, monkeypatch, capsys):
    def line(status, *arguments):
        assert main(["serve", "--no-browser", *map(str, arguments)]) == status
        output, messages = capsys.readouterr()
        assert not output and messages.count("\n") == 1
        return messages

    with server.listen(0) as taken:
        port = taken.getsockname()[1]
        assert f"port {port}: Address already in use; choose" in line(1, folder, "--port", port)
    assert "not a port" in line(2, "--port", 65536)
    assert "no such folder" in line(1, folder / "absent")
    assert "not a folder" in line(1, add())
    assert "no such weights file" in line(1, folder, "--port", 0, "--model", folder / "absent")
    assert "--model" in line(2, "--network", "mynet.Tiny")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(folder / "loop.wav"))
    assert "cannot keep the workbench's files" in line(1, folder, "--port", 0)
    monkeypatch.setattr(serve, "find_spec", lambda name: None)
    assert line(2) == f"avartan: the workbench needs the serve extra: run {install_line('serve')}\n"
