"""A stand-in for a GPU, so that device handling is tested on a machine that has none.

Tensors "on" it are CPU tensors whose storage is marked. Within it they say that they are on `mps`, and it
refuses what a GPU would: mixing them with other tensors, reading them with NumPy, and too much memory.
"""

import sys
import weakref
from collections import Counter
from contextlib import contextmanager
from unittest.mock import patch

import torch
import torch._dynamo  # its first import must not see the patched backends
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

DEVICE, HOST = torch.device("mps"), torch.device("cpu")
_TO_HOST = {"cpu", "item", "tolist", "__bool__", "__int__", "__index__", "__float__", "__format__"}
_ACROSS = {"copy_", "__set__", "_has_compatible_shallow_copy_type", "expand_as", "view_as"}


class DeviceError(AssertionError):
    pass


def _tensors(*values):
    for value in values:
        if isinstance(value, Tensor):
            yield value
        elif isinstance(value, list | tuple):
            yield from _tensors(*value)


def _is_on(tensor):
    return hasattr(tensor.untyped_storage(), "on_stand_in")


def _caller():
    """The innermost line of Avartan that is running."""
    frame = sys._getframe()
    while frame and not frame.f_globals.get("__name__", "").startswith("avartan"):
        frame = frame.f_back
    return f"{frame.f_globals['__name__']}:{frame.f_lineno}" if frame else "elsewhere"


class StandIn(TorchFunctionMode):
    """Follows each call from Python, which is where the devices of the arguments are known.

    Attributes:
        operations: the ATen operations that ran on it, each with a line that called it.
        doubles: the lines that made float64 tensors on it.
        transfers: how often each line copied to the host, for which a GPU must finish its work.
        capacity, used, peak: bytes of memory.
    """

    def __init__(self):
        super().__init__()
        self.operations, self.doubles, self.transfers = {}, set(), Counter()
        self.capacity, self.used, self.peak = float("inf"), 0, 0
        self.working = False

    def __torch_function__(self, func, types, args=(), kwargs=None):
        name, kwargs = func.__name__, dict(kwargs or {})
        tensors = list(_tensors(*args, *kwargs.values()))
        on_device = any(map(_is_on, tensors))
        if name == "__get__" and on_device:
            answers = {"device": DEVICE, "is_cpu": False, "is_mps": True}
            if (attribute := func.__self__.__name__) in answers:
                return answers[attribute]
        if name in ("numpy", "__array__") and on_device:
            raise DeviceError(f"{_caller()} reads a tensor on the device with NumPy")
        if name in _TO_HOST and on_device:
            self.transfers[_caller()] += 1
        if name in ("to", "cpu"):
            return self._move(name, *args, **kwargs)
        if kwargs.get("device") is not None:
            on_device, kwargs["device"] = torch.device(kwargs["device"]).type == DEVICE.type, HOST
            if name in ("as_tensor", "asarray"):  # which would share memory with their input
                args = (func(*args, **kwargs).clone(), *args[1:])
        elif name in _ACROSS:
            return func(*args, **kwargs)
        elif on_device:
            self._check_mixing(name, args, tensors)
        self.working = on_device
        try:
            result = func(*args, **kwargs)
        finally:
            self.working = False
        return self._mark(result) if on_device else result

    def _check_mixing(self, name, args, tensors):
        """As on CUDA, the host may give a scalar, the indices into a tensor, and the values of a slice."""
        if name == "__setitem__" and not list(_tensors(args[1])):
            return
        if name in ("__getitem__", "__setitem__"):
            tensors = list(_tensors(args[0], *args[2:]))
        written = name.endswith("_") and not name.endswith("__")
        if any(not _is_on(each) and (each.ndim or (written and each is tensors[0])) for each in tensors):
            raise DeviceError(f"{_caller()} mixes devices in {name}")

    def _move(self, name, tensor, *args, **kwargs):
        device, dtype, *_ = (HOST, None) if name == "cpu" else torch._C._nn._parse_to(*args, **kwargs)
        like = next(_tensors(*args), None)
        arrives = (
            _is_on(like) if like is not None else device.type == DEVICE.type if device else _is_on(tensor)
        )
        moved = tensor.to(dtype or tensor.dtype, copy=arrives != _is_on(tensor))
        return self._mark(moved) if arrives else moved

    def _mark(self, result):
        for tensor in _tensors(result):
            if tensor.dtype in (torch.float64, torch.complex128):
                self.doubles.add(_caller())
            if not _is_on(tensor):
                storage = tensor.untyped_storage()
                if self.used + storage.nbytes() > self.capacity:
                    raise torch.cuda.OutOfMemoryError("the stand-in is full")
                storage.on_stand_in = True
                self._allocate(storage.nbytes())
                weakref.finalize(storage, self._allocate, -storage.nbytes())
        return result

    def _allocate(self, size):
        self.used += size
        self.peak = max(self.peak, self.used)


class _Operations(TorchDispatchMode):
    """Notes the kernels that the stand-in's calls come down to, those of a backward pass included."""

    def __init__(self, stand_in):
        super().__init__()
        self._stand_in = stand_in

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        if self._stand_in.working and func.namespace == "aten":
            composite = torch._C.DispatchKey.CompositeImplicitAutograd
            if torch._C._dispatch_has_kernel_for_dispatch_key(func.name(), composite):
                with self:  # in inference mode these arrive whole
                    return func._op_dk(composite, *args, **(kwargs or {}))
            if func.name() not in self._stand_in.operations:
                self._stand_in.operations[func.name()] = _caller()
        return func(*args, **(kwargs or {}))


class _Generator(torch.Generator):
    def __new__(cls, device=None):
        return super().__new__(cls)


@contextmanager
def standing_in():
    """Makes `mps` available, as the `StandIn` that this yields."""
    stand_in = StandIn()
    with (
        patch("torch.backends.mps.is_available", return_value=True),
        patch("torch.Generator", _Generator),
        _Operations(stand_in),
        stand_in,
    ):
        yield stand_in
