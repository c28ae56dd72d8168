"""The files of a run's folder. Lightning is slow to import, and is not needed to name them."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path

from avartan.io.atomic import write_text

WEIGHTS_FILE = "weights.safetensors"
SCORES_FILE = "scores.json"
#: The decoder settings that a run scored, and whose they are.
DECODER_FILE = "decoder.json"
log = logging.getLogger(__name__)


def record_scores(scores: Mapping[str, float], folder: Path) -> None:
    """Written last, so that the file marks a finished run."""
    write_text(folder / SCORES_FILE, json.dumps(scores, indent=2) + "\n")
    for name, value in scores.items():
        log.info("%-32s %5.1f", name, value)
