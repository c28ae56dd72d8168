"""Notated sarvalaghu (time-keeping) patterns and fills of the mridangam, and a player that uses them.

Most patterns are reduced from the lessons and concerts that Evan Laforge has notated; those of sankirna chapu
are built from the same cells. A letter is a pulse: n nam, d dhin, u chapu, k ki, t ta, l a light finger,
o thom, p tha, and _ a rest. A capital adds thom. Spaces are ignored, and | ends a cycle.
"""

from avartan.synthesis.composition.form import Form
from avartan.synthesis.composition.phrases import REST, Stroke, khali
from avartan.synthesis.composition.sarvalaghu import SarvalaghuPlayer
from avartan.synthesis.composition.timing import Timeline
from avartan.synthesis.random_draws import RandomDraws

_BOLS = {
    "n": "na",
    "d": "tin",
    "u": "chapu",
    "k": "te",
    "t": "re",
    "l": "re",
    "o": "ge",
    "p": "ke",
    "_": REST,
}
_BOLS |= {"N": "dha", "D": "dhin", "U": "dhap", "K": "dhet", "T": "dhet"}
# Each pattern of adi lasts half a cycle or a whole one, depending on its length and the speed.
_EVEN = (
    "NlDD nKDd Nldd nldd",
    "NkND nkND Nknd nknd",
    "ND_N nD_N Nd_n nd_n",
    "NkkD nKKd Nkkd nkkd",
    "NkNk NNd_ nkNk NND_",
    "ND_k nd_k nd_k oD_k",
    "D_ND _kNk tkND _kNk",
    "NDDN NDDN Nddn nDDN",
    "N_D_ D_N_ n_d_ d_nk",
    "N_dd n_dd n_dd noDD",
    "N_N_ ND__ __N_ ND_o NkNk ND__ __Nk ND_o",
    "NkND _ND_ nkND _ND_ Nknd _nd_ nknd _nd_",
    "D_ND _NND _NND _NNk d_nd _nnd _nnd _NNk",
    "D_ND lDNl DlND lDNl D_nd ldnl dlnd ldnl",
    "NldD ldDl NldD ldDl Nldd lddl nldD ldDl",
    "N_D_ D_N_ N_D_ D_Nk n_d_ d_n_ noD_ D_Nk",
)
_TISRA = (
    "Nkd Nkd nkd nkd",
    "N_k D_k N_k D_k n_k d_k n_k Dok",
    "ND_knd _knd_k nd_knd _koD_k",
    "kpkD_k D_N_k_ kpkD_k D_N_k_ kpkd_k d_n_k_ kpkd_k kpkd_k",
)
#: The patterns of each tala. One fits a cycle of any nadai that gives it as many pulses.
PATTERNS = {
    "adi": _EVEN + _TISRA,
    "adi-2kalai": _EVEN + _TISRA,
    "rupaka": (
        "N_D_ nkn_ d___ | __d_ nkn_ d___",
        "NkD_ nkn_ d___ | __d_ nkn_ d_nk",
        "N_NN DlNl NNDl | __nn dlnl nndl",
        "N_nn dlnl nndl",
        "N_kD _kn_ kd_k | n_kd _kn_ kd_k",
        "N_kD _kn_ kd_k | NokN okNo kNok",
        "u_ok koNN _oNk | D_D_ noD_ nook",
        "D_ok noD_ D_N_",
        "u_kk koD_ D_N_ | d_d_ nnd_ d_n_",
        "N_D_ n_d_ d_nk",
        "D_ND_dn_ d_nd_lnl d_nd_lnl",
        "N_kD_k n_kd_k n_kd_k",
    ),
    "mishra-chapu": (
        "NlNNDl NlDl NNDl | Nlnndl nldl nndl",
        "N_D_N_ NND_ D_N_ | N_d_n_ nnd_ d_n_",
        "okNND_ NkDk NND_ | NkNND_ NkDk NND_ | Nknnd_ nkdk nnd_ | nknnd_ nkDk NNDk",
        "D_nnd_ __d_ nnd_ | u_nnd_ n_d_ nnd_",
        "N_NND_ __D_ NND_ | u_nnd_ nddD nDDd",
        "k_D___ N_N_ d_nk | koD___ N_N_ u___",
        "u_u___ D_Nk D_Nk",
        "N_d_d_ n_d_ noD_",
        "N_pkD_N_pkD_ N_pkn_pk d_pkd_pk",
        "N_pkD_N_pkD_ N_pknook D_pkd_pk",
        "N_pkd_N_pkd_ D_N_pkd_ D_N_pkd_",
        "N_pknookD_N_ pknookD_ N_pkD_pk",
        "D___n_ktpkn_ d_k_n_kt pkn_d_k_",
        "N_d___k_n_k_ n_d___k_ n_o_ktpk",
    ),
    "khanda-chapu": (
        "D_pk koD_n_ | D_D_ NND_n_",
        "D_N_ kd_n_k | d_n_ kd_n_k",
        "N_D_ kd_n_k | d_n_ kd_n_k",
        "D_N_ kd_n_k | u_u_ kd_n_k",
        "N_Dl NlnNDl | nldl nlnNDl",
        "NlTk NlnNDl | N_Dl nlnndl",
        "N_o_ noD_no | D_od D_D_n_",
        "u__N _N_N_k | d__n _n_n_k",
        "u_oN kTkNok | d_kn ktknpk",
        "NokN kTknpk | npkn kTknpk",
        "N_nk D_D_nk",
        "u_______ k_o_D___k_o_ | D___D___ k_o_D___ktpk",
    ),
    "sankirna-chapu": ("N_D_D_N_ D_N_kd_n_k", "NlDlDlNl nldlnlnNDl", "D_NND_N_ d_pkkoD_n_"),
}
# In first speed a stroke falls on each count. Every group of counts opens with nam, and goes on with dhin.
_GROUPS = {2: ("ND",), 3: ("NDD", "NDD", "NDN"), 4: ("NDDN", "NDDN", "NDDN", "NDND", "NDDD")}
_GROUPINGS = {
    5: ((2, 3), (2, 3), (2, 3), (3, 2)),
    6: ((2, 4), (2, 4), (4, 2)),
    7: ((3, 4), (3, 4), (3, 2, 2)),
    9: ((4, 2, 3), (2, 2, 2, 3)),
}
# Tadinginathom in five to nine pulses, and stock runs. Each ends just before the stroke that it leads to.
_FILLS = "ktkno kt_kno k_t_kno kt_k_n_o k_t_k_n_o npupktpk n_o_ktok _upknook tkookook kook ktpk NNk D_k"
# A player's usual substitute for a stroke.
_SUBSTITUTES = {
    "na": "chapu",
    "dha": "dhap",
    "tin": "tun",
    "dhin": "dhun",
    "te": "re",
    REST: "re",
    "re": REST,
}
_PULSE_SECONDS = (0.07, 0.34)
_Pattern = tuple[int, list[list[str]]]  # pulses to a beat, and the bols of each cycle


