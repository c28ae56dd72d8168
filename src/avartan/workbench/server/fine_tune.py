"""Fine-tune on what is checked or annotated, with `avartan train experiment=fine-tune` in a child process."""

import csv
import io
import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean
from typing import Any

from avartan.errors import InputError, UsageError
from avartan.extras import missing_extra
from avartan.io.atomic import write_text
from avartan.io.corrections import corrections_path
from avartan.io.text import read_text
from avartan.workbench.editing.editor import result_paths
from avartan.workbench.server import watchdog
from avartan.workbench.server.jobs import Job, Jobs
from avartan.workbench.server.library import Library
from avartan.workbench.server.models import SCORES_FILE, TUNED_FILE, Models
from avartan.workbench.server.storage import prune

TRAIN = (sys.executable, "-m", "avartan", "train", "experiment=fine-tune")
LOG_FILE = "train.log"
_WORK_PREFIX = ".run-"  # hidden, so that its links to recordings are in no corpus
_ABANDONED = 24 * 3600  # seconds
_COLUMNS = {"beat_f": "beat F", "sam_f": "sam F"}
_FEATURE_BYTES = 1 << 30
_POLL = 0.1  # seconds


class FineTuner:
    """Trains on a snapshot of the checked and annotated recordings, so edits go on and no other is read.

    It always starts from the shipped weights, or from `--model`: tuned ones have seen the held-out clips.
    """

    def __init__(self, library: Library, models: Models, jobs: Jobs, *, cache: Path) -> None:
        self._library, self._models, self._jobs = library, models, jobs
        self._features = cache / "features"

    def obstacle(self, listing: Sequence[dict[str, Any]]) -> str | None:
        """Return why fine-tuning cannot start, or None if it can."""
        if not (find_spec("hydra") and find_spec("pytorch_lightning")):
            return str(missing_extra("fine-tuning", "train"))
        if not (_checked(listing) or _annotated(listing)):
            return "there is nothing to learn from yet: correct some cycles, and mark them as checked"
        return None

    def start(self) -> Job:
        listing = self._library.listing()
        if reason := self.obstacle(listing):
            raise UsageError(reason)
        return self._jobs.submit("fine-tune", None, lambda job: self._run(listing, job))

    def _run(self, listing: Sequence[dict[str, Any]], job: Job) -> dict[str, Any]:
        folder = self._models.folder
        for old in folder.glob(f"{_WORK_PREFIX}*"):  # of a server that was killed
            with suppress(OSError):
                if time.time() - old.stat().st_mtime > _ABANDONED:
                    shutil.rmtree(old)
        (work := folder / f"{_WORK_PREFIX}{os.urandom(6).hex()}").mkdir()
        try:
            job.report(0, "Collecting what has been checked")
            self._snapshot(listing, work / "corpus")
            self._train(work, job)
            job.report(1, "Saving the weights")
            id = time.strftime("tuned-%Y-%m-%d-%H%M%S")
            result = {"weights": id, **_read_scores(work / "run")}
            if annotated := _annotated(listing):
                result["note"] = f"{result['note']} The .beats files used: {len(annotated)}.".strip()
            write_text(work / "run" / SCORES_FILE, json.dumps(result))
            (work / LOG_FILE).replace(work / "run" / LOG_FILE)
            for fold in filter(Path.is_dir, list((work / "run").iterdir())):
                shutil.rmtree(fold)  # its checkpoints are many times the size of the weights
            (work / "run").rename(folder / id)
            return result
        finally:
            with suppress(OSError):
                (work / LOG_FILE).replace(folder / "unfinished.log")
            shutil.rmtree(work, ignore_errors=True)
            prune(self._features, limit=_FEATURE_BYTES)

    def _snapshot(self, listing: Sequence[dict[str, Any]], corpus: Path) -> None:
        checked = _checked(listing)
        for name in (*checked, *_annotated(listing)):
            audio = self._library.find(name)
            _link(audio, copy := corpus / audio.relative_to(self._library.root))
            # A result beside a `.beats` file gives its tala.
            annotation = [audio.with_suffix(".beats"), *filter(Path.is_file, result_paths(audio))]
            for path in [corrections_path(audio)] if name in checked else annotation:
                shutil.copyfile(path, copy.with_name(path.name))

    def _train(self, work: Path, job: Job) -> None:
        # Fixed, relative names: no user's text has to pass through Hydra's grammar and interpolation.
        command = [*TRAIN, "corpus=corpus", "run_dir=run", "data.cache_dir=${oc.env:AVARTAN_FEATURES}"]
        environment = os.environ | {"AVARTAN_FEATURES": str(self._features)}
        if self._models.device != "auto":
            command.append(f"trainer.accelerator={self._models.device}")
        if self._models.given:
            _link(self._models.given, work / "given.safetensors")
            command.append("init_from=given.safetensors")
        search_path = [each for each in environment.get("PYTHONPATH", "").split(os.pathsep) if each]
        if self._models.network:
            command += ["model=custom", f"model.network._target_={self._models.network}"]
            if {"", str(Path.cwd())} & {*sys.path}:  # the class may be from the current folder
                search_path.append(".")
        environment["PYTHONPATH"] = os.pathsep.join(str(Path(each).absolute()) for each in search_path)
        job.report(0, "Starting to train")
        status, last_line = _follow(command, work, environment, lambda line: _report(job, line))
        if status or not (work / "run" / TUNED_FILE).is_file():
            cause = (
                last_line.removeprefix("avartan: ") if status < 128 else f"killed by signal {status - 128}"
            )
            raise InputError(f"fine-tuning failed: {cause} (see {self._models.folder / 'unfinished.log'})")


