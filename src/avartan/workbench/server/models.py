"""The weights that the workbench can track with: the shipped ones, `--model`, and each fine-tuning's."""

import json
import logging
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from avartan.errors import AvartanError
from avartan.io.atomic import write_text
from avartan.networks.weights import required_class, shipped_weights
from avartan.pipelines.track import Tracker
from avartan.workbench.server.refusals import NotFound

SHIPPED, GIVEN = "shipped", "given"
TUNED_FILE, SCORES_FILE = "tuned.safetensors", "held-out.json"
_FORMAT = 1

log = logging.getLogger(__name__)


class Model(NamedTuple):
    id: str
    tracker: Tracker


class Models:
    """The available weights, and the choice among them, which outlasts a restart unless `model` is given.

    Args:
        folder: holds a subfolder for each fine-tuning, named by its id.
        model: the file of `--model`, whose id is "given".
        network: the dotted path of its class, if it is a custom network.
    """

    def __init__(
        self, folder: Path, *, model: Path | None = None, network: str | None = None, device: str = "auto"
    ) -> None:
        self.folder, self.given, self.network, self.device = folder, model, network, device
        self._choice_file = folder / "choice.json"
        self._lock = threading.Lock()
        self.current = self._load(GIVEN) if model else self._load_last_choice()

    def available(self) -> list[str]:
        tuned = (path.parent.name for path in self.folder.glob(f"tuned-*/{TUNED_FILE}"))
        return [SHIPPED, *[GIVEN] * bool(self.given), *sorted(tuned)]

    def path(self, id: str) -> Path:
        if id not in self.available():
            raise NotFound(f"there are no weights named {id!r}")
        if id == GIVEN and self.given:
            return self.given
        return shipped_weights() if id == SHIPPED else self.folder / id / TUNED_FILE

    def choose(self, id: str) -> None:
        """Track with these weights from now on."""
        with self._lock:
            model = self._load(id)
            write_text(self._choice_file, json.dumps({"version": _FORMAT, "id": id}))
            self.current = model

    def to_dict(self) -> dict[str, Any]:
        """Return the current id, all ids, and the result of each fine-tuning."""
        scores = {}
        for id in (ids := self.available()):
            with suppress(OSError, ValueError):
                scores[id] = json.loads((self.folder / id / SCORES_FILE).read_bytes())
        return {"current": self.current.id, "available": ids, "scores": scores}

    def _load(self, id: str) -> Model:
        path = self.path(id)
        custom = self.network is not None and (id == GIVEN or required_class(path))
        tracker = Tracker(
            None if id == SHIPPED else path, self.device, network=self.network if custom else None
        )
        tracker.check_use(["default"])
        return Model(id, tracker)

    def _load_last_choice(self) -> Model:
        id = SHIPPED
        with suppress(OSError, ValueError, LookupError, TypeError):
            id = json.loads(self._choice_file.read_bytes())["id"]
        if id not in (SHIPPED, GIVEN):
            try:
                return self._load(id)
            except AvartanError as error:
                log.warning("%s; using the shipped weights", error)
        return self._load(SHIPPED)
