// The result, and what it says about a moment.

const DOUBTFUL = 0.5;
const UNSURE = 0.75; // only a cycle's confidence is calibrated finely enough for a second shade
const HAIR = 1e-3; // results hold milliseconds
const PART_NAMES = { vocal: "Voice", pakhawaj: "Pakhawaj", net: "Together" };

const startOf = (span) => span.start;
const middleOf = (span) => (span.start + span.end) / 2;

let data; // as content.py makes it
let tracked; // false for the sections of a Dhrupad
let units; // what can be looped, and what is shaded when in doubt
let unitName;
let doubts;
let ranks; // for each beat: 2 on a sam, 1 where a vibhag or anga starts, else 0

function setResult(content) {
  data = { taps: [], checked: [], ...content };
  tracked = data.kind === "track";
  [units, unitName] = tracked ? [data.cycles, "cycle"] : [data.sections, "section"];
  for (const unit of units) unit.checked = isChecked(unit);
  doubts = units.filter(doubtOf);
  ranks = data.positions.map((position, at) =>
    position === 1 ? 2 : Number(sectionAt(data.times[at])?.form?.starts.includes(position) ?? 0),
  );
  for (const curve of data.curves) {
    curve.low = curve.reduce((low, [, bpm]) => Math.min(low, bpm), Infinity);
    curve.high = curve.reduce((high, [, bpm]) => Math.max(high, bpm), 0);
  }
}

function isChecked({ start, end }) {
  const slack = Math.min(0.05, (end - start) / 4);
  return data.checked[lastAt(data.checked, start + slack, ([from]) => from)]?.[1] >= end - slack;
}

/** "doubtful", "unsure" or null. */
function doubtOf({ confidence, checked }) {
  if (checked || confidence === null || confidence >= (tracked ? UNSURE : DOUBTFUL)) return null;
  return confidence < DOUBTFUL ? "doubtful" : "unsure";
}

function spanAt(spans, time) {
  const span = spans[lastAt(spans, time + HAIR, startOf)];
  return span && (time < span.end || span.end > data.duration - 0.05) ? span : null;
}
const sectionAt = (time) => spanAt(data.sections, time);

function spansIn(spans, start, end) {
  const first = Math.max(lastAt(spans, start, startOf), 0);
  return spans.slice(first, lastAt(spans, end, startOf) + 1).filter((span) => span.end > start);
}

/** The beat's `position` (0 if unknown) and the `turn` of the cycle from 0 to 1 (null if unknown). */
function countAt(time) {
  const section = sectionAt(time);
  const at = lastAt(data.times, time + HAIR);
  const unknown = { position: 0, turn: null };
  if (!section?.form || at < 0 || data.times[at] < section.start - HAIR) return unknown;
  const since = Math.max(time - data.times[at], 0);
  const gap = (data.times[at + 1] ?? Infinity) - data.times[at];
  const usual = section.bpm ? 60 / section.bpm : Math.min(gap, 6);
  const length = gap < 2.5 * usual ? gap : usual; // the count does not run on through a lull
  if (since > length) return unknown;
  const position = data.positions[at];
  if (position > 1 || (position === 1 && data.positions[at + 1] !== 0)) {
    return { position, turn: (position - 1 + since / length) / section.form.beats };
  }
  const cycle = spanAt(data.cycles, time); // some methods tell only the sams from the other beats
  return { position, turn: cycle && (time - cycle.start) / (cycle.end - cycle.start) };
}

function tempoAt(time) {
  const section = sectionAt(time);
  if (!section?.bpm) return null;
  const curve = data.curves.find((each) => each[0][0] <= time && time < each.at(-1)[0]);
  return curve ? curve[lastAt(curve, time, (point) => point[0])][1] : section.bpm;
}

/** Beats that were decoded with no tala have a tempo. The sections of a Dhrupad have no `tala` at all. */
const lacksPulse = (section) => section.tala === null && section.bpm === null;

function nameOf(section) {
  if (tracked) return section.tala ? capital(section.tala) : lacksPulse(section) ? "No pulse" : "Beats, no tala";
  if (section.name) return capital(section.name);
  const silent = data.parts.length && data.parts.every((part) => !section[part]);
  return silent ? "Silence" : `Section ${data.sections.indexOf(section) + 1}`;
}
