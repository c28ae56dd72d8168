// Long work on the server: its progress, and the button that cancels it.

const isActive = (job) => ["queued", "running"].includes(job?.status);

const jobs = {
  all: [],

  /** The newest job that `matches`. */
  latest(matches) {
    return this.all.filter(matches).find(isActive) ?? this.all.findLast(matches);
  },

  async start(route, body) {
    this.all.push(await server.post(route, body));
    this.started = performance.now();
    library.show();
  },

  async refresh() {
    const asked = performance.now();
    const { jobs: all } = await server.get("/api/jobs");
    if (asked < this.started) return; // it may lack the job that was just started
    const active = new Set(this.all.filter(isActive).map(({ id }) => id));
    // The list first, so that a recording never shows as new between its job's end and its result.
    if (all.some((job) => active.has(job.id) && !isActive(job))) await library.fetch();
    if (!(asked < this.started)) this.all = all;
  },

  cancel(id) {
    return library.attempt(async () => {
      await server.delete(`/api/jobs/${encodeURIComponent(id)}`);
      await this.refresh();
    });
  },
};

/** Keeps a bar, a text and a Cancel button in `node`. They are updated in place, and so keep the focus. */
function showProgress(node, { progress, text, cancel }) {
  if (!node.querySelector("progress")) {
    const stop = button("Cancel", { class: "quiet" }, () => node.cancel());
    node.replaceChildren(element("progress", { max: 1, "aria-label": "Progress" }), element("span"), stop);
  }
  node.cancel = cancel;
  node.firstChild.value = progress;
  setText(node.children[1], joined(text, progress && percent(progress)));
}

function showOutcome(node, text, failed = false) {
  if (node.textContent === text) return;
  node.replaceChildren(...(text ? [element("span", failed ? { class: "failed", role: "alert" } : {}, text)] : []));
}

function showJob(node, job) {
  if (isActive(job)) {
    const text = job.status === "queued" ? "Waiting for its turn" : capital(job.message || "working");
    showProgress(node, { progress: job.progress, text, cancel: () => jobs.cancel(job.id) });
  } else if (job?.status === "failed") showOutcome(node, sentence(job.message), true);
  else showOutcome(node, job?.status === "cancelled" ? "Cancelled." : "");
}
