"""Avartan runs from what is built of it, away from the checkout.

The tests marked `clean_install` download every dependency, and run only with `make test-install`.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHIPPED = {"src/avartan": "avartan", "conf": "avartan/conf", "checkpoints": "avartan/checkpoints"}
SUFFIXES = {".py", ".toml", ".yaml", ".safetensors", ".md", ".html", ".css", ".js", ".typed"}
#: What a checkout gathers in use, and a wheel must not.
LITTER = (
    "conf/.DS_Store",
    "conf/train.yaml~",
    "conf/__pycache__/a.pyc",
    "checkpoints/last.ckpt",
    "checkpoints/.tmp-0123.safetensors",
    "src/avartan/__pycache__/a.pyc",
    "runs/a/weights.safetensors",
)
BROKEN_TORCHAUDIO = 'raise OSError("Could not load this library: libtorchaudio.so")'

# One process for all, since starting torch takes longer than any of them.
COMMANDS = """
import json, sys, avartan
from avartan.cli.main import main
statuses = [main(command.split()) for command in sys.argv[1:]]
print(json.dumps([avartan.__file__, statuses]))
"""
FIRST_RUN = (
    "demo -o demo",
    "track demo/avartan-demo.wav --format json,html -o tracked",
    "segment demo/avartan-demo.wav -o segmented",
)


def run(*command, cwd, status=0, **variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=inherited | variables, capture_output=True, text=True
    )
    assert done.returncode == status, f"{command}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done


def check_first_run(folder):
    truth, found = (
        json.loads((folder / each / "avartan-demo.json").read_text()) for each in ("demo", "tracked")
    )
    assert found["sections"][0]["tala"] == "jhaptal"
    assert [beat["position"] for beat in found["beats"]] == [beat["position"] for beat in truth["beats"]]
    page = (folder / "tracked" / "avartan-demo.html").read_text(encoding="utf-8")
    assert "<script" in page and "<style" in page and "jhaptal" in page
    segmented = json.loads((folder / "segmented" / "avartan-demo.json").read_text())
    assert segmented["kind"] == "segment" and segmented["sections"][-1]["end"] == 40


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the checkout as it stands, with litter in it."""
    copy = tmp_path_factory.mktemp("source")
    for name in SHIPPED:
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    for name in LITTER:
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        (copy / name).touch()
    return copy


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    """Built by way of a source archive, as release tools do it."""
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "hatchling", "build", "-t", "sdist", "-d", folder, cwd=source)
    (archive,) = folder.glob("*.tar.gz")
    run(sys.executable, "-m", "tarfile", "-e", archive, cwd=folder)
    unpacked = folder / archive.name.removesuffix(".tar.gz")
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=unpacked)
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def unpacked(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    return folder


def test_the_wheel_holds_what_is_shipped_and_nothing_else(source, wheel, tmp_path):
    expected = {
        f"{target}/{path.relative_to(source / name).as_posix()}"
        for name, target in SHIPPED.items()
        for path in (source / name).rglob("*")
        if path.is_file() and path.relative_to(source).as_posix() not in LITTER
    }
    assert {Path(name).suffix for name in expected} == SUFFIXES
    # pip builds straight from a checkout.
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=source)
    for built in (wheel, tmp_path / wheel.name):
        with zipfile.ZipFile(built) as archive:
            names = set(archive.namelist())
        about = {name for name in names if ".dist-info/" in name}
        assert names - about == expected
        assert {"LICENSE", "entry_points.txt"} <= {Path(name).name for name in about}


def test_it_runs_from_the_wheel_beside_a_torchaudio_that_fails_to_import(unpacked, tmp_path):
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "torchaudio.py").write_text(BROKEN_TORCHAUDIO)
    commands = (*FIRST_RUN, "separate demo/avartan-demo.wav --separator demucs -o stems")
    path = os.pathsep.join(map(str, (unpacked, tmp_path / "broken")))
    done = run(sys.executable, "-c", COMMANDS, *commands, cwd=tmp_path, PYTHONPATH=path)
    origin, statuses = json.loads(done.stdout.splitlines()[-1])
    assert Path(origin).is_relative_to(unpacked)
    assert statuses == [0, 0, 0, 2], done.stderr
    assert "fails to load" in done.stderr.splitlines()[-1]
    check_first_run(tmp_path)


