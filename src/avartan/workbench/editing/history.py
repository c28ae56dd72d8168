"""The undo history: compressed differences between JSON documents, bounded in number and in size."""

import base64
import json
import zlib
from collections.abc import Sequence
from typing import Any

from avartan.errors import InputError

MOST_STEPS = 1000
MOST_BYTES = 2_000_000
_LARGEST_STEP = 200_000_000  # bytes, unpacked


def encode_step(source: dict[str, Any], target: dict[str, Any]) -> str:
    """Return the text with which `apply_step` turns `source` into `target`."""
    text = json.dumps(_difference(source, target), separators=(",", ":"))
    return base64.b64encode(zlib.compress(text.encode())).decode()


def apply_step(source: dict[str, Any], step: str) -> dict[str, Any]:
    """Return the document that `step` makes of `source`, which is left as it is."""
    try:
        text = zlib.decompressobj().decompress(base64.b64decode(step), _LARGEST_STEP)
        return dict(_patched(source, json.loads(text)))
    except (ValueError, TypeError, LookupError, RecursionError, zlib.error) as error:
        raise InputError("the step cannot be read") from error


def pushed(steps: Sequence[str], step: str) -> tuple[str, ...]:
    """Return `steps` and then `step`, less the oldest ones that exceed the bounds."""
    kept = [*steps, step][-MOST_STEPS:]
    size = sum(map(len, kept))
    while size > MOST_BYTES and len(kept) > 1:
        size -= len(kept.pop(0))
    return tuple(kept)


def _difference(source: Any, target: Any) -> dict[str, Any]:
    if isinstance(source, dict) and isinstance(target, dict):
        changed = [key for key in target if key not in source or source[key] != target[key]]
        return {
            "keys": {key: _difference(source.get(key), target[key]) for key in changed},
            "drop": [key for key in source if key not in target],
        }
    if not (isinstance(source, list) and isinstance(target, list)):
        return {"value": target}
    first = _shared_length(source, target)
    shared_end = _shared_length(source[first:][::-1], target[first:][::-1])
    stop, items = len(source) - shared_end, target[first : len(target) - shared_end]
    if stop - first == len(items) == 1:
        return {"index": first, "change": _difference(source[first], items[0])}
    return {"first": first, "stop": stop, "items": items}


def _shared_length(one: list[Any], other: list[Any]) -> int:
    differing = (index for index, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differing, min(len(one), len(other)))


def _patched(source: Any, difference: Any) -> Any:
    match difference:
        case {"value": value}:
            return value
        case {"keys": dict(keys), "drop": drop} if isinstance(source, dict):
            kept = {key: value for key, value in source.items() if key not in drop}
            return kept | {key: _patched(source.get(key), change) for key, change in keys.items()}
        case {"index": index, "change": change}:
            return [*source[:index], _patched(source[index], change), *source[index + 1 :]]
        case {"first": first, "stop": stop, "items": items}:
            return [*source[:first], *items, *source[stop:]]
    raise ValueError("not a difference")
