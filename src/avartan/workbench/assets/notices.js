// Messages that lie over the page, and so move nothing else.

const HINT_SECONDS = 6;
const READING_SECONDS = 4;

const notices = {
  shown: new Map(),

  /** Replaces any notice with the same `key`. `choices` maps a button's text to its action. */
  show(key, kind, lines, choices) {
    const buttons = Object.entries(choices).map(([text, action]) => button(text, {}, action));
    const text = element("div", {}, ...lines.map((line) => element("p", {}, line)));
    const row = element("div", { class: "row" }, ...buttons);
    const role = kind === "problem" ? "alert" : "status";
    const node = element("div", { class: `notice ${kind}`, role, tabindex: -1 }, text, row);
    this.remove(key);
    this.shown.set(key, node);
    byId("notices").append(node);
    return node;
  },

  remove(key) {
    this.shown.get(key)?.remove();
    this.shown.delete(key);
  },

  /** Stays until it is dismissed, or until the user has had time to read it and goes on editing. */
  problem(...lines) {
    const key = lines.join();
    const node = this.show(key, "problem", lines, { Dismiss: () => this.remove(key) });
    Object.assign(node, { dismissible: true, readBy: performance.now() + 1000 * READING_SECONDS });
  },

  removeRead() {
    for (const [key, node] of this.shown) if (node.readBy < performance.now()) this.remove(key);
  },

  /** Goes by itself. */
  hint(text) {
    this.show("hint", "hint", [text], {}).dismissible = true;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.remove("hint"), 1000 * Math.max(HINT_SECONDS, text.length / 12));
  },

  dismiss() {
    for (const [key, node] of this.shown) if (node.dismissible) this.remove(key);
  },
};
