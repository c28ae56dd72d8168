// The lanes of the timeline. Each draws only what is in view, into a box with a `top` and a `height`.

const colours = {};
const RULER_STEPS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200];

function box(pen, colour, left, top, width, height) {
  pen.fillStyle = colours[colour];
  pen.fillRect(left, top, width, height);
}

/** Returns the text's width. Text that needs more than `room` is left out. */
function write(pen, text, x, y, { colour = "soft", style = "", align = "left", room = Infinity } = {}) {
  pen.font = `${style} 12px ${colours.sans}`;
  const { width } = pen.measureText(text);
  if (width > room) return 0;
  Object.assign(pen, { fillStyle: colours[colour], textAlign: align, textBaseline: "middle" });
  pen.fillText(text, x, y);
  return width;
}

function edges({ start, end }) {
  const left = Math.max(view.x(start), 0);
  return [left, Math.min(view.x(end), view.width) - left];
}

function drawRuler(pen, { top, height }) {
  const step = RULER_STEPS.find((each) => (each / view.span) * view.width >= 70) ?? data.duration;
  for (let tick = Math.ceil(view.start / step); tick * step < view.end; tick++) {
    const x = Math.round(view.x(tick * step));
    box(pen, "rule", x, top + 3, 1, height - 6);
    write(pen, clock(tick * step, step < 1 ? 1 : 0), x + 4, top + height / 2, { room: view.width - x - 4 });
  }
}

function drawSections(pen, { top, height }) {
  for (const section of spansIn(data.sections, view.start, view.end)) {
    const [left, width] = edges(section);
    box(pen, lacksPulse(section) ? "band" : "loop", left, top, Math.max(width - 2, 1), height);
    const [x, y, room] = [left + 7, top + height / 2 + 1, width - 12];
    const look = lacksPulse(section) ? { room } : { colour: "accent", style: "600", room };
    const letters = [...nameOf(section)];
    let used = write(pen, nameOf(section), x, y, look);
    for (let kept = Math.min(letters.length - 1, 30); !used && kept >= 3 && room > 24; kept--) {
      used = write(pen, `${letters.slice(0, kept).join("").trimEnd()}…`, x, y, look);
    }
    if (used && section.lay) write(pen, section.lay, x + used + 7, y, { room: room - used - 7 });
  }
}

function drawShading(pen, { top, height }) {
  for (const unit of spansIn(doubts, view.start, view.end)) {
    const [left, width] = edges(unit);
    box(pen, doubtOf(unit), left, top, width, height);
  }
  if (!player.loop || player.loop.end < view.start || player.loop.start > view.end) return;
  const [left, width] = edges(player.loop);
  box(pen, "loop", left, top, width, height);
  box(pen, "accent", left, top, width, 2);
}

/** Lines, numbers above them and bols below. As the view widens, beats go first, then groups, then sams. */
function drawBeats(pen, { top, height }, bolsAt) {
  const sections = data.sections.length ? data.sections : [{ start: 0, end: data.duration }];
  for (const section of spansIn(sections, view.start, view.end)) {
    const first = Math.max(lastAt(data.times, section.start - HAIR) + 1, lastAt(data.times, view.start));
    const last = lastAt(data.times, Math.min(section.end - HAIR, view.end));
    const { form } = section;
    const spacing = last > first ? (data.times[last] - data.times[first]) / (last - first) : 1;
    const seconds = section.bpm ? 60 / section.bpm : spacing;
    const beat = (seconds / view.span) * view.width;
    const room = [beat, beat * (form ? Math.min(...form.groups) : 1), beat * (form?.beats ?? 1)];
    if (room[2] < 3) continue;
    for (let at = first; at <= last; at++) {
      const [rank, position, x] = [ranks[at], data.positions[at], Math.round(view.x(data.times[at]))];
      if (rank === 2 && room[2] < 36) box(pen, "sam", x, top + 8, 1, 12);
      else if (rank === 2) box(pen, "sam", x - 1, top + 4, room[2] < 72 ? 1 : 2, height - 4);
      else if (rank && room[1] >= 12 && room[2] >= 48) box(pen, "group", x, top + 4, 1, height - 4);
      else if (beat >= 6) box(pen, spectrogram.shown ? "beat-strong" : "beat", x, top + 20, 1, height - 20);
      if (!position || room[rank] < (position > 99 ? 27 : rank ? 24 : 19) || (rank === 2 && room[2] < 48)) continue;
      const look = { colour: ["soft", "ink", "sam"][rank], style: rank ? "700" : "" };
      write(pen, String(position), x + 4, top + 12, look);
      const bol = form?.bols[position - 1];
      if (!bol || beat < 27) continue;
      pen.font = `italic 12px ${colours.serif}`;
      if (pen.measureText(bol).width < 1.7 * beat) pen.fillText(bol, x + 3, bolsAt, beat - 5);
    }
  }
}