def _checked(listing: Sequence[dict[str, Any]]) -> list[str]:
    usable = (each for each in listing if each["kind"] == "track" and not each["problem"])
    return [each["path"] for each in usable if each["checkedSeconds"] and each["talas"]]


def _annotated(listing: Sequence[dict[str, Any]]) -> list[str]:
    """Return the recordings whose `.beats` file is to be used: as in any corpus, checked cycles win."""
    checked = set(_checked(listing))
    return [each["path"] for each in listing if each["annotated"] and each["path"] not in checked]


def _link(source: Path, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        path.symlink_to(source.resolve())
    except OSError:  # Windows may forbid links
        shutil.copyfile(source, path)


def _follow(
    command: list[str], work: Path, environment: dict[str, str], on_line: Callable[[str], None]
) -> tuple[int, str]:
    """Run a command, and return its status and last line. If `on_line` raises, the command is killed.

    `on_line` gets each line of output, and "" while there is none.
    """
    last = pending = ""
    with (
        (work / LOG_FILE).open("wb") as output,
        (work / LOG_FILE).open(encoding="utf-8", errors="replace") as log,
        subprocess.Popen(
            [sys.executable, "-I", watchdog.__file__, *command],
            cwd=work,
            env=environment | {"PYTHONUNBUFFERED": "1", "PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            start_new_session=True,
        ) as process,
    ):
        while True:
            status = process.poll()
            *lines, pending = (pending + log.read()).split("\n")
            for line in lines or [""]:
                last = line.strip() or last
                on_line(line)
            if status is not None:
                return status, pending.strip() or last
            time.sleep(_POLL)


def _report(job: Job, line: str) -> None:
    found = re.search(r"progress (\d+)%: (.+)$", line)
    job.report(*((min(int(found[1]), 99) / 100, found[2].strip()) if found else (job.progress, job.message)))


def _read_scores(run: Path) -> dict[str, Any]:
    """Return each held-out clip's scores before and after, their means, and a note on what was held out."""
    clips: dict[str, dict[str, Any]] = {}
    table, note = run / "scores-by-clip.csv", run / "held-out.txt"
    # There is no table if too little was checked to hold any out.
    for row in csv.DictReader(io.StringIO(read_text(table)) if table.exists() else []):
        clip = re.sub(r"^'(?=\s*[-=+@])", "", row["clip"])  # undoes `spreadsheet_text`
        clip = re.sub(
            r"\\udc(?=[89a-f][0-9a-f])", r"\\x", clip
        )  # a byte that is not UTF-8, as in the listing
        scores = {name: float(row[column]) if row.get(column) else None for name, column in _COLUMNS.items()}
        clips.setdefault(clip, {"clip": clip})[row["method"]] = scores
    rows = [row for row in clips.values() if "before" in row and "after" in row]

    def mean(method: str, name: str) -> float | None:
        values = [row[method][name] for row in rows if row[method][name] is not None]
        return fmean(values) if values else None

    means = {method: {name: mean(method, name) for name in _COLUMNS} for method in ("before", "after")}
    return {"rows": rows, **means, "note": read_text(note).strip() if note.exists() else ""}
