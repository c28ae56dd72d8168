"""`midi`: a tempo map whose bars are the cycles, and a track of wood blocks on the beats."""

import struct

from avartan.exports.bars import bars
from avartan.exports.context import ExportContext

_TICKS = 960  # to a quarter note
_TEXT, _NAME, _MARKER, _END, _TEMPO, _SIGNATURE = 0x01, 0x03, 0x06, 0x2F, 0x51, 0x58
_NOTE_ON, _NOTE_OFF = 0x99, 0x89  # on the drum channel
_SAM, _BEAT = (76, 120), (77, 80)  # General MIDI's high and low wood block, and their velocities

_Event = tuple[int, bytes]  # tick, message


def render(context: ExportContext) -> bytes:
    conductor = [(0, _meta(_NAME, context.name.encode(errors="backslashreplace")))]
    clicks = [(0, _meta(_NAME, b"Clicks"))]
    waiting = list(context.parts)
    tick, elapsed, signature = 0, 0.0, None
    for bar in bars(context):
        quarters = 4 / bar.unit
        if signature != (signature := (bar.count, bar.unit)):
            fields = [bar.count, bar.unit.bit_length() - 1, round(24 * quarters), 8]
            conductor.append((tick, _meta(_SIGNATURE, bytes(fields))))
        for note, end in enumerate(bar.edges[1:]):
            # Aiming at the note's end, and not at its length, keeps roundings from adding up.
            tempo = min(max(round((end * 1e6 - elapsed) / quarters), 1), 2**24 - 1)
            conductor.append((tick, _meta(_TEMPO, tempo.to_bytes(3, "big"))))
            while waiting and waiting[0].start <= (bar.edges[note] + end) / 2:
                conductor.append((tick, _meta(_MARKER, waiting.pop(0).label.encode(errors="replace"))))
            if bar.positions:
                key, velocity = _SAM if bar.positions[note] == 1 else _BEAT
                clicks.append((tick, bytes([_NOTE_ON, key, velocity])))
                clicks.append((tick + _TICKS // 8, bytes([_NOTE_OFF, key, 0])))
            tick, elapsed = tick + round(_TICKS * quarters), elapsed + tempo * quarters
    conductor += [(tick, _meta(_MARKER, part.label.encode(errors="replace"))) for part in waiting]
    clicks.append((tick, _meta(_TEXT, context.mark.encode())))
    header = struct.pack(">4sIHHH", b"MThd", 6, 1, 2, _TICKS)
    return header + _track(conductor, end=tick) + _track(clicks, end=tick)


def _track(events: list[_Event], *, end: int) -> bytes:
    body, now = bytearray(), 0
    for tick, message in [*events, (end, _meta(_END, b""))]:
        body += _quantity(tick - now) + message
        now = tick
    return struct.pack(">4sI", b"MTrk", len(body)) + body


def _meta(kind: int, data: bytes) -> bytes:
    return bytes([0xFF, kind]) + _quantity(len(data)) + data


def _quantity(number: int) -> bytes:
    """Seven bits to a byte, with the top bit set in all but the last."""
    digits = [number & 0x7F]
    while number := number >> 7:
        digits.append(number & 0x7F | 0x80)
    return bytes(reversed(digits))
