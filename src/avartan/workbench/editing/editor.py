"""`Editor`: one recording in the workbench. It applies edits, and saves each of them at once.

Opening a recording imports no torch; tracking and editing do.
"""

import math
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from avartan.errors import AvartanError, InputError, UsageError
from avartan.exports import JSON
from avartan.io.audio import rough_seconds
from avartan.io.corrections import (
    Conflict,
    Corrections,
    Fixed,
    Saved,
    SaveError,
    audio_fingerprint,
    corrections_path,
    parse_saved,
    read_raw,
    replace_file,
    sound_fingerprint,
)
from avartan.io.results import load_result
from avartan.results import Rhythm
from avartan.segmentation import Segmentation
from avartan.workbench.editing import history

if TYPE_CHECKING:
    from avartan.pipelines.track import Tracker
    from avartan.workbench.editing.activation_cache import ActivationCache

__all__ = ["Conflict", "Editor", "SaveError", "stamp", "stamps", "summary"]

Progress = Callable[[float, str], None]
Stamp = tuple[int, ...] | None

_KINDS = {"track": "beats", "segment": "Dhrupad sections"}
# A header's duration may be a guess, so a result is this recording's if it is within these of it.
_DURATION_SHARE, _DURATION_SECONDS = 0.02, 0.25


