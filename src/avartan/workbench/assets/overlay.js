// Draws what the user has fixed, selected or is dragging, over the shared timeline.

const checkedSpans = () => data.checked.map(([start, end]) => ({ start, end }));

function dashedLine(pen, colour, time, top, bottom) {
  for (let y = top; y < bottom; y += 8) box(pen, colour, Math.round(view.x(time)) - 1, y, 2, Math.min(5, bottom - y));
}

function drawChecked(pen, { top, height }) {
  for (const span of spansIn(checkedSpans(), view.start, view.end)) {
    const [left, width] = edges(span);
    box(pen, "checked-wash", left, top, width, height);
    box(pen, "checked", left, top - 1, width, 3);
  }
}

function drawPins(pen, { top }) {
  const [first, last] = [view.start, view.end].map((time) => lastAt(data.pins, time, ([pinned]) => pinned));
  let drawn = -Infinity;
  for (const [time] of data.pins.slice(Math.max(first, 0), last + 1)) {
    const x = Math.round(view.x(time)) + 0.5;
    if (x - drawn < 4) continue;
    drawn = x;
    Object.assign(pen, { fillStyle: colours.tap, strokeStyle: colours.card, lineWidth: 2 });
    pen.beginPath();
    pen.arc(x, top + 26, 4.5, 0, 2 * Math.PI);
    pen.stroke();
    pen.fill();
  }
}

function drawBoundaries(pen, { top, height }) {
  for (const { start } of data.sections.slice(1)) {
    if (!view.holds(start)) continue;
    const x = Math.round(view.x(start)) - 1;
    box(pen, "accent", x - 3, top, 7, height);
    for (const across of [-1, 1]) box(pen, "card", x + across, top + 6, 1, height - 12);
  }
}

function drawCorrections(pen, { sections, main }) {
  const bottom = main.top + main.height;
  drawChecked(pen, main);
  drawPins(pen, main);
  drawBoundaries(pen, sections);
  if (selection.range?.end > view.start && selection.range.start < view.end) {
    const [left, width] = edges(selection.range);
    box(pen, "selection", left, 0, width, bottom);
    box(pen, "selection", left, 0, width, sections.top - 2);
  }
  // An edit shows at once, as a dashed line, until the new beats arrive.
  for (const { edit } of edits.waiting) {
    const time = ["tap_sam", "add_beat", "split_section"].includes(edit.op) ? edit.time : edit.to;
    if (time !== undefined) dashedLine(pen, "tap", time, main.top, bottom);
  }
  if (dragging.time === null) return;
  dashedLine(pen, "tap", dragging.time, sections.top, bottom);
  const x = clamp(view.x(dragging.time), 34, view.width - 34);
  box(pen, "tap", x - 34, 1, 68, 19);
  write(pen, clock(dragging.time, 2), x, 11, { colour: "card", style: "600", align: "center" });
}

function drawCorrectionsOnOverview(pen, height) {
  const x = (time) => (time / data.duration) * view.width;
  const band = (colour, { start, end }, top) => box(pen, colour, x(start), top, Math.max(x(end - start), 1), height - top);
  for (const span of checkedSpans()) band("checked", span, height - 5);
  for (const column of new Set(data.pins.map(([time]) => Math.round(x(time))))) box(pen, "tap", column, 0, 1, 6);
  if (selection.range) band("selection", selection.range, 0);
}