def _bols(letters: str) -> list[str]:
    return [_BOLS[letter] for letter in letters if letter != " "]


def _playable(timeline: Timeline, nadai: int) -> list[_Pattern]:
    """Return the tala's patterns at each speed that suits this tempo and nadai."""
    beats, found = timeline.tala.beats, []
    for written in PATTERNS.get(timeline.tala.name, ()):
        cycles = [_bols(cycle) for cycle in written.split("|")]
        for repeats in (1, 2, 4) if beats % 8 == 0 else (1,):
            pulses, rest = divmod(repeats * len(cycles[0]), beats)
            suits = not rest and nadai in (pulses / 2, pulses, 2 * pulses) and pulses > 1
            if suits and _PULSE_SECONDS[0] < timeline.period / pulses < _PULSE_SECONDS[1]:
                found.append((pulses, [cycle * repeats for cycle in cycles]))
    return found


class RepertoirePlayer(SarvalaghuPlayer):
    """Keeps a pattern for a passage, and leads to the sam, the arudi and the eduppu with fills."""

    def __init__(self, timeline: Timeline, form: Form, draws: RandomDraws) -> None:
        super().__init__(timeline, form, draws)
        self.patterns = _playable(timeline, form.nadai)
        self.habits = {bol: other for bol, other in _SUBSTITUTES.items() if draws.chance(0.2)}

    @staticmethod
    def has_patterns(timeline: Timeline, nadai: int) -> bool:
        return bool(_playable(timeline, nadai))

    def play(self) -> list[Stroke]:
        draws, ornament = self.draws, self.form.ornament
        strokes: list[Stroke] = []
        pulses, turn = self._own_pattern()
        for cycle, passage in enumerate(self.form.passages):
            if passage == "no drum":
                continue
            if ornament and cycle % len(turn) == 0 and draws.chance(0.15 + 0.35 * ornament):
                pulses, turn = self._own_pattern()
            cells = list(turn[cycle % len(turn)])
            if passage == "drum solo":
                cells = self._pattern(pulses)
            if ornament:
                cells = self._ornamented(cells, pulses)
            played = self._accented_strokes(cells, pulses)
            strokes += [stroke._replace(beat=stroke.beat + cycle * self.beats) for stroke in played]
        return strokes

    def _own_pattern(self) -> _Pattern:
        """Draw a notated pattern, with this player's substitute strokes and sometimes a closing fill."""
        draws = self.draws
        slow = self.form.nadai % 3 and draws.chance(0.1 if self.form.ornament else 0.45)
        pulses, turn = (slow and self._first_speed()) or draws.choice(self.patterns)
        if len(turn) > 1 and draws.chance(0.35):
            turn = turn[:1]
        substitution_rate = draws.choice([0, 0.3, 0.7])
        turn = [
            [self.habits.get(bol, bol) if draws.chance(substitution_rate) else bol for bol in cycle]
            for cycle in turn
        ]
        if draws.chance(0.3):  # some keep the bass going throughout
            turn = [self._textured(self._textured(cycle, "bass"), "bass") for cycle in turn]
        if draws.chance(0.25):
            self._fill(turn[-1], len(turn[-1]), pulses)
        return pulses, turn

    def _first_speed(self) -> _Pattern | None:
        """Return the plainest accompaniment, with a few grace strokes, or None if no grouping fits."""
        draws, counts = self.draws, self.timeline.pulses(0.35, (1, 2, 4))
        total = min(counts * self.beats, draws.choice([8, 8, 16]) if self.beats % 8 == 0 else 99)
        groupings = _GROUPINGS.get(total, ((4,) * (total // 4),) if total % 4 == 0 else ())
        if not groupings:
            return None
        strokes = "".join(draws.choice(_GROUPS[size]) for size in draws.choice(groupings))
        # The bass goes on throughout, or rests for a while after the first half.
        first = draws.randint(total // 2, total - 1) if draws.chance(0.6) else total
        stop = draws.randint(first, total)
        strokes = strokes[:first] + strokes[first : stop + 1].lower() + strokes[stop + 1 :]
        graces = draws.choice([0, 0.15, 0.35])
        cycle = _bols(
            "".join(bol + (draws.choice("kkolpn") if draws.chance(graces) else "_") for bol in strokes)
        )
        return 2 * counts, [cycle * (counts * self.beats // total)]

    def _ornamented(self, cells: list[str], pulses: int) -> list[str]:
        draws, ornament = self.draws, self.form.ornament
        if draws.chance(0.15):
            cells[1:] = khali(cells[1:])
        for beat in range(1, self.beats):
            if draws.chance(0.2 * ornament):
                cells[beat * pulses : (beat + 1) * pulses] = self._figures(pulses, pulses)
        short = self.timeline.period * self.beats < 3.2
        eduppu = round((self.form.eduppu or 0) * pulses)
        arrivals = {len(cells): 0.3 if short else 0.6, len(cells) // 2: 0.25 * (self.beats % 8 == 0)}
        for end, odds in (arrivals | ({eduppu: 0.3} if eduppu > 0 else {})).items():
            if draws.chance(odds):
                self._fill(cells, end, pulses)
                # A player lets the stroke of arrival ring.
                landing = ["dha", *[REST] * draws.randint(0, pulses)][: len(cells) - end]
                cells[end : end + len(landing)] = landing
        return cells

    def _fill(self, cells: list[str], end: int, pulses: int) -> None:
        """Put a fill, at double speed where the hands allow, in the pulses before `end`."""
        fill = _bols(self.draws.choice(_FILLS.split()))
        if self.draws.chance(0.25):  # a mora
            fill = (fill + _bols(self.draws.choice(["", "D_", "D__"]))) * 2 + fill
        if self.timeline.period / pulses > 0.11 and self.draws.chance(0.7):
            fill = [REST] * (len(fill) % 2) + fill
            fill = list(map("+".join, zip(fill[::2], fill[1::2], strict=True)))
        fill = fill[-min(len(cells) // 2, end - 1) :] if end > 1 else []
        cells[end - len(fill) : end] = fill
