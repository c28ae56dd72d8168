// Light or dark colours: the system's choice, until the button is pressed.

function watchTheme(onChange = () => {}) {
  const use = (dark) => {
    document.documentElement.dataset.theme = dark ? "dark" : "light";
    byId("theme").textContent = dark ? "Light" : "Dark";
    byId("theme").setAttribute("aria-label", `Use ${dark ? "light" : "dark"} colours`);
    onChange();
  };
  const prefersDark = matchMedia("(prefers-color-scheme: dark)");
  prefersDark.addEventListener("change", () => use(prefersDark.matches));
  byId("theme").addEventListener("click", () => use(document.documentElement.dataset.theme !== "dark"));
  use(prefersDark.matches);
}
