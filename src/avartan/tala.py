"""The tala catalogue, read from `talas.toml`, and look-up by name in any spelling or Indian script."""

import difflib
import re
import tomllib
import unicodedata
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate, product
from pathlib import Path
from typing import Any, Literal, get_args

from avartan.errors import UsageError
from avartan.limits import MAX_BEATS

#: The tempo range, in bpm, of each lay (tempo class) of Hindustani music.
LAYS = {"vilambit": (10.0, 60.0), "madhya": (60.0, 150.0), "drut": (150.0, 500.0)}
#: The Carnatic talas of most pieces; the other suladi talas are rare.
COMMON_CARNATIC = ("adi", "adi-2kalai", "rupaka", "mishra-chapu", "khanda-chapu")

# Words for the lay, as `_fold` leaves them. They say how fast a tala is played, and not which it is.
_LAY_WORD = re.compile(
    r"(ati)?([vb]ilamb([ia]ta?|a)|mad[iy]?ya(ma)?|d[ao]?r[ui]?ta?)(laya?)?|ati|laya?|k?ala"
)
# The languages of these scripts leave a word's last "a" unspoken.
_NORTHERN_SCRIPTS = ("DEVANAGARI", "BENGALI", "GURMUKHI", "GUJARATI")
_SCRIPTS = (*_NORTHERN_SCRIPTS, "ORIYA", "TAMIL", "TELUGU", "KANNADA", "MALAYALAM")
# Unicode's EE and OO are the long e and o, where English spelling means i and u by them.
_VOWELS = {"ee": "e", "oo": "o", "vocalic r": "ri"}

Tradition = Literal["carnatic", "hindustani", "dhrupad", "other"]


@dataclass(frozen=True)
class Tala:
    """A tala: a rhythmic cycle, the counterpart of a metre. Beats are numbered from 1, the sam (downbeat).

    Attributes:
        name: the canonical name, such as "tintal".
        tradition: "carnatic", "hindustani", "dhrupad" or "other".
        sections: the length in beats of each anga or vibhag.
        bpm_range: the slowest and fastest tempo searched, in beats a minute.
        theka: one entry per beat, holding its bols with spaces between; "-" is a rest. Empty if none.
        claps: the beats shown with a clap (tali).
        waves: the beats shown with a wave (khali).
        spellings: other names for it.
        drut_sections: the grouping at a fast tempo, where it differs from `sections`.
        usual_tempi: the median tempo, and the spread of its logarithm, of each common lay (tempo class).
    """

    name: str
    tradition: Tradition
    sections: tuple[int, ...]
    bpm_range: tuple[float, float]
    theka: tuple[str, ...] = ()
    claps: tuple[int, ...] = ()
    waves: tuple[int, ...] = ()
    spellings: tuple[str, ...] = ()
    drut_sections: tuple[int, ...] = ()
    usual_tempi: tuple[tuple[float, float], ...] = ()

    @property
    def beats(self) -> int:
        """The number of beats in a cycle."""
        return sum(self.sections)

    @property
    def section_starts(self) -> tuple[int, ...]:
        """The position of the first beat of each section."""
        return tuple(accumulate(self.sections[:-1], initial=1))


@dataclass(frozen=True)
class Style:
    """What a name such as deshadi or tisra adi implies in addition to its tala.

    Attributes:
        eduppu: the beats from the sam to the start of the song's lines.
        nadai: the pulses to a beat.
    """

    eduppu: float | None = None
    nadai: int | None = None


TalaChoice = str | Tala | Sequence[str | Tala] | None


@cache
def catalogue() -> tuple[Tala, ...]:
    """Return every named tala. Chatusra triputa, one of the 35 suladi talas, appears once, as adi."""
    named = [_from_entry(name, entry) for name, entry in _data()["tala"].items()]
    taken = {spelling for tala in named for spelling in tala.spellings}
    suladi = _data()["suladi"]
    by_rule = [_suladi(jati, family) for family, jati in product(suladi["family"], suladi["jati"])]
    return (*named, *(tala for tala in by_rule if tala.name not in taken))


