"""Track audio: compute features, run the network and decode its activations."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import torch

from avartan.activations import Activations
from avartan.decoding.methods import AKSHARA_METHODS, check_takes_pins, find_method, find_pointer_method
from avartan.decoding.methods.pointer import POINTER_METHODS
from avartan.decoding.pins import PinsLike, as_pins
from avartan.decoding.pins.checks import check_pins_inside, check_positions
from avartan.decoding.pointer.fit_file import is_fit_file, load_fit, shipped_fit
from avartan.decoding.pointer.gmm import PatternFit
from avartan.decoding.settings import DecoderSettings, as_settings
from avartan.decoding.validation import check_taps_inside, checked_options
from avartan.devices import with_fallback
from avartan.errors import InputError, UsageError
from avartan.features.flux import spectral_flux
from avartan.networks.base import RhythmNetwork
from avartan.networks.weights import NetworkChoice, load_weights, shipped_weights
from avartan.pipelines.batch_runner import Prefetcher, Read, attempt, attempt_together
from avartan.pipelines.build_result import build_rhythm
from avartan.pipelines.decode import decode_activations, decode_flux
from avartan.pipelines.inputs import Audio, File, choose_device, read_samples, warn_if_short
from avartan.pipelines.tala_recognition.inference import collect_evidence, predict_span
from avartan.pipelines.tala_recognition.segmentation import segment_by_tala
from avartan.results import Cycle, Rhythm
from avartan.tala import Tala, TalaChoice, find_tala, find_talas

log = logging.getLogger(__name__)
T = TypeVar("T")


class Tracker:
    """Loads the models and their decoder settings once, to track many recordings.

    Args:
        model: A file of network weights or of fitted patterns, or one of each, in place of the shipped ones.
        device: `auto`, `cpu`, `cuda` or `mps`.
        network: The class of a custom network in `model`, or its dotted path. See `track`.
        observations: `flux` or `network`, for the methods that can observe either.
        seed: Fixes the result of a particle filter.
    """

    def __init__(
        self,
        model: File | Sequence[File] | None = None,
        device: str = "auto",
        *,
        network: NetworkChoice = None,
        observations: str | None = None,
        seed: int = 0,
    ) -> None:
        if observations not in (None, "flux", "network"):
            raise UsageError(f"observations are flux or network, not {observations!r}")
        self.device, self.observations, self.seed = choose_device(device), observations, seed
        if network is not None and not model:
            raise UsageError("network= names the class of a custom network: give its weights with model=")
        self._model_files = _files_by_kind(model)
        path = self._model_files.get("network", shipped_weights())
        weights = load_weights(path, network=network)
        self.network = with_fallback(weights.network.to, self.device)
        self.settings = _stored_settings(weights.decoder, path)
        if "flux" in self._model_files:
            _ = self._patterns  # a bad file is refused now, and not once for each recording

    def observes(self, method: str) -> str:
        """Return what this method decodes: `flux`, `network` (its activations) or `audio`."""
        if method in AKSHARA_METHODS:
            return "audio"
        find_method(method)
        if method not in POINTER_METHODS:
            return "network"
        return self.observations or POINTER_METHODS[method].observations

    def activations(self, audio: Audio, *, tala: str | Tala, sample_rate: int | None = None) -> Activations:
        """Return the network's activations for a recording, conditioned on `tala`."""
        return self._activations(partial(self._samples, audio, sample_rate), find_tala(tala))[0]

    def decode(
        self,
        activations: Activations,
        *,
        tala: TalaChoice,
        bpm: float | None = None,
        bpm_range: tuple[float, float] | None = None,
        method: str = "default",
        sams: Sequence[float] = (),
        pins: PinsLike = None,
    ) -> Rhythm:
        """Decode activations with the settings stored in this tracker's weights. See `avartan.decode`."""
        first, *candidate_talas = find_talas(tala)
        return decode_activations(
            [activations],
            tala=first,
            candidate_talas=candidate_talas,
            bpm=bpm,
            bpm_range=bpm_range,
            method=method,
            settings=self.settings,
            sams=sams,
            pins=pins,
            seed=self.seed,
        )[0]

    def track(
        self,
        audio: Audio,
        *,
        tala: TalaChoice = None,
        sample_rate: int | None = None,
        bpm: float | None = None,
        bpm_range: tuple[float, float] | None = None,
        method: str = "default",
        sams: Sequence[float] = (),
        pins: PinsLike = None,
    ) -> Rhythm:
        """Track one recording. The arguments are those of `avartan.track`."""
        talas = find_talas(tala)
        # These are checked before a long read.
        pins = checked_options(talas[0], bpm=bpm, bpm_range=bpm_range, pins=pins, settings=self.settings).pins
        self.observes(method)
        check_takes_pins(method, pins)
        check_positions(pins, talas)
        hints: dict[str, Any] = {"bpm": bpm, "bpm_range": bpm_range, "method": method, "sams": sams}
        if pins:
            hints["pins"] = pins
        return self._track(audio, partial(self._samples, audio, sample_rate), tala, hints)

    def track_each(
        self,
        recordings: Sequence[File],
        *,
        tala: TalaChoice = None,
        bpm: float | None = None,
        bpm_range: tuple[float, float] | None = None,
        method: str = "default",
    ) -> Iterator[Rhythm | Exception]:
        """Yield each file's `Rhythm`, or the exception that `track` would raise for it.

        The next file is read meanwhile. With one tala and the default method, files are decoded in batches.
        """
        talas = find_talas(tala)
        checked_options(talas[0], bpm=bpm, bpm_range=bpm_range, settings=self.settings)
        hints: dict[str, Any] = {"bpm": bpm, "bpm_range": bpm_range, "method": method, "sams": ()}
        files = Prefetcher(
            recordings,
            reader=lambda recording: partial(self._samples, recording, None),
            rate=self.network.features.sample_rate if self.observes(method) == "network" else None,
        )
        if len(talas) == 1 and method == "default":
            return (each for batch in files.batches() for each in self._track_batch(batch, talas[0], hints))
        return (attempt(partial(self._track, audio, read, tala, hints)) for audio, read in files)

    def check_use(self, methods: Sequence[str]) -> None:
        """Raise a `UsageError` if none of these methods would use the given model or observations."""
        used = {self.observes(method) for method in methods}
        if self.observations == "flux" and "flux" not in used:
            find_pointer_method(methods[0])
        for kind, path in self._model_files.items():
            if kind not in used:
                holds = "fitted patterns" if kind == "flux" else "a network"
                raise UsageError(f"{path}: holds {holds}, which method {', '.join(methods)} would not use")

    @cached_property
    def _patterns(self) -> tuple[PatternFit, DecoderSettings]:
        path = self._model_files.get("flux", shipped_fit())
        fit = load_fit(path)
        return fit, _stored_settings(fit.decoder, path)

    @cached_property
    def _recogniser(self) -> RhythmNetwork:
        """The network that recognises talas: the shipped one, if ours was not trained for that."""
        if self.network.recognises:
            return self.network
        return load_weights(shipped_weights()).network

    def _track(self, audio: Audio, read: Read, tala: TalaChoice, hints: dict[str, Any]) -> Rhythm:
        runs = {"network": self._track_network, "flux": self._track_flux, "audio": self._track_aksharas}
        run = runs[self.observes(hints["method"])]
        rhythm, duration = self._on_device(
            lambda read_on_device: run(read_on_device, tala, dict(hints)), read
        )
        return _with_duration(rhythm, duration=duration, audio=audio, talas=find_talas(tala))

    def _track_batch(
        self, batch: Sequence[tuple[File, Read]], tala: Tala, hints: dict[str, Any]
    ) -> Iterator[Rhythm | Exception]:
        decode = partial(decode_activations, tala=tala, settings=self.settings, **hints)
        predicted = [attempt(partial(self._activations, read, tala)) for _, read in batch]
        whole = [found[0] for found in predicted if not isinstance(found, Exception)]
        rhythms = iter(attempt_together(decode, whole))
        for (audio, _), found in zip(batch, predicted, strict=True):
            if isinstance(found, Exception):
                yield found
            elif isinstance(rhythm := next(rhythms), Exception):
                yield rhythm
            else:
                yield attempt(partial(_with_duration, rhythm, duration=found[1], audio=audio, talas=[tala]))

    def _activations(self, read: Read, tala: Tala) -> tuple[Activations, float]:
        def predict(read_on_device: Read) -> tuple[Activations, float]:
            spectrogram, duration = _spectrogram(self.network, read_on_device)
            return self.network.activations(spectrogram, tala), duration

        return self._on_device(predict, read)

    def _on_device(self, work: Callable[[Read], T], read: Read) -> T:
        """Run `work` with the samples on the device, or on the CPU if the device runs out of memory."""
        if self.device.type == "cpu":
            return work(read)
        once = cache(read)  # for all the tries

        def read_on_device(device: torch.device, rate: int) -> tuple[torch.Tensor, float]:
            samples, duration = once(rate)
            return samples.to(device), duration

        return with_fallback(lambda device: work(partial(read_on_device, device)), self.device)

    def _track_network(self, read: Read, tala: TalaChoice, hints: dict[str, Any]) -> tuple[Rhythm, float]:
        first, *candidate_talas = talas = find_talas(tala)
        spectrogram, duration = _spectrogram(self.network, read)
        check_pins_inside(pins := as_pins(hints.get("pins")), duration=duration)
        if candidate_talas:
            options = checked_options(
                first,
                candidate_talas=candidate_talas,
                settings=self.settings,
                seed=self.seed,
                pins=pins,
                **{name: hints[name] for name in ("bpm", "bpm_range", "sams")},
            )
            check_taps_inside(options.sams, duration=duration)
            front = self.network.front_end(spectrogram)
            shared_front = front if self.network.recognises else None
            recogniser_input = (
                _spectrogram(self._recogniser, read)[0] if shared_front is None else spectrogram
            )
            predict = partial(predict_span, self.network, spectrogram, front=front)
            whole, evidence = collect_evidence(
                self._recogniser, recogniser_input, predict_span=predict, options=options, front=shared_front
            )
            rhythm = build_rhythm(segment_by_tala(evidence, whole), whole=whole, pins=pins, sams=options.sams)
            if hints["method"] == "default" or not (longest := rhythm.longest_section):
                return rhythm, duration
            # The other methods take one tala, so they get the one that lasts longest.
            first = next(each for each in talas if each.name == longest.tala)
        return self.decode(self.network.activations(spectrogram, first), tala=first, **hints), duration

    def _track_flux(self, read: Read, tala: TalaChoice, hints: dict[str, Any]) -> tuple[Rhythm, float]:
        fit, settings = self._patterns
        first, *candidate_talas = find_talas(tala, known=fit.talas)
        samples, duration = read(fit.features.sample_rate)
        flux = spectral_flux(samples, fit.features)
        found = decode_flux(
            [flux],
            fit=fit,
            tala=first,
            candidate_talas=candidate_talas,
            settings=settings,
            seed=self.seed,
            **hints,
        )
        return found[0], duration

    def _track_aksharas(self, read: Read, tala: TalaChoice, hints: dict[str, Any]) -> tuple[Rhythm, float]:
        # It needs SciPy, which is slow to load.
        from avartan.pipelines.akshara import SAMPLE_RATE, track_aksharas

        talas = find_talas(tala)
        if len(hints.pop("sams")) or len(talas) > 1:
            raise UsageError(f"method {hints['method']} needs one tala, and takes no tapped sam")
        samples, duration = read(SAMPLE_RATE)
        return track_aksharas(samples.cpu().numpy(), tala=talas[0], seed=self.seed, **hints), duration

    def _samples(self, audio: Audio, sample_rate: int | None, rate: int) -> tuple[torch.Tensor, float]:
        samples = read_samples(audio, sample_rate=sample_rate, rate=rate)
        return torch.from_numpy(samples), len(samples) / rate


