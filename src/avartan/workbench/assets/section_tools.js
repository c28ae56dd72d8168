// Edits of the section under the playhead, and of the boundary nearest to it.

const sectionName = (section) => `the section from ${clock(section.start)}`;

function boundaryNear(time) {
  const boundaries = data.sections.slice(1).map(startOf);
  return boundaries[nearestAt(boundaries, time)] ?? null;
}

const onSection = (action) => () => {
  const section = sectionAt(player.time());
  if (section) action(section, milliseconds(middleOf(section)));
  else notices.hint("There is no section at the playhead.");
};

const onBoundary = (action) => () => {
  const boundary = boundaryNear(player.time());
  if (boundary === null) notices.hint("This recording is one section, so it has no boundary.");
  else action(boundary);
};

function moveBoundary(time, to) {
  edits.add({ op: "move_boundary", time, to: milliseconds(to) }, `move the boundary at ${clock(time, 1)}`);
}

const scaleTempo = (factor, verb) =>
  onSection((section) => {
    const edit = { op: "scale_tempo", time: milliseconds(player.time()), factor };
    if (tracked) edits.add(edit, `${verb} the tempo of ${sectionName(section)}`);
  });

function askForTala(section, time) {
  talaPicker.show(data.talas, section.tala, "No tala (alap)");
  askInDialog(byId("section-dialog"), () => {
    edits.add({ op: "set_tala", time, tala: talaPicker.value }, `change the tala of ${sectionName(section)}`);
  });
}

function askForRatios(section, time) {
  // That of both together follows from the performers', where those are known.
  const parts = data.parts.length > 1 ? data.parts.filter((part) => part !== "net") : data.parts;
  const lists = parts.map((part) => {
    const ratios = [...new Set([...data.ratios[part], section[part] ?? 0])].sort((a, b) => a - b);
    const options = ratios.map((ratio) => element("option", { value: ratio }, ratio ? String(ratio) : "Silent"));
    return Object.assign(element("select", { name: part }, ...options), { value: section[part] ?? 0 });
  });
  byId("ratios").replaceChildren(...lists.map((list) => element("label", {}, PART_NAMES[list.name], list)));
  askInDialog(byId("section-dialog"), () => {
    const ratios = Object.fromEntries(lists.map((list) => [list.name, Number(list.value)]));
    edits.add({ op: "set_ratios", time, ...ratios }, `change the lay ratios of ${sectionName(section)}`);
  });
}

const sectionTools = {
  "edit-section": onSection((section, time) => {
    byId("section-title").textContent = `${tracked ? "Tala" : "Lay ratios"} from ${stretchName(section)}`;
    (tracked ? askForTala : askForRatios)(section, time);
  }),
  halve: scaleTempo(0.5, "halve"),
  double: scaleTempo(2, "double"),
  split() {
    const time = milliseconds(player.time());
    edits.add({ op: "split_section", time }, `split the section at ${clock(time, 1)}`);
  },
  "move-boundary": onBoundary((time) => moveBoundary(time, player.time())),
  merge: onBoundary((time) => edits.add({ op: "merge_sections", time }, `merge the sections at ${clock(time, 1)}`)),
};
