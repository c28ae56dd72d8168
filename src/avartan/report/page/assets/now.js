// The words that go with the playhead, for the eye and for a screen reader.

const now = {
  update(time) {
    const section = sectionAt(time);
    if (section !== this.section) this.enter(section);
    const count = countAt(time);
    circle.turn(count);
    const bpm = tempoAt(time);
    const tempo = bpm && `${Math.round(bpm)} ${tracked ? "beats" : "matras"} a minute`;
    const groups = section?.form?.groups;
    const grouping = groups?.length > 1 && groups.length < 9 && groups.join("+") !== section.tala && groups.join("+");
    setText(byId("now-facts"), joined(grouping, section?.lay, tempo));
    setText(byId("now-cycle"), this.aboutUnit(spanAt(units, time)));
    setText(byId("time"), clock(time, 1));
    if (player.playing && this.spoken) return; // a screen reader would talk over the music
    this.spoken = joined(clock(time, 1), section && nameOf(section), count.position && `beat ${count.position}`);
    byId("timeline").setAttribute("aria-valuenow", time.toFixed(3));
    byId("timeline").setAttribute("aria-valuetext", this.spoken);
  },

  enter(section) {
    this.section = section;
    circle.show(section);
    byId("now-name").textContent = section ? nameOf(section) : "Not analysed";
    const hands = section?.form && section.form.claps.length + section.form.waves.length;
    byId("hands").style.visibility = hands ? "visible" : "hidden";
    const rows = [...byId("sections").tBodies[0].rows];
    rows.forEach((row, at) => row.setAttribute("aria-current", data.sections[at] === section));
  },

  aboutUnit(unit) {
    if (!unit) return "";
    const place = `${capital(unitName)} ${units.indexOf(unit) + 1} of ${units.length}`;
    if (unit.checked) return joined(place, "checked");
    return joined(place, unit.confidence !== null && `confidence ${percent(unit.confidence)}`, doubtOf(unit));
  },
};
