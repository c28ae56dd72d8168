"""`avartan track`: find the beats, sams (downbeats), tala and tempo of recordings."""

import argparse
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from avartan.cli.analysis import Analysis, add_format_option
from avartan.cli.collection import add_collection_options, check_output, run_collection
from avartan.cli.fingerprints import beat_weights
from avartan.cli.inputs import collect_recordings
from avartan.cli.options import (
    METHODS,
    Subparsers,
    add_tracker_options,
    check_network,
    load_tracker,
    tempo,
    timestamp,
)
from avartan.errors import UsageError
from avartan.exports.provenance import Options
from avartan.report.messages import counted
from avartan.tala import find_talas

if TYPE_CHECKING:
    from avartan.decoding.pins import Pins
    from avartan.exports.context import ExportContext
    from avartan.results import Rhythm, Section


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "track",
        help="find the beats, sams (downbeats), tala and tempo of recordings",
        description="Find the beats, sams (downbeats), tala (rhythmic cycle) and tempo of recordings, and "
        "write <stem>.json and <stem>.beats.",
        epilog="example: avartan track kriti.mp3 --tala adi -o out",
    )
    parser.add_argument(
        "--tala",
        metavar="T",
        help="a name from `avartan talas`, sections such as 3+2+2, or a number of beats. A comma-separated "
        "list or a tradition gives the candidates (default: recognise it among all)",
    )
    speed = parser.add_mutually_exclusive_group()
    speed.add_argument("--bpm", type=tempo, metavar="X", help="approximate tempo, in beats a minute")
    speed.add_argument(
        "--bpm-range",
        type=tempo,
        nargs=2,
        metavar=("LO", "HI"),
        help="tempo range to search (default: the tala's)",
    )
    parser.add_argument(
        "--sam",
        type=timestamp,
        action="append",
        default=[],
        metavar="SECONDS",
        help="the time of a sam (downbeat), within 0.1 s; may be repeated",
    )
    parser.add_argument(
        "--sams",
        type=Path,
        metavar="FILE",
        help="sam (downbeat) times, from Sonic Visualiser, Audacity or a text file",
    )
    parser.add_argument(
        "--pin",
        type=Path,
        metavar="FILE",
        help="beats known to be right, as seconds<TAB>position lines. Each is kept exactly, and a cycle or "
        "two of them adapt the tracker to the recording",
    )
    parser.add_argument(
        "--method", choices=METHODS, default="default", metavar="M", help=f"one of {', '.join(METHODS)}"
    )
    add_tracker_options(parser)
    add_collection_options(parser)
    add_format_option(parser, kind="track", default=("json", "beats"))
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    find_talas(args.tala)
    check_network(args)
    if args.bpm_range and args.bpm_range[0] > args.bpm_range[1]:
        raise UsageError("--bpm-range takes the lower tempo first")
    check_output(args)
    recordings, failures = collect_recordings(args.files)
    if args.pin and args.method != "default":
        raise UsageError(f"method {args.method} cannot honour --pin; only the default method does")
    if (args.sam or args.sams or args.pin) and len(recordings) > 1:
        flag = "--sam" if args.sam else "--sams" if args.sams else "--pin"
        raise UsageError(f"{flag} gives times in one recording, and {len(recordings)} were given")
    read = [*recordings, *(args.model or []), *filter(None, [args.sams, args.pin])]
    return run_collection(_TrackJob(args, inputs=read), args, recordings=recordings, failures=failures)


class _TrackJob(Analysis):
    kind = "track"
    flags = ("tala", "bpm", "bpm_range", "sams", "pin", "method", "model", "network", "observations", "seed")

    def options(self, recording: Path) -> Options:
        return self._options

    @cached_property
    def _options(self) -> Options:
        args, talas = self.args, [tala.name for tala in find_talas(self.args.tala)]
        observes = _observes(args.method, args.observations)
        is_random = "ampf" in args.method or args.method.startswith("akshara-rb")
        return {
            "tala": None if args.tala is None else talas,
            "bpm": args.bpm,
            "bpm_range": args.bpm_range,
            "sams": sorted(self._sams),
            **({"pins": self._pins.digest()} if self._pins else {}),
            "method": args.method,
            "observations": observes,
            "seed": args.seed if is_random else None,
            "weights": beat_weights(args.model, observes=observes, recognises=len(talas) > 1),
            "network": args.network,
        }

    @cached_property
    def _sams(self) -> list[float]:
        from avartan.io.annotations import load_sams

        return [*self.args.sam, *(load_sams(self.args.sams) if self.args.sams else [])]

    @cached_property
    def _pins(self) -> "Pins":
        from avartan.decoding.pins import as_pins

        return as_pins(self.args.pin)

    def load(self) -> None:
        _ = self._options  # read taps and pins before the slow import, and digests as the weights load
        self.tracker = load_tracker(self.args)
        self.tracker.check_use([self.args.method])
        self._results: Iterator[tuple[Path, Rhythm | Exception]] | None = None

    def expect(self, recordings: Sequence[Path]) -> None:
        if len(recordings) > 1:
            self._results = zip(recordings, self.tracker.track_each(recordings, **self._hints), strict=True)

    def analyse(self, recording: Path) -> tuple["ExportContext", str]:
        from avartan.exports.context import ExportContext
        from avartan.pipelines.export import compute_activations

        rhythm = self._result(recording)
        activations = partial(compute_activations, self.tracker, recording, rhythm, tala=self.args.tala)
        tala_given = len(find_talas(self.args.tala)) == 1
        return ExportContext(rhythm, activations=activations, sams=self.args.sam), _summary(
            rhythm, tala_given=tala_given
        )

    @property
    def _hints(self) -> dict[str, Any]:
        args = self.args
        bpm_range = tuple(args.bpm_range) if args.bpm_range else None
        return {"tala": args.tala, "bpm": args.bpm, "bpm_range": bpm_range, "method": args.method}

    def _result(self, recording: Path) -> "Rhythm":
        if self._results is None:
            return self.tracker.track(recording, sams=self._sams, pins=self._pins, **self._hints)
        # A recording whose files may not be written is never asked for.
        found = next(found for path, found in self._results if path == recording)
        if isinstance(found, Exception):
            raise found
        return found


def _observes(method: str, observations: str | None) -> str:
    """As `Tracker.observes`, which would import torch."""
    if method.startswith("akshara-"):
        return "audio"
    return observations or ("network" if method == "default" or method.startswith("cnn-") else "flux")


def _summary(rhythm: "Rhythm", *, tala_given: bool) -> str:
    if not len(rhythm.times):
        return "no beats"
    counts = f"{counted(len(rhythm.times), 'beat')}, {counted(len(rhythm.sams), 'sam')}"
    played = [section for section in rhythm.sections if section.bpm]
    if len(played) == 1:
        return f"{counts}, {_section_summary(played[0], tala_given=tala_given)}"
    return counts + "".join(
        f"; from {int(s.start) // 60}:{int(s.start) % 60:02} {_section_summary(s, tala_given=tala_given)}"
        for s in played
    )


def _section_summary(section: "Section", *, tala_given: bool) -> str:
    named = [
        f"{name} {chance:.0%}"
        for at, (name, chance) in enumerate(section.candidates)
        if not at or chance >= 0.1
    ]
    if not named and not tala_given:  # a pointer method chooses a tala, and gives no probabilities
        named = [str(section.tala)]
    tala = f"{' or '.join(named)}, " if named else ""
    return f"{tala}{section.bpm:.0f} bpm, confidence {section.confidence:.2f}"
