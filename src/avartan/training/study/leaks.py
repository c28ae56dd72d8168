"""Detect test clips that overlap with the shipped models' training data; see checkpoints/README.md."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from avartan.corpora import Clip
from avartan.corpora.layouts import find_layout
from avartan.tala import find_tala
from avartan.training.study.folds import Fold
from avartan.training.study.models import model_config
from avartan.training.study.plan import Plan

_SARAGA_PIECES = ("kotijanmani", "siddhivinayakam", "karunanidhiillalo", "shankarishankuru")
_TRAINING_FOLDERS = ("gtzan", "spcup")


def shipped_leaks(plan: Plan, folds: Sequence[Fold]) -> list[str]:
    """Return a warning for each kind of overlap. It goes by layouts and names, so misses renamed copies."""
    config = folds[0].config
    users = [
        name
        for name, model in plan.models.items()
        if str(model.path).startswith("shipped")
        or (model.kind == "network" and model_config(config, plan, name).init_from in ("shipped", "base"))
    ]
    for name, method in plan.methods.items():
        if "none" in method.conditions and method.model and method.model not in users:
            model = plan.models[method.model]
            recognises = model.kind == "network" and model_config(config, plan, method.model).model.loss.get(
                "identity"
            )
            if model.observations == "network" and not recognises:
                users.append(f"{name} with no tala")
    layouts = {name: find_layout(source.path) for name, source in folds[0].sources.items()}
    overlaps = Counter(_overlap(clip, *layouts[name]) for fold in folds for name, clip in fold.clips("test"))
    return [
        f"the shipped models, behind {', '.join(users)}, may overlap with {count} test clip(s): {reason}"
        for reason, count in overlaps.items()
        if reason and users
    ]


def _overlap(clip: Clip, kind: str, root: Path) -> str | None:
    letters = "".join(filter(str.isalpha, f"{clip.name}{clip.piece}".casefold()))
    if any(piece in letters for piece in _SARAGA_PIECES):
        return "they were trained on fragments of Saraga pieces of those names"
    if kind == "compmusic" and clip.tala and find_tala(clip.tala).tradition == "carnatic":
        return "their synthetic concerts follow the tempo curves of the CMR subset, though not its audio"
    folders = [name for name in (root.name, clip.name.partition("/")[0]) if name in _TRAINING_FOLDERS]
    if folders and clip.split in ("train", "val"):
        return f"they were trained and validated on those rows of {folders[0]}"
    return None
