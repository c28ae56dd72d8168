"""The registry of decoding methods, by the names that `--method` takes."""

from collections.abc import Callable, Sequence

from avartan.activations import Activations
from avartan.decoding.methods.cnn_bt import decode_cnn_bt
from avartan.decoding.methods.cnn_pp import decode_cnn_pp
from avartan.decoding.methods.default import decode_default
from avartan.decoding.methods.pointer import POINTER_METHODS, PointerMethod
from avartan.decoding.pins import Pins
from avartan.decoding.types import Beats, DecodeOptions
from avartan.errors import UsageError

# The recordings of a batch are float32, on one device, at one frame rate, and none is empty.
Method = Callable[[Sequence[Activations], DecodeOptions], list[Beats]]

METHODS: dict[str, Method] = {
    "default": decode_default,
    "cnn-bt": decode_cnn_bt,
    "cnn-pp": decode_cnn_pp,
    **POINTER_METHODS,
}
#: These infer the tala along with the beats, given several.
TALA_CHOOSING_METHODS = tuple(name for name, method in POINTER_METHODS.items() if not method.mixture)
#: These work on the audio itself, and have a pipeline of their own.
AKSHARA_METHODS = ("akshara-dp", "akshara-dp-b", "akshara-rb1", "akshara-rb2")


def find_method(name: str) -> Method:
    """Return the method of that name, or raise a `UsageError` that lists the methods."""
    if name in AKSHARA_METHODS:
        raise UsageError(f"method {name} needs audio, and observes neither activations nor flux")
    if name not in METHODS:
        raise UsageError(f"unknown method {name!r}; choose from {', '.join([*METHODS, *AKSHARA_METHODS])}")
    return METHODS[name]


def find_pointer_method(name: str) -> PointerMethod:
    """Return a method that can observe spectral flux, or raise a `UsageError` that lists those."""
    find_method(name)
    if name not in POINTER_METHODS:
        raise UsageError(f"method {name} needs a network; flux goes with {', '.join(POINTER_METHODS)}")
    return POINTER_METHODS[name]


def check_takes_pins(name: str, pins: Pins) -> None:
    """Refuse pins for a method that cannot honour them."""
    if pins and name != "default":
        raise UsageError(f"method {name} cannot honour pins; only the default method does")


def check_choice(name: str, options: DecodeOptions) -> None:
    """Refuse pins, or several talas, for a method that cannot take them."""
    check_takes_pins(name, options.pins)
    if options.candidate_talas and name not in TALA_CHOOSING_METHODS:
        able = ", ".join(TALA_CHOOSING_METHODS)
        raise UsageError(f"method {name} needs one tala; these can choose: default (given audio), {able}")
