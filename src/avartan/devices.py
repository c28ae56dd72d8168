"""Recover from GPU out-of-memory errors: retry with smaller batches, then on the CPU."""

import logging
from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

import torch

T = TypeVar("T")

SHRINK = 8  # the first retry divides batch sizes by this
_divisor = ContextVar("divisor", default=1)

log = logging.getLogger(__name__)


def batch_limit(usual: int) -> int:
    """Return the batch size to use: `usual`, or less while `with_fallback` is retrying."""
    return max(1, usual // _divisor.get())


def with_fallback(work: Callable[[torch.device], T], device: torch.device | str) -> T:
    """Return `work(device)`. If the device runs out of memory, retry with smaller batches, then on CPU."""
    device = torch.device(device)
    if device.type == "cpu":
        return work(device)
    for divisor, remedy in [(1, "trying smaller batches"), (SHRINK, "using the CPU")]:
        token = _divisor.set(max(divisor, _divisor.get()))
        try:
            return work(device)
        except RuntimeError as error:
            if not _is_out_of_memory(error):
                raise
        finally:
            _divisor.reset(token)
        # Outside the handler, whose traceback would hold the failed attempt's tensors.
        log.warning("device %s ran out of memory; %s", device, remedy)
    return work(torch.device("cpu"))


def _is_out_of_memory(error: BaseException) -> bool:
    """Whether a GPU ran out of memory. MPS, and CUDA outside torch's allocator, raise a `RuntimeError`."""
    by_message = isinstance(error, RuntimeError) and "out of memory" in str(error)
    return by_message or isinstance(error, torch.cuda.OutOfMemoryError)