class Editor:
    """The result and the corrections of one recording. It follows the file, if another editor changes that.

    It is not thread-safe. After any error, nothing has changed.

    Args:
        tracker: returns the tracker, when one is first needed.
        cache: a folder for activations, outside the recording's own.
        weights: names the tracker's weights. The cache tells weights apart by their content.

    Raises:
        InputError: if the corrections file is damaged, newer than this release, or for another recording.
    """

    def __init__(
        self, audio: Path, *, tracker: Callable[[], "Tracker"], cache: Path, weights: str = "shipped"
    ) -> None:
        self.audio, self.path, self.weights = audio, corrections_path(audio), weights
        self._tracker, self._cache_folder = tracker, cache
        self._cache: ActivationCache | None = None
        self._seen: object = None
        self._raw: bytes | None = None
        self._saved: Saved | None = None
        self._fingerprint = ""
        self._notices: list[str] = []
        self._refresh()

    @property
    def result(self) -> Rhythm | Segmentation | None:
        """The corrected result; None if the recording has not been tracked."""
        saved = self._refresh()
        return saved.corrections.result if saved else None

    def state(self) -> dict[str, Any]:
        """Return the revision, what the user has fixed, and any notice from the last edit, as JSON values."""
        saved = self._refresh()
        fixed = saved.corrections.fixed if saved else Fixed()
        return {
            "revision": saved.revision if saved else 0,
            "pins": [list(pin) for pin in fixed.pins],
            "taps": list(fixed.taps),
            "checked": [list(span) for span in fixed.checked],
            "canUndo": bool(saved and saved.undo),
            "canRedo": bool(saved and saved.redo),
            "notice": " ".join(self._notices) or None,
        }

    def analyse(self, *, kind: str = "track", tala: str | None = None, progress: Progress) -> None:
        """Track or segment the whole recording, keeping its corrections, and save the result.

        Args:
            kind: `track`, or `segment` for Dhrupad sections.
            tala: as for `avartan.track`. Sections that have corrections keep theirs.
            progress: called often with a share from 0 to 1 and a message. It may raise, to cancel.
        """
        if not isinstance(kind, str) or kind not in _KINDS:
            raise UsageError(f"kind is track or segment, not {kind!r:.40}")
        saved = self._refresh()
        earlier = saved.corrections if saved and saved.corrections.fixed != Fixed() else None
        if earlier and earlier.kind != kind:
            raise InputError(
                f"{self.audio.name} has corrected {_KINDS[earlier.kind]}; "
                f"for its {_KINDS[kind]}, use a copy under another name"
            )
        progress(0.0, "Loading the network")
        from avartan.workbench.editing import analysis

        notices: list[str] = []
        if kind == "segment":
            sections = analysis.segment_recording(self.audio, progress=progress)
            found = analysis.with_corrected_sections(sections, earlier) if earlier else Corrections(sections)
        else:
            tracker, cache = self._tools()
            rhythm = analysis.track_recording(
                self.audio, tala=tala, tracker=tracker, cache=cache, progress=progress
            )
            rhythm = Rhythm.from_dict(rhythm.to_dict())
            found = Corrections(rhythm)
            if earlier:
                found, notices = analysis.with_corrected_beats(
                    rhythm, earlier, tracker=tracker, cache=cache, progress=progress
                )
            assert isinstance(found.tracked, Rhythm)
            analysis.fill_cache(found.tracked, cache, progress, start=0.8)
        progress(1.0, "Saving")
        self._record(found, notices)

    def warm(self, progress: Progress) -> None:
        """Load the network and the activations, so that the first edit is as quick as the others."""
        if (result := self.result) is None:
            return
        from avartan.workbench.editing import (
            analysis,
            edits,  # noqa: F401
        )

        if isinstance(result, Rhythm):
            analysis.fill_cache(result, self._tools()[1], progress)

    def apply(self, edit: dict[str, Any], *, revision: int) -> None:
        """Make an edit, track the beats around it again, and save.

        Args:
            edit: see `edits.apply_edit`; or `{"op": "undo"}` or `{"op": "redo"}`.
            revision: that of the state in which the user made it.

        Raises:
            Conflict: if the recording has been edited since then.
            InputError, UsageError: if the edit is refused.
            SaveError: if the file cannot be written.
        """
        if (saved := self._refresh()) is None:
            raise InputError(f"{self.audio.name} has not been tracked yet")
        if revision != saved.revision:
            raise Conflict(f"{self.audio.name} has been edited elsewhere, so this edit was not made")
        if not isinstance(edit, dict):
            raise UsageError("an edit is an object with an 'op'")
        if edit.get("op") in ("undo", "redo"):
            return self._step(saved, edit["op"])
        from avartan.workbench.editing.edits import apply_edit
        from avartan.workbench.editing.retrack import retrack

        def track_again(draft: Any, job: Any) -> None:
            tracker, cache = self._tools()
            retrack(draft, job, tracker=tracker, cache=cache)

        self._record(*apply_edit(saved.corrections, edit, retrack=track_again))

    def _tools(self) -> tuple["Tracker", "ActivationCache"]:
        from avartan.workbench.editing.activation_cache import ActivationCache

        tracker = self._tracker()
        if self._cache is None or self._cache.network is not tracker.network:
            self._cache = ActivationCache(
                self.audio, fingerprint=self._fingerprint, network=tracker.network, folder=self._cache_folder
            )
        return tracker, self._cache

    def _record(self, corrections: Corrections, notices: list[str]) -> None:
        """Save new corrections as one step of the history, unless they change nothing."""
        document, saved = corrections.to_dict(), self._saved
        corrections = Corrections.from_dict(document)  # exactly what opening the file will give
        if saved is None:
            self._save(Saved(corrections, self._fingerprint))
        elif (before := saved.corrections.to_dict()) != document:
            undo = history.pushed(saved.undo, history.encode_step(document, before))
            self._save(replace(saved, corrections=corrections, undo=undo, redo=()))
        self._notices = notices

    def _step(self, saved: Saved, direction: str) -> None:
        source, target = (saved.undo, saved.redo) if direction == "undo" else (saved.redo, saved.undo)
        if not source:
            raise InputError(f"there is nothing to {direction}")
        document = saved.corrections.to_dict()
        try:
            corrections = Corrections.from_dict(history.apply_step(document, source[-1]))
        except InputError as error:
            raise InputError(
                f"{self.path}: cannot {direction}, as the history is damaged ({error})"
            ) from error
        stacks = source[:-1], history.pushed(target, history.encode_step(corrections.to_dict(), document))
        undo, redo = stacks if direction == "undo" else stacks[::-1]
        self._save(replace(saved, corrections=corrections, undo=undo, redo=redo))
        self._notices = []

    def _save(self, saved: Saved) -> None:
        if saved.audio != self._fingerprint or not saved.sound:
            saved = replace(saved, audio=self._fingerprint, sound=sound_fingerprint(self.audio))
        saved = replace(saved, revision=max(saved.revision, 0) + 1)
        if audio_fingerprint(self.audio) != self._fingerprint:
            raise Conflict(f"{self.audio.name} has been replaced by another recording")
        replace_file(self.path, raw := saved.to_bytes(), expected=self._raw)
        self._saved, self._raw, self._seen = saved, raw, None

    def _refresh(self) -> Saved | None:
        """Read the files again if they have changed, and return what is saved."""
        if (seen := stamps(self.audio)) != self._seen:
            fingerprint, raw = audio_fingerprint(self.audio), read_raw(self.path)
            if raw is None or (fingerprint, raw) != (self._fingerprint, self._raw):
                self._saved, self._notices = _open(self.audio, raw, fingerprint), []
            if fingerprint != self._fingerprint:
                self._cache = None
            self._seen, self._raw, self._fingerprint = seen, raw, fingerprint
        return self._saved


