// Edits of "this beat", the one nearest to the playhead.

const NUDGE = 0.01; // seconds; five times as much with Shift
const TAP_REACH = 0.1; // seconds from a tap to its sam
const NEAR_BEAT = 2; // seconds, or a beat's length if that is more

/** The index of the item nearest to `time`, or -1 if there are none. */
function nearestAt(items, time, timeOf = (item) => item) {
  const at = lastAt(items, time, timeOf);
  if (at + 1 >= items.length) return at;
  return at < 0 || timeOf(items[at + 1]) - time < time - timeOf(items[at]) ? at + 1 : at;
}

/** The time of the pin, or else of the tapped sam, that holds the beat at `time`; or undefined. */
function pinOf(time) {
  const pin = data.pins[nearestAt(data.pins, time, ([pinned]) => pinned)]?.[0];
  return Math.abs(pin - time) < 2 * HAIR ? pin : data.taps.find((tap) => Math.abs(tap - time) <= TAP_REACH);
}

/** The beat near `time`, where it will be once the waiting edits are saved; or null. */
function beatNear(time) {
  const at = nearestAt(data.times, time);
  if (at < 0) return null;
  let beat = { time: data.times[at], position: data.positions[at] };
  for (const { edit } of edits.waiting) {
    const nearer = (other) => Math.abs(other - time) < Math.abs(beat.time - time);
    if (edit.op === "add_beat" && nearer(edit.time)) beat = { time: edit.time, position: 0 };
    if (edit.op === "move_beat" && (edit.time === beat.time || nearer(edit.to))) beat.time = edit.to;
    if (edit.op === "delete_beat" && edit.time === beat.time) return null;
  }
  const bpm = sectionAt(time)?.bpm;
  return Math.abs(beat.time - time) <= Math.max(NEAR_BEAT, bpm ? 60 / bpm : 0) ? beat : null;
}

const beatName = (time) => `the beat at ${clock(time, 2)}`;

/** Makes an action of a function of this beat. */
const onBeat = (action) => (event) => {
  if (!tracked) return;
  const beat = beatNear(player.time(event.timeStamp));
  if (beat) action(beat, event);
  else notices.hint("There is no beat near the playhead. Click on one, or step to one with the arrow keys.");
};

function moveBeat(time, to) {
  to = milliseconds(to);
  if (to === time) return;
  edits.add({ op: "move_beat", time, to }, `move ${beatName(time)}`);
  if (!player.playing) goTo(to);
}

const nudge = (direction) =>
  onBeat(({ time }, event) => moveBeat(time, time + direction * NUDGE * (event.shiftKey ? 5 : 1)));

function tapSam(time) {
  edits.add({ op: "tap_sam", time: milliseconds(time) }, `put a sam near ${clock(time, 2)}`);
}

const beatTools = {
  "set-sam": onBeat(({ time }) => edits.add({ op: "set_sam", time }, `make ${beatName(time)} the sam`)),
  earlier: nudge(-1),
  later: nudge(1),
  "move-beat": onBeat(({ time }) => moveBeat(time, player.time())),
  "delete-beat": onBeat(({ time }) => edits.add({ op: "delete_beat", time }, `delete ${beatName(time)}`)),
  pin: onBeat(({ time, position }) => {
    if (pinOf(time) !== undefined) return edits.add({ op: "unpin", time: pinOf(time) }, `unpin ${beatName(time)}`);
    // While edits wait, the position shown may be out of date.
    const edit = position && !edits.waiting.length ? { op: "set_position", time, position } : { op: "move_beat", time, to: time };
    edits.add(edit, `pin ${beatName(time)}`);
  }),

  /** At the playhead or, if that rests on a beat, halfway to the next. */
  "add-beat"(event) {
    if (!tracked) return;
    let time = player.time(event.timeStamp);
    const at = nearestAt(data.times, time);
    if (!player.playing && Math.abs(data.times[at] - time) < 2 * HAIR) {
      time += Math.min(((data.times[at + 1] ?? data.duration) - time) / 2, NEAR_BEAT);
    }
    time = milliseconds(time);
    edits.add({ op: "add_beat", time }, `add a beat at ${clock(time, 2)}`);
    if (!player.playing) goTo(time);
  },
};
