"""The names of the files in a run's folder. This module does not import Lightning, which is slow to load."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path

from avartan.io.atomic import write_text

WEIGHTS_FILE = "weights.safetensors"
SCORES_FILE = "scores.json"
#: The decoder settings that a run scored, and the model that they belong to.
DECODER_FILE = "decoder.json"
log = logging.getLogger(__name__)


def record_scores(scores: Mapping[str, float], folder: Path) -> None:
    """Write and log the final scores. Call this last: the file marks a finished run."""
    write_text(folder / SCORES_FILE, json.dumps(scores, indent=2) + "\n")
    for name, value in scores.items():
        log.info("%-32s %5.1f", name, value)
