// The fine-tune button, the held-out scores, and the choice of weights.

const weightsName = (id) =>
  ({ shipped: "As shipped", given: "As given with --model" })[id] ??
  id.replace(/^tuned-([\d-]{10})-(\d\d)(\d\d)(\d\d)$/, "Fine-tuned $1, $2:$3:$4");

function scoreCell(before, after) {
  const [was, is] = [before, after].map((score) => (Number.isFinite(score) ? score.toFixed(1) : "–"));
  const trend = is - was > 0 ? "better" : is - was < 0 ? "worse" : "";
  return element("td", {}, `${was} → `, element("b", { class: trend }, is));
}

function scoreRow(name, { before, after }) {
  const cells = ["beat_f", "sam_f"].map((score) => scoreCell(before?.[score], after?.[score]));
  return element("tr", {}, element("td", {}, name), ...cells);
}

const CLEAR_LOSS = 2; // points of mean F-measure

/** A warning if the held-out scores have clearly fallen, or "". */
function lossWarning({ before, after }) {
  const fallen = (score) => Number.isFinite(after?.[score]) && before?.[score] - after[score] >= CLEAR_LOSS;
  const lost = [fallen("beat_f") && "the beats", fallen("sam_f") && "the sam"].filter(Boolean).join(" and ");
  return lost && `Fine-tuning did worse at finding ${lost} in what it had not trained on. Check more recordings before you rely on these weights.`;
}

const fineTuning = {
  result: null,

  show({ recordings, canFineTune, weights }) {
    const job = jobs.latest(({ kind }) => kind === "fine-tune");
    const checked = recordings.filter(({ kind, checkedSeconds }) => kind === "track" && checkedSeconds);
    const seconds = checked.reduce((sum, { checkedSeconds }) => sum + checkedSeconds, 0);
    const annotated = recordings.filter((each) => each.annotated && !each.checkedSeconds).length;
    const own = annotated ? ` It also uses ${counted(annotated, "recording")} with your own annotations.` : "";
    const material = `Checked so far: ${clock(seconds)} in ${counted(checked.length, "recording")}.${own}`;
    setText(byId("material"), canFineTune === true ? material : sentence(canFineTune));
    byId("fine-tune").disabled = canFineTune !== true || isActive(job);
    showJob(byId("tuning"), job);
    // The scores of the newest weights outlast the job, and the server.
    this.showScores(isActive(job) ? null : (weights.scores[weights.available.at(-1)] ?? null));
    this.showWeights(weights);
  },

  showScores(result) {
    byId("scores").hidden = !result;
    byId("fine-tune").classList.toggle("main", !result);
    if (result?.weights === this.result?.weights) return;
    this.result = result;
    if (!result) return;
    byId("scores-title").textContent = weightsName(result.weights);
    const rows = result.rows.map((row) => scoreRow(element("bdi", {}, row.clip), row));
    if (rows.length > 1) rows.unshift(scoreRow(element("b", {}, "Mean"), result));
    byId("scores").querySelector("tbody").replaceChildren(...rows);
    byId("scores").querySelector("table").hidden = !rows.length;
    byId("scores-note").textContent = result.note ? sentence(result.note) : "";
    byId("scores-warning").textContent = lossWarning(result);
    byId("use-weights").classList.toggle("main", !lossWarning(result));
  },

  showWeights({ current, available: ids }) {
    const list = byId("weights");
    if (`${[...list.options].map(({ value }) => value)}` !== `${ids}`) {
      list.replaceChildren(...ids.map((id) => element("option", { value: id }, weightsName(id))));
    }
    if (!this.choosing) list.value = current;
    byId("in-use").hidden = ids.length < 2;
    byId("download-weights").disabled = current === "shipped";
    byId("use-weights").disabled = current === this.result?.weights;
    setText(byId("use-weights"), byId("use-weights").disabled ? "In use" : "Use these weights");
  },

  async use(id) {
    this.choosing = true;
    await library.attempt(async () => {
      await server.post("/api/weights", { id });
      await library.fetch();
      byId("learn-status").textContent = "These weights are used from now on. “Track again” applies them to a recording.";
    });
    this.choosing = false;
    library.show();
  },

  watch() {
    const download = (id) => library.attempt(() => server.download("/api/weights/download", { id }));
    byId("fine-tune").addEventListener("click", () => library.attempt(() => jobs.start("/api/fine-tune")));
    byId("use-weights").addEventListener("click", () => this.use(this.result.weights));
    byId("weights").addEventListener("change", ({ target }) => this.use(target.value));
    byId("download-new").addEventListener("click", () => download(this.result.weights));
    byId("download-weights").addEventListener("click", () => download(byId("weights").value));
  },
};
