"""Spleeter's 2-stem model. It pins an old TensorFlow, so it runs as a program of its own environment."""

import hashlib
import json
import logging
import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from avartan.errors import InputError, UsageError
from avartan.io.atomic import write_text
from avartan.io.audio import load_audio
from avartan.io.audio.stems import write_float_wav
from avartan.io.text import read_text
from avartan.separation.base import Separator, Stems
from avartan.separation.chunks import separate_in_chunks

_INSTALL = (
    "install ffmpeg, run `python3.11 -m venv spleeter-env && spleeter-env/bin/pip install spleeter`, "
    "and choose spleeter:spleeter-env/bin/spleeter"
)
_PUBLISHED: dict[str, Any] = {"model_dir": "2stems", "sample_rate": 44_100}
_CHUNK_SECONDS, _OVERLAP_SECONDS = 120.0, 4.0
_CHUNKS_PER_CALL = 6  # each call starts TensorFlow, and holds its chunks on disk
_PEAK = 0.5  # Spleeter writes 16 bits, and a stem can be louder than its mix

log = logging.getLogger(__name__)


class SpleeterSeparator(Separator):
    """Runs the `spleeter` program. Each argument falls back on an environment variable.

    Args:
        program: $AVARTAN_SPLEETER, or else `spleeter` on the PATH.
        config: Spleeter's JSON file for another model of the same two stems; $AVARTAN_SPLEETER_CONFIG.
        models: the folder in which Spleeter looks for a model's folder, and into which it downloads;
            $AVARTAN_SPLEETER_MODELS, Spleeter's own $MODEL_PATH, or else ~/.cache/avartan/spleeter.
    """

    def __init__(
        self,
        *,
        program: str | Path | None = None,
        config: str | Path | None = None,
        models: str | Path | None = None,
    ) -> None:
        env = os.environ.get
        self._program = program or env("AVARTAN_SPLEETER") or "spleeter"
        config = config or env("AVARTAN_SPLEETER_CONFIG")
        self.config = Path(config).expanduser().absolute() if config else None
        cache = Path(env("XDG_CACHE_HOME") or "~/.cache", "avartan", "spleeter")
        models = models or env("AVARTAN_SPLEETER_MODELS") or env("MODEL_PATH") or cache
        self.models = Path(models).expanduser().absolute()
        self._settings = _read_config(self.config) if self.config else _PUBLISHED
        self._rate = int(self._settings["sample_rate"])
        self._model = self.models / str(self._settings["model_dir"])  # as in Spleeter, it may be absolute

    @cached_property
    def program(self) -> Path:
        """The program's path. It is looked up on first use, since cached stems need no program."""
        name = os.path.expanduser(self._program)  # noqa: PTH111 (Path would drop the ./ of ./spleeter)
        if not (found := shutil.which(name)):
            raise UsageError(f"{self._program}: no such program; {_INSTALL}")
        return Path(found).absolute()

    @property
    def identity(self) -> str:
        # A checkpoint's index holds a checksum of each tensor. That of the published model is left out,
        # since it is not there before the first use.
        digest = hashlib.sha256(json.dumps(self._settings, sort_keys=True).encode())
        if self.config or any(self._model.glob("*.ckpt-*.index")):  # training numbers its checkpoints
            for path in sorted([*self._model.glob("checkpoint"), *self._model.glob("*.index")]):
                digest.update(path.read_bytes())
        return f"spleeter-{digest.hexdigest()[:16]}"

    def separate(self, samples: np.ndarray, sample_rate: int, *, origin: Path | None = None) -> Stems:
        return separate_in_chunks(
            self._separate_chunks,
            samples,
            sample_rate,
            model_rate=self._rate,
            seconds=_CHUNK_SECONDS,
            overlap=_OVERLAP_SECONDS,
            peak=_PEAK,
        )

    def _separate_chunks(self, chunks: Iterator[np.ndarray]) -> Iterator[Stems]:
        while True:
            with TemporaryDirectory(prefix="avartan-") as name:
                # The program sees numbered files only, never the user's names.
                folder, lengths = Path(name), []
                for number, chunk in enumerate(islice(chunks, _CHUNKS_PER_CALL)):
                    write_float_wav(folder / f"{number}.wav", chunk, self._rate)
                    lengths.append(len(chunk))
                if not lengths:
                    return
                self._run(folder, count=len(lengths))
                for number, length in enumerate(lengths):
                    yield Stems(*(self._read(path, length) for path in _outputs(folder, number)))

    def _run(self, folder: Path, *, count: int) -> None:
        if self.config:  # a plain copy: Spleeter reads no byte-order mark
            write_text(folder / "config.json", json.dumps(self._settings))
        command = [str(self.program), "separate", "-p", "config.json" if self.config else "spleeter:2stems"]
        command += ["-d", str(_CHUNK_SECONDS + 1), "-c", "wav", "-o", "."]
        command += ["-f", "{filename}/{instrument}.{codec}", *(f"{number}.wav" for number in range(count))]
        downloads = self._check_model()
        # Our own Python's paths would mix two sets of packages. A conda ffmpeg is beside the program.
        env = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "PYTHONHOME")}
        env["PATH"] = os.pathsep.join([env.get("PATH", os.defpath), str(self.program.parent)])
        env["MODEL_PATH"] = str(self.models)
        try:
            done = subprocess.run(
                command,
                cwd=folder,
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                check=False,
            )
        except OSError as error:
            raise UsageError(f"{self.program}: cannot run: {error.strerror}; {_INSTALL}") from error
        # Spleeter exits with 0 after the errors that it knows.
        if done.returncode == 0 and all(path.is_file() for n in range(count) for path in _outputs(folder, n)):
            return
        cause = _cause(done.stdout.decode(errors="replace"), status=done.returncode)
        if downloads and not (self._model / "checkpoint").exists():
            cause += f" (it downloads its model on first use; or unpack 2stems.tar.gz into {self._model})"
        raise InputError(f"Spleeter failed: {cause}")

    def _check_model(self) -> bool:
        """Return whether Spleeter will download. Refuse a folder with no checkpoint (random weights)."""
        if (self._model / "checkpoint").is_file() and any(self._model.glob("*.index")):
            return False
        if self._settings["model_dir"] != _PUBLISHED["model_dir"]:
            raise UsageError(f"{self._model}: no Spleeter checkpoint here, where {self.config} points")
        with suppress(OSError):
            self._model.rmdir()  # a download that failed leaves it empty
        if self._model.exists():
            raise UsageError(f"{self._model}: no Spleeter checkpoint here; remove it to download the model")
        log.info("Spleeter is downloading its model into %s", self._model)
        return True

    def _read(self, path: Path, length: int) -> np.ndarray:
        stem = load_audio(path, sample_rate=self._rate)
        if abs(len(stem) - length) > self._rate / 1000:
            raise InputError(f"Spleeter gave {len(stem)} samples of {path.stem} for a chunk of {length}")
        return stem


def _outputs(folder: Path, number: int) -> list[Path]:
    return [folder / str(number) / f"{name}.wav" for name in Stems._fields]


def _read_config(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        settings = json.loads(text)
        stems, rate, _ = settings["instrument_list"], settings["sample_rate"], settings["model_dir"]
        if sorted(stems) == sorted(Stems._fields) and isinstance(rate, int) and rate > 0:
            return settings
    except (ValueError, KeyError, TypeError) as error:
        raise UsageError(f"{path}: not a Spleeter configuration ({error!r})") from error
    raise UsageError(f"{path}: the model must give vocals and accompaniment, at a whole sample rate")


def _cause(output: str, *, status: int) -> str:
    """Return the last line that names an error, skipping TensorFlow's warnings and traceback frames."""
    if status < 0:
        return f"it was ended by signal {-status}" + ", perhaps for lack of memory" * (status == -9)
    lines = [line.strip() for line in output.splitlines() if line.strip()]
    errors = [line for line in lines if re.match(r"ERROR:|[\w.]*(Error|Exception|Timeout)\b", line)]
    last = (errors or lines or [f"it wrote no stems, and exited with status {status}"])[-1]
    return last.removeprefix("ERROR:spleeter:")[:300]
