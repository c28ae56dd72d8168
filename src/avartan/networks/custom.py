"""An adapter that lets any `nn.Module` from outside the package serve as the beat network."""

import inspect
import json
import re
import sys
import traceback
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import import_module, invalidate_caches
from importlib.util import find_spec
from pathlib import Path
from typing import Any, SupportsIndex

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from avartan.activations import Activations
from avartan.errors import AvartanError, InputError, UsageError, check_setting
from avartan.features.spectrogram import SILENCE_DB, FeatureSettings
from avartan.networks.base import Logits, StandardisedNetwork
from avartan.networks.compact import FEATURES, gain_normalised_spectrogram
from avartan.tala import Tala

#: The default length of a training excerpt.
FRAMES = 1440
DOTTED_PATH = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)+")


def import_network(choice: str | type[nn.Module]) -> type[nn.Module]:
    """Return the `nn.Module` class at a dotted path, from an installed package or the current folder.

    Functions are refused, since a weights file supplies the arguments.
    """
    found = import_object(choice) if isinstance(choice, str) else choice
    if not (isinstance(found, type) and issubclass(found, nn.Module)):
        raise UsageError(f"{choice} is not a subclass of torch.nn.Module")
    return found


def import_object(path: str) -> Any:
    """Return whatever is at a dotted path, in an installed package or the current folder."""
    if not DOTTED_PATH.fullmatch(path):
        raise UsageError(
            f"{path!r} is not of the form module.Class: write mynet.Tiny for the class Tiny in mynet.py"
        )
    module_name, _, name = path.rpartition(".")
    package = module_name.partition(".")[0]
    invalidate_caches()
    if package not in sys.modules and not find_spec(package) and str(Path.cwd()) not in sys.path:
        # Last, so that it shadows nothing. It stays, because worker processes import the class again.
        sys.path.append(str(Path.cwd()))
    try:
        module = import_module(module_name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            raise UsageError(f"{path}: no module {error.name} is installed or in {Path.cwd()}") from error
        raise UsageError(f"{path}: importing {module_name} failed: {one_line(error)}") from error
    if not hasattr(module, name):
        raise UsageError(f"{path}: {getattr(module, '__file__', None) or module_name} defines no {name}")
    return getattr(module, name)


def class_path(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"


def printable(text: object) -> str:
    """Return text that may come from a file as one short line, with no control characters."""
    return "".join(filter(str.isprintable, " ".join(str(text).split())))[:300]


def one_line(error: BaseException) -> str:
    """Describe an error in a user's code, with the last line of that code in its traceback."""
    libraries = ("torch", "avartan", "hydra", "importlib")
    lines = [
        f" ({Path(frame.f_code.co_filename).name}, line {number})"
        for frame, number in traceback.walk_tb(error.__traceback__)
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in libraries
    ]
    return f"{type(error).__name__}: {printable(error)}{''.join(lines[-1:])}"


class CustomNetwork(StandardisedNetwork):
    """Wraps a module that maps (batch, frames, bands) to (batch, frames, 2) logits of beat and sam.

    The module's input is a gain-normalised log spectrogram, standardised in each band. It always has
    `frames` frames: inference runs on overlapping chunks of that length, and keeps the middle half of each.

    Args:
        module: the network. Lazy layers are initialised here.
        features: the spectrogram's settings; by default 96 bands at 50 frames a second.
        frames: the length of a training excerpt.
        arguments: the keywords that `module` was built with, as plain JSON values, for its weights file.
            By default, its attributes that are named after its constructor's parameters, if they suffice.

    Raises:
        UsageError: if a trial run of the module fails, or gives another shape or NaN.
    """

    architecture = "custom"
    trained_frames: Tensor
    _least_variance = 1.0  # dB squared: a band that is silent in training must not blow up on other audio

    def __init__(
        self,
        module: nn.Module,
        *,
        features: FeatureSettings = FEATURES,
        frames: int = FRAMES,
        arguments: Mapping[str, Any] | None = None,
    ) -> None:
        self._adopt(module, class_path(type(module)), features, frames)
        if arguments is not None:
            self.set_arguments(arguments)
        else:
            with suppress(UsageError):
                self.set_arguments(_guess_arguments(module))

    @classmethod
    def build(
        cls,
        choice: str | type[nn.Module],
        arguments: Mapping[str, Any],
        features: FeatureSettings,
        frames: int,
    ) -> "CustomNetwork":
        """Construct the class `choice` from the keywords `arguments` alone, and wrap it."""
        path = choice if isinstance(choice, str) else class_path(choice)
        network = cls.__new__(cls)  # `__init__` would construct a second module, to check the arguments
        network._adopt(_construct(import_network(choice), arguments, path=path), path, features, frames)
        network.arguments, network._built_here = _plain(arguments, path=path), True
        return network

    def _adopt(self, module: nn.Module, path: str, features: FeatureSettings, frames: int) -> None:
        super().__init__(features=features, talas=())
        self.module, self.class_path = module, path
        #: None while it is not known how to build `module` again.
        self.arguments: dict[str, Any] | None = None
        self._built_here = False
        # In the state dict too, which is all that Lightning brings back from the processes of `ddp_spawn`.
        self.register_buffer("trained_frames", torch.tensor(0))
        self.register_load_state_dict_post_hook(_restore_frames)
        self.set_frames(frames)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Pickle as class, arguments and state dict, since a lambda or `weight_norm` cannot be pickled."""
        if not self._built_here:
            return super().__reduce_ex__(protocol)
        recipe = (type(self.module), self.arguments, self.features, self.frames)
        return _unpickle, (recipe, self.class_path, self.state_dict(), self.training)

    @property
    def options(self) -> dict[str, Any]:
        return {"arguments": self.arguments, "frames": self.frames}

    def set_frames(self, frames: int) -> None:
        """Set the length of the module's input, and try the module on it."""
        check_setting("frames", frames, 1, 10**6, whole=True)
        self.frames, self.receptive_field = frames, frames // 4
        self.chunk_frames = frames - 2 * self.receptive_field
        self.trained_frames.fill_(frames)
        for batch in (3, 1):  # a bare `squeeze()` fails on a batch of one alone
            if not self._trial_run(self.module, batch=batch).isfinite().all():
                raise UsageError(
                    f"{self.class_path} gives NaN or infinity before any training; its input is standardised,"
                    " and so has negative values"
                )
        for name, value in self.module.state_dict().items():
            if not isinstance(value, Tensor) or nn.parameter.is_lazy(value) or value.is_complex():
                raise UsageError(
                    f"{self.class_path}: {name} cannot be stored, since it is complex, not a tensor, or in a"
                    " lazy layer that `forward` does not use"
                )

    def set_arguments(self, arguments: Mapping[str, Any]) -> None:
        """Record the module's constructor keywords, having checked that they rebuild the same function."""
        plain = _plain(arguments, path=self.class_path)
        with torch.random.fork_rng(devices=[]):
            twin = _construct(type(self.module), plain, path=self.class_path)
            try:
                twin.load_state_dict(self.module.state_dict())
                outputs = [self._trial_run(each, batch=1).cpu() for each in (twin, self.module)]
                same = torch.allclose(outputs[0], outputs[1], rtol=1e-2, atol=1e-3)
            except RuntimeError:
                same = False
        if not same:
            raise UsageError(f"{self.class_path}(**{plain}) does not rebuild the trained network")
        self.arguments = plain

    def ends_in_probabilities(self) -> bool:
        """Return whether the module's last operation, reshaping aside, is a sigmoid or a softmax."""
        node = self._trial_run(self.module, batch=1, grad=True).grad_fn
        while node is not None and re.match("Transpose|Permute|View|Clone|Squeeze|Stack|Cat", node.name()):
            node = node.next_functions[0][0]
        return node is not None and node.name().startswith(("Sigmoid", "Softmax"))

    def compute_features(self, samples: Tensor) -> Tensor:
        return gain_normalised_spectrogram(samples, self.features)

    def forward(self, spectrogram: Tensor, tala_ids: Tensor | None = None) -> Logits:
        """Return the logits for (batch, frames, bands) in dB. The module is not conditioned on the tala."""
        standardised = self.standardise(spectrogram)
        return Logits(self._checked(self.module(standardised), standardised))

    def forward_talas(self, spectrogram: Tensor, tala_ids: Tensor) -> Logits:
        frames = spectrogram.shape[1]
        padded = F.pad(spectrogram, (0, 0, 0, max(self.frames - frames, 0)), value=SILENCE_DB)
        return Logits(self(padded).events[:, :frames].expand(len(tala_ids), -1, -1))

    def activations_per_tala(
        self, spectrogram: Tensor, talas: Sequence[Tala | None], *, front: Tensor | None = None
    ) -> list[Activations]:
        found = super().activations_per_tala(spectrogram, talas, front=front)
        if found[0].events.isnan().any():
            raise InputError(f"{self.class_path} gives NaN: if training diverged, lower model.optimiser.lr")
        return found

    def _trial_run(self, module: nn.Module, *, batch: int, grad: bool = False) -> Tensor:
        """Run on fixed noise, in evaluation mode so that no running statistic changes."""
        shape = (batch, self.frames, self.features.bands)
        noise = torch.randn(shape, generator=torch.Generator().manual_seed(0))
        noise = noise.to(next(module.parameters(), noise).device)
        modes = [(layer, layer.training) for layer in module.modules()]
        try:
            with torch.set_grad_enabled(grad):
                return self._checked(module.eval()(noise), noise)
        except AvartanError:
            raise
        except Exception as error:
            raise UsageError(
                f"{self.class_path} failed on an input of (batch, frames, bands) = {shape}: {one_line(error)}"
            ) from error
        finally:
            for layer, training in modes:
                layer.training = training

    def _checked(self, output: Any, spectrogram: Tensor) -> Tensor:
        expected = (*spectrogram.shape[:2], 2)
        if isinstance(output, Tensor) and output.shape == expected:
            return output
        found = tuple(output.shape) if isinstance(output, Tensor) else f"a {type(output).__name__}"
        raise UsageError(
            f"{self.class_path} must return one tensor of (batch, frames, 2) logits of beat and sam: for an"
            f" input of {tuple(spectrogram.shape)}, expected {expected} but found {found}"
        )


def _plain(arguments: Mapping[str, Any], *, path: str) -> dict[str, Any]:
    """Return a copy of the arguments, as a weights file would give them back."""
    try:
        return json.loads(json.dumps(dict(arguments)))
    except (TypeError, ValueError) as error:
        raise UsageError(f"{path}: its arguments must be plain JSON values ({error})") from error


def _construct(cls: type[nn.Module], arguments: Mapping[str, Any], *, path: str) -> nn.Module:
    plain = _plain(arguments, path=path)
    call = f"{path}({', '.join(f'{key}={value!r}' for key, value in plain.items())})"
    try:
        return cls(**plain)
    except Exception as error:
        raise UsageError(f"{printable(call)} failed: {one_line(error)}") from error


def _restore_frames(network: CustomNetwork, _: object) -> None:
    if (frames := int(network.trained_frames)) != network.frames:
        network.set_frames(frames)


def _guess_arguments(module: nn.Module) -> dict[str, Any]:
    parameters = inspect.signature(type(module).__init__).parameters
    return {name: value for name, value in vars(module).items() if name in parameters}


def _unpickle(recipe: tuple, path: str, state: Mapping[str, Tensor], training: bool) -> CustomNetwork:
    with torch.random.fork_rng(devices=[]):
        network = CustomNetwork.build(*recipe)
    network.class_path = path
    network.load_state_dict(state)
    return network.train(training)
