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
  frameAsked = false;
  if (player.playing) askForFrame();
}

document.addEventListener("changed", askForFrame);
showSections();
if (tracked) taps.open();
watchControls();
watchTimeline(byId("timeline"));
watchOverview(byId("overview"));

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
prefersDark.addEventListener("change", () => setTheme(prefersDark.matches));
setTheme(prefersDark.matches);
new ResizeObserver(() => timeline.refresh()).observe(byId("timeline"));
view.open();
