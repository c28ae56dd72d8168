// Starts the page, and draws a frame whenever something has changed.

let frameAsked = false;

function askForFrame() {
  if (!frameAsked) requestAnimationFrame(drawFrame);
  frameAsked = true;
}

function drawFrame() {
  const time = player.time();
  if (player.playing) view.follow(time);
  timeline.update(time);
  now.update(time);
  updateControls(time);
  host.update(time);
  frameAsked = false;
  if (player.playing) askForFrame();
}

/** Puts a result on the page, in place of any other. The view and the playing are left as they are. */
function showResult(content) {
  setResult(content);
  document.documentElement.dataset.kind = data.kind;
  showSections();
  showControls();
  player.resultChanged();
  timeline.redraw();
}

watchTheme(() => timeline.refresh()); // at once, since a served page has yet to fetch its result

function startPage(content, peaks) {
  setPeaks(peaks);
  showResult(content);
  watchControls();
  watchTimeline(byId("timeline"));
  watchOverview(byId("overview"));
  timeline.refresh();
  new ResizeObserver(() => timeline.refresh()).observe(byId("timeline"));
  document.addEventListener("changed", askForFrame);
  view.open();
}
