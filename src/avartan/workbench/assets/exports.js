// A button for each format that the corrected result can be downloaded in.

const FORMAT_NAMES = {
  json: ["JSON", "The whole result"],
  beats: ["Beats", "Times and positions"],
  html: ["Report", "One page, with the sound"],
  png: ["Picture", "A PNG figure"],
  clicks: ["Audio with clicks", "A WAV file"],
  csv: ["Spreadsheet", "A CSV table"],
  sv: ["Sonic Visualiser", "An annotation layer"],
  audacity: ["Audacity", "A label track"],
  jams: ["JAMS", "For research tools"],
  midi: ["MIDI", "A tempo map for a DAW"],
  activations: ["Activations", "The network’s raw output"],
};

function exportButton(format) {
  const [name, about] = FORMAT_NAMES[format] ?? [format, ""];
  const node = button(element("b", {}, name), { "data-format": format }, async () => {
    if (node.ariaBusy) return;
    const note = node.lastChild;
    [node.ariaBusy, note.textContent] = ["true", "Preparing…"];
    try {
      if (await edits.settled()) await server.download("/api/export", { path: recordingPath, format });
      else notices.hint("The export would lack the edits that are not saved. Save or discard them first.");
    } catch (error) {
      notices.problem(`Could not export as ${name}.`, error.message);
    }
    [node.ariaBusy, note.textContent] = [null, about];
  });
  node.append(element("small", {}, about));
  return node;
}

function showExports() {
  const shown = [...byId("exports").children].map((node) => node.dataset.format);
  if (`${shown}` !== `${data.formats}`) byId("exports").replaceChildren(...data.formats.map(exportButton));
}
