"""`avartan talas`: the catalogue, or one tala in detail."""

import argparse

from avartan.cli.options import Subparsers
from avartan.io.tables import align_columns
from avartan.tala import Tala, catalogue, find_tala


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "talas",
        help="list the talas (rhythmic cycles), or show one",
        description="List the talas, or show one beat by beat. Beat 1 is the sam (downbeat).",
    )
    parser.add_argument("name", nargs="*", metavar="NAME", help="a tala, in any spelling")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    print(_detail(find_tala(" ".join(args.name))) if args.name else _listing())
    return 0


def _listing() -> str:
    rows = [
        [tala.name, tala.tradition, _sum(tala.sections), str(tala.beats), _tempi(tala)]
        for tala in catalogue()
    ]
    return align_columns([["name", "tradition", "sections", "beats", "bpm"], *rows], left=3)


def _detail(tala: Tala) -> str:
    drut = f"; in drut {_sum(tala.drut_sections)}" if tala.drut_sections else ""
    facts = [
        ["name", tala.name],
        ["tradition", tala.tradition],
        ["beats", f"{tala.beats} ({_sum(tala.sections)}{drut})"],
        ["bpm", _tempi(tala)],
    ]
    if tala.spellings:
        facts.append(["spellings", ", ".join(tala.spellings)])

    rows = [["section", "beat", "hand" if tala.claps else "", "theka" if tala.theka else ""]]
    for beat in range(1, tala.beats + 1):
        section = str(tala.section_starts.index(beat) + 1) if beat in tala.section_starts else ""
        hand = "clap" if beat in tala.claps else "wave" if beat in tala.waves else ""
        rows.append(
            [section, "1 (sam)" if beat == 1 else str(beat), hand, tala.theka[beat - 1] if tala.theka else ""]
        )
    return f"{align_columns(facts, left=2)}\n\n{align_columns(rows, left=4)}"


def _sum(sections: tuple[int, ...]) -> str:
    return "+".join(map(str, sections))


def _tempi(tala: Tala) -> str:
    return f"{tala.bpm_range[0]:g}-{tala.bpm_range[1]:g}"
