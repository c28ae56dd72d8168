// The list of recordings, and the start of the library page.

const { talas } = JSON.parse(byId("content").textContent);
const FILTER_FROM = 9; // recordings
const JOBS_MILLISECONDS = 400;
const LIST_MILLISECONDS = 5000;

function askHowToTrack({ path, state, kind }) {
  const update = () => (byId("tala-fields").disabled = byId("kind-segment").checked);
  byId("track-title").textContent = path;
  byId("track-note").hidden = state === "new";
  byId(kind === "segment" ? "kind-segment" : "kind-track").checked = true;
  byId("track-dialog").onchange = update;
  update();
  talaPicker.show(talas, null, "Find it for me");
  askInDialog(byId("track-dialog"), () => {
    const how = byId("kind-segment").checked ? { kind: "segment", tala: null } : { kind: "track", tala: talaPicker.value };
    library.attempt(() => jobs.start("/api/analyse", { path, ...how }));
  });
}

function aboutRecording({ kind, talas: found, duration, checkedSeconds }) {
  const checked = checkedSeconds && `${percent(checkedSeconds / duration)} checked`;
  return joined(kind === "segment" ? "Dhrupad" : (found ?? []).map(capital).join(", "), duration && clock(duration), checked);
}

class RecordingRow {
  constructor(path) {
    this.href = address("/recording", { path });
    this.name = element("a", { class: "name", dir: "auto" }, path);
    this.facts = element("p");
    this.state = element("span");
    this.job = element("div", { class: "job" });
    this.track = button("", {}, () => askHowToTrack(this.recording));
    this.open = element("a", { class: "open", href: this.href, "aria-label": `Open ${path}` }, "Open");
    const buttons = element("div", { class: "row" }, this.track, this.open);
    this.node = element("li", {}, this.state, element("div", {}, this.name, this.facts, this.job), buttons);
  }

  show(recording) {
    this.recording = recording;
    const { path, state, problem } = recording;
    const job = jobs.latest((each) => each.kind === "analyse" && each.path === path);
    const fresh = state === "new";
    if (!fresh) setAttribute(this.name, "href", this.href);
    setText(this.facts, problem ? sentence(problem) : aboutRecording(recording));
    this.facts.classList.toggle("failed", Boolean(problem));
    setText(this.state, capital(state));
    setAttribute(this.state, "class", `state ${state}`);
    setText(this.track, fresh ? "Track…" : "Track again…");
    setAttribute(this.track, "aria-label", `Track ${path}${fresh ? "" : " again"}`);
    this.track.classList.toggle("quiet", !fresh);
    this.track.disabled = isActive(job) || !library.listing.writable;
    this.open.hidden = fresh;
    this.node.hidden = !path.toLowerCase().includes(byId("filter").value.trim().toLowerCase());
    showJob(this.job, job);
  }
}

const library = {
  listing: null,
  rows: new Map(),

  async fetch() {
    this.listing = await server.get("/api/recordings");
  },

  /** Runs `action`, then shows the list. A failure stays on the page until the user's next action works. */
  async attempt(action, { polling = false } = {}) {
    try {
      await action();
      if (!polling || this.pollFailed) byId("problem").hidden = true;
      this.pollFailed = false;
    } catch (error) {
      setText(byId("problem"), error.message);
      byId("problem").hidden = false;
      if (!polling) byId("problem").scrollIntoView({ block: "nearest" });
      this.pollFailed = polling;
    }
    this.show();
  },

  show() {
    if (!this.listing) return;
    const { folder, writable, recordings } = this.listing;
    const paths = recordings.map(({ path }) => path);
    if (JSON.stringify(paths) !== JSON.stringify([...this.rows.keys()])) {
      this.rows = new Map(paths.map((path) => [path, this.rows.get(path) ?? new RecordingRow(path)]));
      byId("recordings").replaceChildren(...[...this.rows.values()].map(({ node }) => node));
    }
    for (const recording of recordings) this.rows.get(recording.path).show(recording);
    setText(byId("summary"), joined(folder, counted(recordings.length, "recording")));
    setText(byId("empty"), paths.length ? "No recording has that in its name." : "This folder has no recordings yet.");
    byId("empty").hidden = [...this.rows.values()].some(({ node }) => !node.hidden);
    byId("filter").hidden = paths.length < FILTER_FROM && !byId("filter").value;
    byId("read-only").hidden = writable;
    byId("drop").hidden = !writable;
    fineTuning.show(this.listing);
  },
};

const refreshAll = () => library.attempt(() => Promise.all([library.fetch(), jobs.refresh()]), { polling: true });

watchTheme();
watchUploads();
fineTuning.watch();
byId("filter").addEventListener("input", () => library.show());
addEventListener("pageshow", refreshAll);
poll(refreshAll, LIST_MILLISECONDS);
poll(async () => jobs.all.some(isActive) && library.attempt(() => jobs.refresh(), { polling: true }), JOBS_MILLISECONDS);