def summary(audio: Path) -> dict[str, Any]:
    """Return a recording's line of the folder's listing. `problem` says why it cannot be opened, if so."""
    saved, problem = None, None
    try:
        saved = _open(audio, read_raw(corrections_path(audio)), audio_fingerprint(audio))
    except AvartanError as error:
        problem = str(error)
    result = saved.corrections.tracked if saved else None
    checked = sum(end - start for start, end in saved.corrections.fixed.checked) if saved else 0.0
    duration = result.duration if result else rough_seconds(audio)
    talas = [section.tala for section in result.sections] if isinstance(result, Rhythm) else []
    return {
        "state": "checked" if checked else "tracked" if saved else "new",
        "kind": saved.corrections.kind if saved else None,
        "duration": duration if math.isfinite(duration) else None,
        "checkedSeconds": round(checked, 3),
        "talas": list(dict.fromkeys(filter(None, talas))),
        "problem": problem,
    }


def _open(audio: Path, raw: bytes | None, fingerprint: str) -> Saved | None:
    """Return the content of the corrections file; failing that, of a result that a command left beside it."""
    if raw is not None:
        return parse_saved(raw, audio=audio, fingerprint=fingerprint)
    for path in result_paths(audio):
        with suppress(AvartanError, OSError, RecursionError):  # it is another program's, or damaged
            if path.is_file() and isinstance(result := load_result(path), Rhythm | Segmentation):
                if abs(rough_seconds(audio) - result.duration) > max(
                    _DURATION_SHARE * result.duration, _DURATION_SECONDS
                ):
                    continue
                document = Corrections(result).to_dict()
                # The revision follows the content, so that a page notices if `avartan track` replaces it.
                revision = -1 - zlib.crc32(ascii(document).encode())
                return Saved(Corrections.from_dict(document), fingerprint, revision)
    return None


def result_paths(audio: Path) -> list[Path]:
    """Return where `avartan track` or `segment` may have left a result beside the recording."""
    stems = (f"{audio.stem}.track", audio.stem, f"{audio.stem}.segment")
    return [audio.with_name(JSON.file_name(stem)) for stem in stems]


def stamps(audio: Path) -> list[Stamp]:
    """Return the `stamp` of each file that an editor of this recording reads."""
    return [stamp(path) for path in (audio, corrections_path(audio), *result_paths(audio))]


def stamp(path: Path) -> Stamp:
    """Return a value that changes when the file is rewritten or replaced, or None if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
