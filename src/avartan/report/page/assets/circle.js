// The tala circle: the sam at the top, and a hand that goes round once in a cycle.

const RADIUS = 124;
const SWEEP = 96; // the radius on which the hand runs

const onCircle = (turn, radius) => [radius * Math.sin(2 * Math.PI * turn), -radius * Math.cos(2 * Math.PI * turn)];

function arc(from, to, radius) {
  const through = (turn) => `A${radius},${radius} 0 0 1 ${onCircle(turn, radius)}`;
  return `M${onCircle(from, radius)}${through((from + to) / 2)}${through(to)}`;
}

const handOf = (form, beat) => (form.claps.includes(beat) ? "clap" : form.waves.includes(beat) ? "wave" : "");

const circle = {
  /** Draws a section. Call `turn` after it. */
  show(section) {
    const node = byId("circle");
    this.form = section?.form;
    this.position = null;
    node.classList.remove("idle");
    if (this.form) return this.showTala(node, section);
    if (section && !tracked) return this.showRatios(node, section);
    node.setAttribute("aria-label", "No tala here");
    node.replaceChildren(
      shape("circle", { class: "arc", r: RADIUS, pathLength: 48, "stroke-dasharray": "0 1" }),
      shape("text", { class: "note" }, "no tala here"),
    );
  },

  showTala(node, section) {
    const { beats, groups, starts, claps, waves, bols } = this.form;
    const size = Math.min(14, (0.84 * Math.PI * RADIUS) / beats);
    // The beats of a vibhag or an anga are strung together.
    const arcs = groups.map((length, at) => {
      const first = (starts[at] - 1) / beats;
      return shape("path", { class: "arc", d: arc(first, first + (length - (groups.length > 1)) / beats, RADIUS) });
    });
    this.nodes = Array.from({ length: beats }, (_, at) => this.beat(at + 1, size));
    this.swept = shape("path", { class: "swept" });
    this.hand = shape("circle", { class: "hand", r: 5, cy: -SWEEP });
    this.halo = shape("circle", { class: "halo", r: size + 4 });
    this.count = shape("text", { class: "count", y: bols.length ? -22 : -10 });
    this.said = shape("text", { class: "said", y: 22 });
    this.note = shape("text", { class: "note", y: bols.length ? 50 : 36 });
    node.replaceChildren(...arcs, this.swept, this.hand, this.halo, ...this.nodes, this.count, this.said, this.note);
    const hands = [claps.length && `claps on ${claps.join(", ")}`, waves.length && `waves on ${waves.join(", ")}`];
    const about = [`${nameOf(section)}: ${counted(beats, "beat")} as ${groups.join("+")}`, ...hands, bols.join(" ")];
    node.setAttribute("aria-label", about.filter(Boolean).join("; "));
  },

  beat(position, size) {
    const { form } = this;
    const turn = (position - 1) / form.beats;
    const [x, y] = onCircle(turn, RADIUS);
    const group = shape("g", { class: `node ${handOf(form, position)} ${position === 1 ? "sam" : ""}` });
    group.classList.toggle("tiny", size < 8);
    group.append(shape("circle", { cx: x, cy: y, r: size < 8 && position > 1 ? size / 2 : Math.max(size, 5) }));
    const outside = (kind, text) => {
      const [across, down] = onCircle(turn, 1);
      const place = { x: x + across * (size + 12 + 3.4 * text.length), y: y + down * (size + 16) };
      group.append(shape("text", { class: kind, ...place }, text));
    };
    if (size >= 8) group.append(shape("text", { class: "number", x, y, "font-size": size }, position));
    else if (form.starts.includes(position) && form.groups.length <= 32) outside("note", String(position));
    if (form.bols.length) outside("bol", form.bols[position - 1]);
    return group;
  },

  turn({ position, turn }) {
    if (!this.form) return;
    this.swept.setAttribute("d", turn ? arc(0, turn, SWEEP) : "");
    this.hand.setAttribute("transform", `rotate(${360 * (turn ?? 0)})`);
    setAttribute(this.hand, "visibility", turn === null ? "hidden" : "visible");
    if (position === this.position) return;
    this.position = position;
    this.nodes.forEach((node, at) => node.classList.toggle("current", at + 1 === position));
    byId("circle").classList.toggle("idle", !position);
    this.halo.setAttribute("visibility", position ? "visible" : "hidden");
    this.halo.setAttribute("transform", `translate(${onCircle((position - 1) / this.form.beats, RADIUS)})`);
    this.count.textContent = position || "";
    this.count.classList.toggle("on-sam", position === 1);
    this.said.textContent = this.form.bols[position - 1] ?? "";
    this.note.textContent = position ? joined(position === 1 && "sam", handOf(this.form, position)) : "not counted";
  },

  /** For Dhrupad the circle is one matra, with a ring for each performer and a dot for each event in it. */
  showRatios(node, section) {
    const parts = data.parts.length > 1 ? data.parts.filter((part) => part !== "net") : data.parts;
    const said = (part) => `${PART_NAMES[part]} ${section[part] === 0 ? "silent" : (section[part] ?? "?")}`;
    node.replaceChildren(shape("text", { class: "note", y: 16 * parts.length + 4 }, "to a matra"));
    parts.forEach((part, ring) => {
      const [radius, ratio, y] = [150 - 34 * ring, section[part] ?? 0, 32 * ring - 16 * parts.length + 4];
      node.append(shape("circle", { class: "arc", r: radius }));
      node.append(shape("text", { class: `said ${part}`, y }, said(part)));
      for (let event = 0; event < Math.min(ratio, 64); event++) {
        const [cx, cy] = onCircle(event / ratio, radius);
        node.append(shape("circle", { class: part, cx, cy, r: event ? 9 : 12 }));
      }
    });
    node.setAttribute("aria-label", `To a matra: ${parts.map(said).join(", ")}`);
  },
};
