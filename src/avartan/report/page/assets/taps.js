// The sams that the listener taps, and the command that tracks again with them.

const SAME_SAM = 0.3; // seconds. Two taps so near cannot both be met, so the later one is a correction.

const taps = {
  history: [],

  get times() {
    return data.taps;
  },

  add(time) {
    // Rounded down at the very end, since a tap past it is refused.
    const tap = Math.min(Math.round(time * 100), Math.floor(data.duration * 100) - 1) / 100;
    const others = this.times.filter((each) => Math.abs(each - tap) >= SAME_SAM);
    this.set([...others, Math.max(tap, 0)].sort((a, b) => a - b), `Sam at ${clock(Math.max(tap, 0), 2)}`);
  },

  set(times, message) {
    this.history.push(this.times);
    data.taps = times;
    this.show(message);
  },

  undo() {
    if (!this.history.length) return;
    data.taps = this.history.pop();
    this.show("Undone");
  },

  command() {
    const { before, after } = data.command;
    return [before, ...this.times.map((time) => `--sam ${time}`), after].filter(Boolean).join(" ");
  },

  show(message = "") {
    const chip = (time) => {
      const said = clock(time, 2);
      const remove = () => this.set(this.times.filter((each) => each !== time), `Removed ${said}`);
      const visit = quietButton(said, `Go to the tap at ${said}`, () => goTo(time));
      return element("li", {}, visit, quietButton("×", `Remove the tap at ${said}`, remove));
    };
    byId("taps").replaceChildren(...this.times.map(chip));
    byId("command").textContent = this.command();
    byId("undo").disabled = !this.history.length;
    byId("clear").disabled = !this.times.length;
    byId("status").textContent = message;
    timeline.redraw();
  },

  async copy() {
    let copied = true;
    try {
      await navigator.clipboard.writeText(this.command());
    } catch {
      // Served over plain HTTP, or not permitted.
      getSelection().selectAllChildren(byId("command"));
      copied = document.execCommand("copy");
    }
    byId("status").textContent = copied ? "Copied" : "The command is selected: copy it by hand";
  },

  open() {
    const { shell, dropped } = data.command;
    byId("shell").textContent = shell;
    if (dropped) byId("dropped").textContent = ` It uses the default method, since ${dropped} takes no taps.`;
    this.show();
  },
};
