// The summary under the title, and the table of sections.

function summary() {
  if (!tracked) return joined("Dhrupad", counted(data.sections.length, "section"), clock(data.duration));
  const talas = [...new Set(data.sections.filter((section) => section.tala).map(nameOf))];
  if (!data.times.length) return joined("No beats were found", clock(data.duration));
  const counts = [counted(data.times.length, "beat"), counted(ranks.filter((rank) => rank === 2).length, "sam")];
  return joined(talas.join(", "), ...counts, clock(data.duration));
}

/** The section's name, and any other tala that it may well be in. */
function nameCell(section) {
  const others = (section.candidates ?? []).filter((each) => each.tala !== section.tala && each.probability >= 0.1);
  const said = others.map(({ tala, probability }) => ` or ${tala} (${percent(probability)})`).join("");
  return element("span", {}, element("bdi", {}, nameOf(section)), element("small", {}, said));
}

function showSections() {
  const from = ({ start }) => quietButton(clock(start), `Go to ${clock(start)}`, () => goTo(start));
  const ratio = (part) => [PART_NAMES[part], (section) => (section[part] === 0 ? "silent" : section[part])];
  const columns = [
    ["From", from],
    [tracked ? "Tala" : "Kind", nameCell],
    ["Lay", (section) => section.lay],
    ...(data.parts ?? []).map(ratio),
    ["Tempo", ({ bpm }) => bpm && Math.round(bpm)],
    ["Confidence", ({ confidence }) => (confidence === null ? null : percent(confidence))],
  ]
    .map(([title, cell]) => ({ title, cells: data.sections.map((section) => cell(section) ?? "") }))
    .filter(({ cells }) => cells.some((cell) => cell !== ""));
  const table = byId("sections");
  const row = (_, at) => element("tr", {}, ...columns.map(({ cells }) => element("td", {}, cells[at])));
  const titles = columns.map(({ title }) => element("th", { scope: "col" }, title));
  table.tHead.replaceChildren(element("tr", {}, ...titles));
  table.tBodies[0].replaceChildren(...data.sections.map(row));
  byId("summary").textContent = summary();
}