def find_tala(name: str | Tala) -> Tala:
    """Look up a tala by name, or build one from a cycle such as "3+2+2", "7" or "6/8".

    Args:
        name: in any spelling or Indian script. It may include the lay, as in "Vilambit Ektaal".

    Raises:
        UsageError: if there is no such tala. The message suggests the nearest names.

    Example:
        >>> find_tala("Teen Taal").name
        'tintal'
    """
    if isinstance(name, Tala):
        return name
    if not isinstance(name, str):
        raise UsageError(f"a tala is a name such as 'adi', '3+2+2' or '7', not {name!r}")
    if re.fullmatch(r"\s*\d{1,9}\s*(\+\s*\d{1,9}\s*)*", name):
        return _ad_hoc(tuple(int(part) for part in name.split("+")))
    words = re.split(r"[\s_()-]+", name)
    bare = " ".join(word for word in words if not _LAY_WORD.fullmatch(_fold(_romanise(word))))
    if tala := _by_spelling(name) or _by_spelling(bare) or _time_signature(name):
        return tala
    index = _spelling_index()
    close = difflib.get_close_matches(_fold(_romanise(bare)), index, n=12, cutoff=0.6)
    nearest = list(dict.fromkeys(index[match].name for match in close))[:3]
    hint = f"did you mean {' or '.join(nearest)}? " if nearest else ""
    raise UsageError(f"unknown tala {name!r}: {hint}`avartan talas` lists them; '3+2+2' or '7' also works")


def find_talas(names: TalaChoice, *, known: Container[str] | None = None) -> tuple[Tala, ...]:
    """Return the candidate talas that `names` selects.

    Args:
        names: a tala, a tradition, a list of either (or one string with commas), or None for all.
        known: if given, None and a tradition expand only to the talas with these names.

    Example:
        >>> [tala.name for tala in find_talas("teentaal, dhrupad")]
        ['tintal', 'chautal', 'dhamar', 'sultal', 'tivra']
    """
    usable = [tala for tala in catalogue() if known is None or tala.name in known]
    if names is None:
        return tuple(usable)
    found: list[Tala] = []
    listed = names.split(",") if isinstance(names, str) else names if isinstance(names, Sequence) else [names]
    for name in listed:
        if isinstance(name, str) and (word := name.strip().casefold()) in get_args(Tradition):
            found += [tala for tala in usable if tala.tradition == word]
        else:
            found.append(find_tala(name))
    if not found:
        raise UsageError(f"{names!r} leaves no tala to choose from")
    return tuple(dict.fromkeys(found))


def find_style(name: str) -> Style:
    """Return the eduppu or nadai that this name of a tala implies, if any.

    >>> find_style("Deshadi").eduppu
    1.5
    """
    for entry in _data()["tala"].values():
        for own, style in entry.get("styles", {}).items():
            if _fold(name) in map(_fold, (own, *style["spellings"])):
                return Style(style.get("eduppu"), style.get("nadai"))
    return Style()


def commonness(tala: Tala) -> float:
    """Return the tala's prior weight: its relative frequency in recordings, not normalised."""
    table = _data()["commonness"]
    return float(table.get(tala.name, table["rest"]))


@cache
def _data() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("talas.toml").read_text(encoding="utf-8"))


def _bpm_range(entry: dict[str, Any]) -> tuple[float, float]:
    return float(entry["bpm"][0]), float(entry["bpm"][1])


def _usual_tempi(name: str, tradition: str) -> tuple[tuple[float, float], ...]:
    usual = _data()["usual_tempi"]
    return tuple((float(median), float(spread)) for median, spread in usual.get(name, usual[tradition]))


def _from_entry(name: str, entry: dict[str, Any]) -> Tala:
    theka = re.split("[,|]", entry["theka"]) if "theka" in entry else []
    styles = [text for own, style in entry.get("styles", {}).items() for text in (own, *style["spellings"])]
    return Tala(
        name=name,
        tradition=entry["tradition"],
        sections=tuple(entry["sections"]),
        bpm_range=_bpm_range(entry),
        theka=tuple(beat.strip() for beat in theka),
        claps=tuple(entry.get("claps", ())),
        waves=tuple(entry.get("waves", ())),
        spellings=(*entry.get("spellings", ()), *styles),
        drut_sections=tuple(entry.get("drut_sections", ())),
        usual_tempi=_usual_tempi(name, entry["tradition"]),
    )


def _suladi(jati: str, family: str) -> Tala:
    rules = _data()["suladi"]
    laghu, form = rules["jati"][jati], rules["family"][family]
    sections = tuple({"I": laghu["beats"], "O": 2, "U": 1}[anga] for anga in form["angas"])
    starts = tuple(accumulate(sections[:-1], initial=1))
    return Tala(
        name=f"{jati}-{family}",
        tradition="carnatic",
        sections=sections,
        bpm_range=_bpm_range(rules),
        usual_tempi=_usual_tempi(f"{jati}-{family}", "carnatic"),
        claps=starts,
        waves=tuple(start + 1 for start, anga in zip(starts, form["angas"], strict=True) if anga == "O"),
        spellings=(family, *form["spellings"]) if form.get("usual") == jati else (),
    )


