// Sends edits one at a time, in order. An edit leaves the queue only when it is saved, when its refusal is
// shown, or when the user discards it.

const recordingPath = new URLSearchParams(location.search).get("path");
const LISTED_EDITS = 3;

const edits = {
  waiting: [], // {edit, label, sent}; a label completes "Could not …"
  sending: false,
  held: null, // why nothing is being sent: "conflict", "lost" or "failed"
  outage: null, // the error of the last poll
  preparing: null, // the job that an edit is waiting for

  add(edit, label) {
    notices.removeRead();
    const last = this.waiting.at(-1);
    // A key that is held down moves a beat once, and not once for each repeat.
    const continues = edit.op === "move_beat" && last?.edit.op === edit.op && last.edit.to === edit.time;
    if (continues && !last.sent) last.edit.to = edit.to;
    else this.waiting.push({ edit, label });
    if (this.held) this.showHeld();
    timeline.redraw();
    this.send();
  },

  pending(op) {
    return this.waiting.map(({ edit }) => edit).filter((edit) => edit.op === op);
  },

  async send() {
    if (this.sending) return;
    this.sending = true;
    while (this.waiting.length && !this.held) {
      await this.sendFirst();
      this.preparing = null;
      timeline.redraw();
    }
    this.sending = false;
  },

  async sendFirst() {
    const [entry] = this.waiting;
    entry.sent = true;
    let state;
    try {
      state = await server.post("/api/edit", { path: recordingPath, revision: data.revision, edit: entry.edit });
    } catch (error) {
      return this.fail(entry, error);
    }
    this.waiting.shift();
    this.setOutage(null);
    showResult(state);
    if (state.notice) notices.hint(sentence(state.notice));
  },

  async fail(entry, error) {
    if (error.status === 422) {
      this.waiting.shift();
      return notices.problem(`Could not ${entry.label}.`, error.message);
    }
    if (error.status !== 409) {
      entry.unanswered ||= !error.status;
      return this.hold(error.status ? "failed" : "lost", error.message);
    }
    const { revision } = data;
    try {
      const state = await server.get("/api/state", { path: recordingPath });
      if (!state.kind) return this.hold("failed", "Its file of corrections is gone, so it must be tracked again.");
      showResult(state);
    } catch (second) {
      return this.hold(second.status ? "failed" : "lost", second.message);
    }
    if (data.revision === revision) return this.hold("failed", error.message);
    const cause = entry.unanswered
      ? "The first of these may have been saved just before the server was lost."
      : "This recording was changed in another tab or window.";
    this.hold("conflict", `${cause} The page now shows what is saved.`);
  },

  hold(reason, explanation) {
    Object.assign(this, { held: reason, explanation });
    notices.remove("outage");
    this.showHeld();
  },

  showHeld() {
    const labels = this.waiting.slice(0, LISTED_EDITS).map(({ label }) => label);
    const more = this.waiting.length - labels.length;
    const lines = [`Not saved: ${labels.join("; ")}${more ? `; and ${more} more` : ""}.`, this.explanation];
    if (this.held === "lost") lines.push("Keep this page open: it saves as soon as it can.");
    const notice = notices.show("held", "problem", lines, {
      [this.held === "conflict" ? "Apply anyway" : "Try again"]: () => this.resume(),
      Discard: () => {
        this.waiting = [];
        this.resume();
      },
    });
    notice.focus(); // Tab then reaches its buttons, while Space still plays
  },

  resume() {
    this.held = this.outage = null;
    notices.remove("held");
    timeline.redraw();
    this.send();
  },

  setOutage(error) {
    if (error?.message === this.outage?.message) return;
    this.outage = error;
    if (error && !this.held) notices.show("outage", "problem", ["Edits cannot be saved just now.", error.message], {});
    else notices.remove("outage");
    changed();
  },

  /** Takes up what another tab has saved, and notices when the server goes or comes back. */
  async refresh() {
    if (this.sending) return this.explainWait();
    const before = data;
    const idle = () => data === before && !this.waiting.length;
    try {
      const { revision } = await server.get("/api/revision", { path: recordingPath });
      this.setOutage(null);
      if (this.held === "lost") return this.resume();
      if (revision === data.revision || !idle()) return;
      const state = await server.get("/api/state", { path: recordingPath });
      if (!idle()) return;
      if (!state.kind) return location.reload();
      showResult(state);
      notices.hint("This recording was changed in another tab or window. The page now shows those changes.");
    } catch (error) {
      this.setOutage(error);
      // A restarted server refuses this page only until its new address has been opened.
      if (this.held !== "lost" || !error.status || error.message === this.explanation) return;
      this.hold(error.message === NOT_LET_IN ? "lost" : "failed", error.message);
    }
  },

  /** The first edit may have to wait while the server computes activations that it has not kept. */
  async explainWait() {
    const { jobs } = await server.get("/api/jobs").catch(() => ({ jobs: [] }));
    this.preparing = this.sending && jobs.find(({ path, status }) => path === recordingPath && status === "running");
    changed();
  },

  /** Resolves to whether everything is saved, once nothing is being sent. */
  async settled() {
    while (this.sending) await new Promise((done) => setTimeout(done, 50));
    return !this.waiting.length;
  },

  /** A class and a text for the header. */
  get status() {
    if (this.held) return ["unsaved", `${counted(this.waiting.length, "edit")} not saved`];
    if (this.preparing) return ["saving", `Preparing to save… ${percent(this.preparing.progress)}`];
    if (this.waiting.length) return ["saving", "Saving…"];
    return this.outage ? ["unsaved", "Not connected"] : ["saved", "Saved"];
  },
};

const undoing = {
  undo() {
    if (data.canUndo || edits.waiting.length) edits.add({ op: "undo" }, "undo");
    else notices.hint("There is nothing to undo.");
  },
  redo() {
    if (data.canRedo || edits.waiting.length) edits.add({ op: "redo" }, "redo");
    else notices.hint("There is nothing to redo.");
  },
};
