"""Resolve `folder_talas: null`: new runs take talas from folder names, and old runs resume as they began.

The first releases defaulted to false. Where the choice changes no clip it is settled as false too, so that
the configs and digests which those releases recorded still match.
"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from avartan.corpora import read_corpus
from avartan.corpora.layouts import find_layout
from avartan.errors import AvartanError

_KEY = "data.sources.corpus"
log = logging.getLogger(__name__)


def settle_folder_talas(config: DictConfig, folder: Path) -> None:
    """Replace a null `folder_talas` in `config` by true or false. `folder` holds the run, or its sweep."""
    source = OmegaConf.select(config, _KEY, default=None)
    if not isinstance(source, DictConfig) or "folder_talas" not in source or source.folder_talas is not None:
        return
    # None while a practice corpus is yet to be made.
    path = OmegaConf.select(source, "path", throw_on_resolution_failure=False)
    if path is None or source.get("tala"):
        source.folder_talas = False
        return
    recorded = set(_recorded_choices(folder, path))
    source.folder_talas = recorded == {True} or _folders_name_talas(str(path))
    if source.folder_talas and False in recorded:
        source.folder_talas = False
        log.warning(
            "%s began without talas from folder names, and resumes so; a new run_dir would take them",
            folder,
        )


def _recorded_choices(folder: Path, corpus: object) -> Iterator[bool]:
    """Yield `folder_talas` of each run on this corpus that has started in `folder` or below."""
    for record in folder.rglob("config.yaml"):
        if any((record.parent / name).exists() for name in ("checkpoints/last.ckpt", "scores.json")):
            source = None
            with suppress(Exception):  # another program's file can raise nearly anything
                source = dict(OmegaConf.select(OmegaConf.load(record), _KEY))
            if source and source.get("path") == corpus and not source.get("tala"):
                yield bool(source.get("folder_talas"))


def _folders_name_talas(corpus: str) -> bool:
    """Whether folder names change any clip's tala. The source itself reports the corpus's faults, later."""
    reader_log = logging.getLogger("avartan.corpora")
    level = reader_log.level
    reader_log.setLevel(logging.ERROR)
    try:
        if find_layout(corpus).kind not in ("plain", "index"):
            return False
        with_names, without = (
            [(clip.name, clip.tala) for clip in read_corpus(corpus, skip_faulty=True, folder_talas=choice)]
            for choice in (True, False)
        )
        return with_names != without
    except AvartanError:
        return False
    finally:
        reader_log.setLevel(level)