function drawTaps(pen, { top, height }) {
  for (const time of data.taps.filter((each) => view.holds(each))) {
    const x = Math.round(view.x(time));
    box(pen, "tap", x - 1, top, 2, height);
    pen.beginPath();
    for (const [across, down] of [[-6, 0], [6, 0], [0, 9]]) pen.lineTo(x + across, top + down);
    pen.fill();
  }
}

function drawTempo(pen, { top, height }) {
  box(pen, "rule", 0, top, view.width, 1);
  const curves = data.curves.filter((curve) => curve[0][0] < view.end && curve.at(-1)[0] > view.start);
  write(pen, `Tempo, ${tracked ? "beats" : "matras"} a minute`, 4, top + 15);
  if (!curves.length) return;
  // The scale is that of whole sections, so that it holds still as the pages turn.
  let [low, high] = [Math.min(...curves.map(({ low }) => low)), Math.max(...curves.map(({ high }) => high))];
  const margin = Math.max(0.1 * high - (high - low), 0) / 2;
  [low, high] = [Math.floor(low - margin), Math.ceil(high + margin)];
  const y = (bpm) => top + height - 3 - ((bpm - low) / (high - low)) * (height - 30);
  for (const bpm of [low, high]) box(pen, "band", 0, Math.round(y(bpm)), view.width, 1);
  Object.assign(pen, { strokeStyle: colours.accent, lineWidth: 1.75, lineJoin: "round", lineCap: "round" });
  for (const curve of curves) {
    const [first, last] = [view.start, view.end].map((time) => lastAt(curve, time, (point) => point[0]));
    pen.beginPath();
    for (const [time, bpm] of curve.slice(Math.max(first, 0), last + 2)) pen.lineTo(view.x(time), y(bpm));
    pen.stroke();
  }
  write(pen, String(high), view.width - 2, y(high) - 8, { align: "right" });
  write(pen, String(low), view.width - 2, y(low) - 8, { align: "right" });
}

/** A bar for each section, a step taller for each doubling of the lay ratio. */
function drawRatios(pen, { top, height }, part) {
  box(pen, "rule", 0, top + height - 1, view.width, 1);
  for (const section of spansIn(data.sections, view.start, view.end)) {
    const [left, width] = edges(section);
    const ratio = section[part];
    const tall = ratio ? clamp((Math.log2(ratio) + 1) / 5, 0.1, 1) * (height - 36) : 0;
    if (ratio) box(pen, part, left, top + height - tall, Math.max(width - 2, 1), tall);
    const look = { colour: ratio ? "ink" : "soft", style: ratio ? "600" : "", align: "center", room: width - 4 };
    const text = ratio === null ? "?" : ratio ? String(ratio) : "silent";
    write(pen, text, left + width / 2, top + height - tall - 7, look);
  }
  write(pen, PART_NAMES[part], 4, top + 15);
}
