"""A small synthetic corpus, for a run that is given none."""

import hashlib
import logging
import shutil
from pathlib import Path

from filelock import FileLock
from omegaconf import DictConfig, OmegaConf

from avartan.errors import check_setting
from avartan.io.atomic import write_text

_TALAS = ("tintal", "rupaka")
_SPLITS = ("train", "train", "train", "train", "val", "test")
log = logging.getLogger(__name__)


def needs_practice(config: DictConfig) -> bool:
    """Whether `practice` is set, and a folder of beat annotations is wanted but not named."""
    target = OmegaConf.select(config, "data.sources.corpus._target_", default="")
    return (
        bool(config.practice) and OmegaConf.is_missing(config, "corpus") and target.endswith("CorpusSource")
    )


def practice_corpus(config: DictConfig) -> Path:
    """Render the corpus into the cache if it is not there, and return it. Every split has every tala."""
    from avartan.io.annotations import write_beats
    from avartan.io.audio import write_audio
    from avartan.synthesis.concert import Renderer

    check_setting("practice", seconds := config.practice, 5, 600, whole=False)
    renderers = {
        tala: Renderer(talas={tala: 1}, sample_rate=16000, seconds=seconds, bpm_range=(90, 180), plain=True)
        for tala in _TALAS
    }
    recipe = repr((_SPLITS, [renderer.recipe for renderer in renderers.values()]))
    folder = (
        Path(config.data.cache_dir).expanduser()
        / f"practice-{hashlib.sha256(recipe.encode()).hexdigest()[:8]}"
    )
    folder.parent.mkdir(parents=True, exist_ok=True)
    log.info("no corpus is named, so synthetic clips stand in: %s", folder)
    with FileLock(folder.with_suffix(".lock")):  # the runs of a sweep may all start at once
        if (folder / "index.csv").exists():
            return folder
        shutil.rmtree(folder, ignore_errors=True)
        rows = ["audio,beats,tala,bpm,split,piece"]
        for tala, renderer in renderers.items():
            for number, split in enumerate(_SPLITS):
                concert = renderer.render(f"practice/{(name := f'{tala}-{number}')}")
                write_audio(folder / f"{name}.flac", concert.mix, concert.sample_rate)
                write_beats(folder / f"{name}.beats", concert.annotation.times, concert.annotation.positions)
                rows.append(f"{name}.flac,{name}.beats,{tala},,{split},{name}")
        write_text(folder / "index.csv", "\n".join(rows) + "\n")
    return folder
