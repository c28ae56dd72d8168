// Marking cycles, or the sections of a Dhrupad, as checked.

const REACTION = 0.6; // seconds: a key pressed so soon after a cycle has played means that cycle

/** The cycle at `time` or, where there is none, as in an alap, the part of the section between cycles. */
function checkableAt(time) {
  const unit = spanAt(units, time);
  if (unit && time <= unit.end) return unit;
  const section = sectionAt(time) ?? { start: 0, end: data.duration };
  const before = lastAt(units, time, startOf);
  const start = Math.max(section.start, units[before]?.end ?? 0);
  return { start, end: Math.min(section.end, units[before + 1]?.start ?? Infinity) };
}

/** The selection, with each end that lies in a cycle moved to that cycle's nearer edge. */
function selectedCycles() {
  const { start, end } = selection.range;
  const rounded = (time) => {
    const unit = spanAt(units, time);
    return unit ? unit[time < middleOf(unit) ? "start" : "end"] : time;
  };
  const range = { start: rounded(start), end: rounded(end) };
  return range.end > range.start ? range : checkableAt(middleOf(selection.range));
}

/** The cycle that has just finished playing, if it is still to be checked. */
function justPlayed(time) {
  if (!player.run || player.loop) return null;
  const { start, end } = checkableAt(time);
  if (time - start > Math.min(REACTION * player.speed, (end - start) / 3) || player.run.from >= start - HAIR) return null;
  const last = checkableAt(start - 2 * HAIR);
  return isChecked(last) || edits.pending("check").some((edit) => edit.start === last.start) ? null : last;
}

function setChecked({ start, end }, checked) {
  const label = `${checked ? "check" : "uncheck"} ${stretchName({ start, end })}`;
  edits.add({ op: "check", start, end, checked }, label);
  selection.clear();
}

const checkingTools = {
  check(event) {
    if (event.shiftKey) return checkingTools.uncheck();
    const time = player.time(event.timeStamp);
    const played = !selection.range && justPlayed(time);
    const range = selection.range ? selectedCycles() : played || checkableAt(time);
    setChecked(range, true);
    if (played) return;
    goTo(range.end);
    const next = checkableAt(range.end);
    if (next.end > view.end && next.end - next.start < 0.9 * view.span) view.show(next.start - 0.08 * view.span);
  },
  uncheck: () => setChecked(selection.range ? selectedCycles() : checkableAt(player.time()), false),
};
