// What a drag on the timeline takes hold of: a selection on the ruler, a boundary, or a beat.

const REACH = { mouse: 5, touch: 16 }; // pixels either side of a line
const SHORTEST_BEAT = 0.065; // seconds; the server refuses less than 0.061
const NUMBERS_HEIGHT = 36; // of the strip in which a finger takes hold of any beat

const dragging = {
  time: null, // where the dragged line is now

  /** A line that stays between `low` and `high`, and calls `accept` where it is let go. */
  line(low, high, accept) {
    const show = (time) => {
      this.time = time;
      timeline.redraw();
    };
    return {
      cursor: "ew-resize",
      move: (time) => show(clamp(time, low, high)),
      cancel: () => show(null),
      drop(time) {
        show(null);
        accept(clamp(time, low, high));
      },
    };
  },

  range(from) {
    const select = (time) => selection.set(snapToBeat(from), snapToBeat(time));
    return { cursor: "text", move: select, drop: select, cancel: () => selection.clear() };
  },

  handleAt(x, y, event) {
    if (!timeline.lanes) return null;
    const { sections, main } = timeline.lanes;
    const time = view.timeAt(x);
    const touch = event.pointerType === "touch";
    const within = (line) => Math.abs(view.x(line) - x) <= REACH[touch ? "touch" : "mouse"];
    if (y < sections.top || event.shiftKey) return this.range(time);
    if (y < main.top || !tracked) {
      const boundary = boundaryNear(time);
      if (boundary === null || !within(boundary)) return null;
      const at = lastAt(data.sections, boundary, startOf);
      const accept = (to) => moveBoundary(boundary, snapToBeat(to));
      return this.line(data.sections[at - 1].start + 0.1, data.sections[at].end - 0.1, accept);
    }
    const beat = y < main.top + main.height && beatsAreApart(time) && beatNear(time);
    if (!beat || !within(beat.time)) return null;
    // A finger that drags the sound moves the view, unless it starts on the beat that is chosen.
    if (touch && y > main.top + NUMBERS_HEIGHT && beat.time !== beatNear(player.time())?.time) return null;
    const at = nearestAt(data.times, beat.time);
    const [low, high] = [(data.times[at - 1] ?? -1) + SHORTEST_BEAT, (data.times[at + 1] ?? Infinity) - SHORTEST_BEAT];
    return this.line(Math.max(low, 0), Math.min(high, data.duration), (to) => moveBeat(beat.time, to));
  },
};

/** Whether the view is near enough for one beat to be pointed at. */
function beatsAreApart(time) {
  const at = clamp(lastAt(data.times, time), 0, data.times.length - 2);
  return !(view.x(data.times[at + 1]) - view.x(data.times[at]) < 3 * REACH.mouse);
}

function snapToBeat(time) {
  const beat = data.times[nearestAt(data.times, time)];
  return Math.abs(view.x(beat) - view.x(time)) <= REACH.mouse ? beat : time;
}
