"""`midi`: a tempo map whose bars are the tala's cycles, and a track of wood blocks on the beats."""

import io

from mido import Message, MetaMessage, MidiFile, MidiTrack

from avartan.exports.bars import bars
from avartan.exports.context import ExportContext

_TICKS = 960  # to a quarter note
_DRUM_CHANNEL = 9
_SAM, _BEAT = (76, 120), (77, 80)  # General MIDI's high and low wood block, and their velocities

_Event = tuple[int, Message | MetaMessage]  # tick, message


def render(context: ExportContext) -> bytes:
    name = context.name.encode(errors="backslashreplace").decode()
    conductor = [(0, MetaMessage("track_name", name=name))]
    clicks = [(0, MetaMessage("track_name", name="Clicks"))]
    waiting = list(context.parts)
    tick, elapsed, meter = 0, 0.0, None
    for bar in bars(context):
        quarters = 4 / bar.unit
        if meter != (meter := {"numerator": bar.count, "denominator": bar.unit}):
            clocks = round(24 * quarters)
            conductor.append((tick, MetaMessage("time_signature", **meter, clocks_per_click=clocks)))
        for note, end in enumerate(bar.edges[1:]):
            # Aiming at the note's end, and not at its length, keeps roundings from adding up.
            tempo = min(max(round((end * 1e6 - elapsed) / quarters), 1), 2**24 - 1)
            conductor.append((tick, MetaMessage("set_tempo", tempo=tempo)))
            while waiting and waiting[0].start <= (bar.edges[note] + end) / 2:
                conductor.append((tick, _marker(waiting.pop(0).label)))
            if bar.positions:
                key, velocity = _SAM if bar.positions[note] == 1 else _BEAT
                drum = {"channel": _DRUM_CHANNEL, "note": key}
                clicks.append((tick, Message("note_on", **drum, velocity=velocity)))
                clicks.append((tick + _TICKS // 8, Message("note_off", **drum, velocity=0)))
            tick, elapsed = tick + round(_TICKS * quarters), elapsed + tempo * quarters
    conductor += [(tick, _marker(part.label)) for part in waiting]
    clicks.append((tick, MetaMessage("text", text=context.signature)))
    tracks = [_track(events, end=tick) for events in (conductor, clicks)]
    data = io.BytesIO()
    MidiFile(ticks_per_beat=_TICKS, charset="utf-8", tracks=tracks).save(file=data)
    return data.getvalue()


def _marker(label: str) -> MetaMessage:
    return MetaMessage("marker", text=label.encode(errors="replace").decode())


def _track(events: list[_Event], *, end: int) -> MidiTrack:
    track, now = MidiTrack(), 0
    for tick, message in [*events, (end, MetaMessage("end_of_track"))]:
        message.time, now = tick - now, tick
        track.append(message)
    return track