def _spectrogram(network: RhythmNetwork, read: Read) -> tuple[torch.Tensor, float]:
    """Return the recording's spectrogram and duration. The network moves to the samples' device."""
    samples, duration = read(network.features.sample_rate)
    return network.to(samples.device).compute_features(samples), duration


def _with_duration(rhythm: Rhythm, *, duration: float, audio: Audio, talas: Sequence[Tala]) -> Rhythm:
    """End the result at the true duration, which the decoder knows only to a frame; warn if it is short."""
    sections = (*rhythm.sections[:-1], replace(rhythm.sections[-1], end=duration))
    cycles = tuple(
        Cycle(min(start, duration), min(end, duration), confidence)
        for start, end, confidence in rhythm.cycles
    )
    rhythm = Rhythm(rhythm.times.clip(max=duration), rhythm.positions, sections, duration, cycles)
    warn_if_short(rhythm, audio=audio, talas=talas)
    return rhythm


def _files_by_kind(model: File | Sequence[File] | None) -> dict[str, Path]:
    """Return the last file of network weights as `network`, and the last of patterns as `flux`."""
    if isinstance(model, torch.nn.Module):
        raise UsageError("model= takes a weights file: write one with BeatModule.save_weights")
    files: dict[str, Path] = {}
    for path in map(Path, [model] if isinstance(model, str | PathLike) else model or []):
        kind = "flux" if is_fit_file(path) else "network"
        if files.get(kind, path) != path:
            advice = "to compare them, track with each and give the folders to `evaluate --estimates`"
            log.warning("%s is not used, since %s follows it: %s", files[kind], path, advice)
        files[kind] = path
    return files