def test_a_wheel_and_a_checkout_give_the_same_install_line(unpacked, tmp_path):
    from avartan.extras import install_line

    extras = ("train", "separate", "optuna", "slurm", "wandb")
    script = (
        f"from avartan import extras; print(extras.__file__, *map(extras.install_line, {extras}), sep='\\n')"
    )
    done = run(sys.executable, "-c", script, cwd=tmp_path, PYTHONPATH=str(unpacked))
    origin, *lines = done.stdout.splitlines()
    assert Path(origin).is_relative_to(unpacked)
    assert lines == [install_line(extra) for extra in extras]


class Environment:
    """A virtual environment, used as a person would use it."""

    def __init__(self, folder):
        self.folder, self.scripts = folder, folder / ("Scripts" if os.name == "nt" else "bin")

    def pip(self, *arguments):
        run(self.scripts / "python", "-m", "pip", *arguments, cwd=self.folder)

    def avartan(self, command, *, cwd, status=0):
        return run(self.scripts / "avartan", *command.split(), cwd=cwd, status=status)

    def follow_hint(self, command, *, cwd):
        (line,) = self.avartan(command, cwd=cwd, status=2).stderr.splitlines()
        run(*shlex.split(line.partition(" extra: run ")[2], posix=os.name != "nt"), cwd=cwd)

    def first_run(self, folder):
        for command in FIRST_RUN:
            self.avartan(command, cwd=folder)
        check_first_run(folder)

    def train(self, folder):
        self.avartan("train experiment=debug run_dir=run", cwd=folder)
        self.avartan("track demo --tala jhaptal --model run/weights.safetensors", cwd=folder)


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    """One environment serves every way to install, since torch is large. See docs/install.md."""
    folder = Path(os.environ.get("AVARTAN_TEST_ENV") or tmp_path_factory.mktemp("clean") / "env").absolute()
    environment = Environment(folder)
    if not (folder / "pyvenv.cfg").exists():
        venv.create(folder, with_pip=True)
        if torch := os.environ.get("AVARTAN_TEST_TORCH"):
            environment.pip("install", "--no-compile", *shlex.split(torch))
    return environment


@pytest.fixture
def environment(kept):
    kept.pip("uninstall", "-y", "avartan", "hydra-core", "pytorch-lightning")
    return kept


@pytest.mark.clean_install
def test_from_a_built_file_and_the_printed_install_lines(environment, wheel, tmp_path):
    environment.pip("uninstall", "-y", "torchaudio")
    environment.pip("install", "--no-compile", wheel)
    environment.first_run(tmp_path)
    environment.follow_hint("train experiment=debug", cwd=tmp_path)
    environment.train(tmp_path)
    # From here on there is a real torchaudio, which may not suit this torch.
    environment.follow_hint("separate demo --separator demucs -o stems", cwd=tmp_path)
    environment.pip("show", "torchaudio")
    environment.avartan("track demo -o again", cwd=tmp_path)


@pytest.mark.clean_install
def test_from_a_git_url_with_an_extra(environment, source, tmp_path):
    repository = shutil.copytree(source, tmp_path / "repository")
    git = ("git", "-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
    for step in (["init"], ["add", "."], ["commit", "-m", "Everything"]):
        run(*git, *step, cwd=repository)
    # The pip that comes with Python 3.11 refuses a name before a URL that has no host.
    url = repository.as_uri().replace("file://", "git+file://localhost")
    environment.pip("install", "--no-compile", f"avartan[train] @ {url}")
    environment.pip("check")
    repository.rename(tmp_path / "gone")
    environment.first_run(tmp_path)
    environment.train(tmp_path)