def _ad_hoc(sections: tuple[int, ...]) -> Tala:
    name = "+".join(map(str, sections))
    if min(sections) < 1 or sum(sections) > MAX_BEATS:
        raise UsageError(f"tala {name!r}: a section needs at least 1 beat, and a cycle at most {MAX_BEATS}")
    return Tala(name=name, tradition="other", sections=sections, bpm_range=_bpm_range(_data()["ad_hoc"]))


def _time_signature(name: str) -> Tala | None:
    """Parse a time signature. The lower figure's note is the beat, as in the usuls; 6/8 goes in threes."""
    if not (found := re.fullmatch(r"\s*([1-9]\d?)\s*/\s*(2|4|8|16)\s*", name)):
        return None
    beats, note = int(found[1]), int(found[2])
    sections = (3,) * (beats // 3) if note >= 8 and beats % 3 == 0 else (beats,)
    return replace(_ad_hoc(sections), name=f"{beats}/{note}")


def _by_spelling(name: str) -> Tala | None:
    """Return the tala with this spelling or, for an Indian script, the only one that sounds like it."""
    index, script = _spelling_index(), _script_of(name)
    if (tala := index.get(_fold(name))) or not script:
        return tala
    key = _fold(re.sub(r"(taa?l+am)u$", r"\1", _romanise(name).strip()))  # as Telugu ends the word
    alike = {tala for spelling, tala in index.items() if _script_neutral(spelling) == _script_neutral(key)}
    if script in _NORTHERN_SCRIPTS:  # rupak and ektal, and not rupaka and eka
        alike = {tala for tala in alike if tala.tradition != "carnatic"} or alike
    return alike.pop() if len(alike) == 1 else index.get(key)


def _script_neutral(key: str) -> str:
    """Remove what differs between scripts: the inherent vowel, a final u, and b for v."""
    return key.replace("a", "").replace("b", "v").removesuffix("u")


@cache
def _spelling_index() -> dict[str, Tala]:
    index = {_fold(text): tala for tala in catalogue() for text in (tala.name, *tala.spellings)}
    rules = _data()["suladi"]
    for (jati, laghu), (family, form) in product(rules["jati"].items(), rules["family"].items()):
        tala = index[_fold(jati + family)]
        for first, second in product((jati, *laghu["spellings"]), (family, *form["spellings"])):
            index[_fold(first + second)] = tala
    return index


def _fold(name: str) -> str:
    """Normalise a name, so that its spellings compare equal. A final "a" stays: rupak is not rupaka."""
    text = unicodedata.normalize("NFKD", name).casefold()
    # Latin accents, the nukta and the joiners go; the vowel signs of Indian scripts stay.
    text = re.sub(r"[\u0300-\u036f\u093c\u200b-\u200d\u2010-\u2015\s_.()-]", "", text)
    text = text.replace("ee", "i").replace("oo", "u").replace("w", "v")
    text = re.sub(r"(?<=[bcdgjkpst])h+", "", text)
    text = re.sub(r"ja+ti|जाति|ஜாதி", "", text)
    text = re.sub(r"([a-z])\1+", r"\1", text)
    return re.sub(r"(?<=.)(tal|tala|talam|ताल|तालम्|(த்)?தாளம்)$", "", text)


def _script_of(text: str) -> str | None:
    """Return the Unicode name of the first Indian script in `text`."""
    scripts = (unicodedata.name(character, "").partition(" ")[0] for character in text)
    return next((script for script in scripts if script in _SCRIPTS), None)


def _romanise(text: str) -> str:
    """Transliterate Indian scripts by their Unicode names, writing every inherent "a". Other text stays."""
    latin = ""
    for character in unicodedata.normalize("NFC", text):
        script, _, name = unicodedata.name(character, "").partition(" ")
        name = name.lower()
        if script not in _SCRIPTS:
            latin += character
        elif name.startswith("vowel sign "):
            vowel = name.removeprefix("vowel sign ")
            latin = latin.removesuffix("a") + _VOWELS.get(vowel, vowel)
        elif name.startswith("letter chillu "):
            latin += name.removeprefix("letter chillu ")
        elif name.startswith("letter "):
            latin += _VOWELS.get(letter := name.removeprefix("letter "), letter)
        elif name.startswith("digit "):
            latin += str(unicodedata.digit(character))
        elif name == "sign virama":
            latin = latin.removesuffix("a")
        elif name == "sign nukta":
            latin = re.sub("ddh?a$", "ra", latin)
        elif name in ("sign anusvara", "tippi"):
            latin += "ṃ"
    return re.sub(r"ṃ(?=[pbm]|\b)", "m", latin).replace("ṃ", "n").replace("ngk", "nk")
