"""Read, edit, analyse and export the folder's recordings, from any number of threads."""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from avartan.errors import InputError, UsageError
from avartan.exports.context import ExportContext
from avartan.exports.registry import FORMATS, choose_formats, formats_of
from avartan.lay_choices import PARTS
from avartan.pipelines.export import compute_activations
from avartan.report.page import sound
from avartan.report.page.content import rhythm_content, segmentation_content
from avartan.results import Rhythm
from avartan.tala import catalogue, find_talas
from avartan.workbench.editing.editor import Editor, Stamp, stamps
from avartan.workbench.server.jobs import Job, Jobs
from avartan.workbench.server.library import Library, as_text
from avartan.workbench.server.models import Models
from avartan.workbench.server.refusals import Busy
from avartan.workbench.server.sound_cache import SoundCache

OPEN_EDITORS = 2  # each holds its recording's spectrogram and activations
_RATIOS = (0, 1, 2, 3, 4, 6, 8, 12, 16)  # those that the shipped networks estimate
_SOUND_SHARE = 0.15  # of a job's progress


class Recordings:
    """Keeps an editor and a lock for each recording that is being changed.

    Reading takes no lock. It opens the corrections file, which is replaced atomically, so it never waits for
    an edit or a job.
    """

    def __init__(self, library: Library, models: Models, jobs: Jobs, *, cache: Path) -> None:
        self._library, self._models, self._jobs, self._cache = library, models, jobs, cache
        self.sounds = SoundCache(cache / "sound")
        self._locks: defaultdict[Path, threading.Lock] = defaultdict(threading.Lock)
        self._open: OrderedDict[Path, Editor] = OrderedDict()
        self._open_lock = threading.Lock()
        self._revisions: dict[Path, tuple[list[Stamp], int]] = {}
        self._exporting = threading.Lock()

    def state(self, audio: Path) -> dict[str, Any]:
        """Return all that the page draws, and start to load the activations that an edit will need."""
        editor = self._new_editor(audio)
        state = _state(audio, editor)
        if editor.result is not None and self._open_editor(audio) is None:
            self._jobs.submit("warm", self._library.name_of(audio), partial(self._warm, audio))
        return state

    def revision(self, audio: Path) -> int:
        current = stamps(audio)
        if (known := self._revisions.get(audio)) is None or known[0] != current:
            known = self._revisions[audio] = current, self._new_editor(audio).state()["revision"]
        return known[1]

    def edit(self, audio: Path, edit: dict[str, Any], *, revision: int) -> dict[str, Any]:
        """Apply and save an edit, and return the new state."""
        if self._jobs.active("analyse", name := self._library.name_of(audio)):
            raise Busy(f"{name}: is being analysed; wait for that, or cancel it")
        with self._editing(audio) as editor:
            editor.apply(edit, revision=revision)
            return _state(audio, editor)

    def analyse(self, audio: Path, *, kind: str, tala: str | None) -> Job:
        """Start to track or segment a recording."""
        if kind not in ("track", "segment"):
            raise UsageError(f"the kind of analysis is track or segment, not {kind!r}")
        find_talas(tala)

        def work(job: Job) -> None:
            self._warm_sound(audio, job)
            with self._editing(audio) as editor:
                editor.analyse(kind=kind, tala=tala, progress=partial(_report_rest, job))

        return self._jobs.submit("analyse", self._library.name_of(audio), work)

    def export(self, audio: Path, format_name: str) -> tuple[str, Iterator[bytes]]:
        """Return the file name and the content of the corrected result in a format."""
        if (result := self._new_editor(audio).result) is None:
            raise InputError(f"{audio}: has not been tracked yet")
        name, *others = choose_formats([format_name], kind=ExportContext(result).kind)
        if others:
            raise UsageError("name one format")
        activations = None
        if isinstance(result, Rhythm):
            activations = partial(compute_activations, self._models.current.tracker, audio, result)
        form, context = FORMATS[name], ExportContext(result, audio, audio.name, activations=activations)
        # These decode the whole recording, and Matplotlib is not thread-safe.
        with self._exporting if form.needs_audio or name == "png" else nullcontext():
            made = form.code.render(context)
            made = made.encode(errors="backslashreplace") if isinstance(made, str) else made
            chunks = iter([made] if isinstance(made, bytes) else made)
            # A generator raises at its first chunk, which must come before the response's status.
            return form.file_name(audio.stem), chain([next(chunks)], chunks)

    def _warm(self, audio: Path, job: Job) -> None:
        self._warm_sound(audio, job)
        with self._editing(audio) as editor:
            editor.warm(partial(_report_rest, job))

    def _warm_sound(self, audio: Path, job: Job) -> None:
        self.sounds.warm(audio, lambda done: job.report(_SOUND_SHARE * done, "Reading the audio"))

    @contextmanager
    def _editing(self, audio: Path) -> Iterator[Editor]:
        """Lock the recording, and yield its editor, which is then kept open."""
        with self._locks[audio]:
            self._library.find(self._library.name_of(audio))  # a job may have waited for long
            yield (editor := self._open_editor(audio) or self._new_editor(audio))
            with self._open_lock:
                self._open[audio] = editor
                self._open.move_to_end(audio)
                while len(self._open) > OPEN_EDITORS:
                    self._open.popitem(last=False)

    def _open_editor(self, audio: Path) -> Editor | None:
        editor = self._open.get(audio)
        return editor if editor and editor.weights == self._models.current.id else None

    def _new_editor(self, audio: Path) -> Editor:
        model = self._models.current
        return Editor(audio, tracker=lambda: model.tracker, cache=self._cache, weights=model.id)


def _report_rest(job: Job, done: float, message: str) -> None:
    job.report(_SOUND_SHARE + (1 - _SOUND_SHARE) * done, message)


def _state(audio: Path, editor: Editor) -> dict[str, Any]:
    talas = [{"name": tala.name, "tradition": tala.tradition, "beats": tala.beats} for tala in catalogue()]
    state = {"kind": None, "title": as_text(audio.name), "talas": talas}
    # The revision is read first. If an edit is saved meanwhile, the page is then known to be out of date.
    edits = editor.state()
    if (result := editor.result) is None:
        return state
    content = rhythm_content(result) if isinstance(result, Rhythm) else segmentation_content(result)
    return {
        **state,
        **content,
        **edits,
        "duration": result.duration,
        "sound": sound.LAYOUT,
        "formats": formats_of(content["kind"]),
        "ratios": dict.fromkeys(PARTS.values(), _RATIOS),
    }