def _stored_settings(values: Mapping[str, Any], path: Path) -> DecoderSettings:
    try:
        return as_settings(values)
    except UsageError as error:
        raise InputError(f"{path}: bad decoder settings ({error})") from error


def track(
    audio: Audio,
    *,
    tala: TalaChoice = None,
    sample_rate: int | None = None,
    bpm: float | None = None,
    bpm_range: tuple[float, float] | None = None,
    method: str = "default",
    model: File | Sequence[File] | None = None,
    network: NetworkChoice = None,
    device: str = "auto",
    sams: Sequence[float] = (),
    pins: PinsLike = None,
    observations: str | None = None,
    seed: int = 0,
) -> Rhythm:
    """Find the beats, sams (downbeats), tala and sections of one recording.

    Args:
        audio: A path, or samples (mono, or channels first or last) together with `sample_rate`.
        tala: Any spelling of a name in the catalogue, sections such as `"3+2+2"`, or a count. With a
            list of them, a tradition's name or None, the tala is recognised among those, or among all.
        sample_rate: Samples a second of an array; a file states its own.
        bpm: The approximate tempo in beats a minute, if known.
        bpm_range: The slowest and fastest tempo to search, in place of the tala's range.
        method: Any of `avartan track --method`.
        model: Weights or patterns from `avartan train`, in place of the shipped ones.
        network: The class of a custom network in `model`, or its dotted path, such as `"mynet.Tiny"`. A
            weights file never imports code by itself, so such a file is refused without this.
        device: `auto`, `cpu`, `cuda` or `mps`.
        sams: Seconds at which there is known to be a sam; the result has one within 0.1 s of each.
        pins: Beats known to be right, as (seconds, position) pairs or the path of a file of them; position 0
            pins the time alone. Each is in the result exactly, and a cycle or two of them adapt the tracker
            to the recording. Only the default method takes them.
        observations: `flux` or `network`, for the methods that can observe either.
        seed: Fixes the result of a particle filter.

    Returns:
        The beat times with their positions in the cycle, and the sections.

    Raises:
        InputError: If the audio or the model cannot be read, no beats can fit `sams`, or `pins`
            contradict each other, the tala, `sams` or the length of the recording.
        UsageError: If any other argument is invalid.

    Examples:
        >>> rhythm = avartan.track("kriti.mp3", tala="adi")
        >>> rhythm.sams  # seconds
    """
    tracker = Tracker(model, device, network=network, observations=observations, seed=seed)
    tracker.check_use([method])
    return tracker.track(
        audio,
        tala=tala,
        sample_rate=sample_rate,
        bpm=bpm,
        bpm_range=bpm_range,
        method=method,
        sams=sams,
        pins=pins,
    )
