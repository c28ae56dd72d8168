// The stretch that is selected, to be checked or marked as alap.

const milliseconds = (time) => Math.floor(1000 * clamp(time, 0, data.duration) + 1e-6) / 1000;
const stretchName = ({ start, end }) => `${clock(start, 1)} to ${clock(end, 1)}`;

const selection = {
  range: null,

  set(one, other) {
    const [start, end] = [Math.min(one, other), Math.max(one, other)].map(milliseconds);
    this.range = end - start > 0.05 ? { start, end } : null;
    timeline.redraw();
  },

  clear() {
    this.range = null;
    timeline.redraw();
  },

  /** Until its other end is given, a selection runs to that end of the section. */
  startAt(time) {
    this.set(time, this.range?.end > time ? this.range.end : (sectionAt(time)?.end ?? data.duration));
  },

  endAt(time) {
    this.set(this.range?.start < time ? this.range.start : (sectionAt(time - 2 * HAIR)?.start ?? 0), time);
  },
};

const selectionTools = {
  "select-from": () => selection.startAt(player.time()),
  "select-to": () => selection.endAt(player.time()),
  "select-none": () => selection.clear(),
  alap() {
    if (!tracked) return;
    if (!selection.range) return notices.hint("First select the alap: drag along the ruler, or use From here and To here.");
    edits.add({ op: "mark_alap", ...selection.range }, `mark ${stretchName(selection.range)} as alap`);
    selection.clear();
  },
};
