// Light or dark colours: the system's choice, until the button is pressed.

/** The choice outlasts a change of page, where the browser allows storage. */
function chosenTheme(theme) {
  try {
    if (theme) sessionStorage.setItem("theme", theme);
    return sessionStorage.getItem("theme");
  } catch {
    return null;
  }
}

function watchTheme(onChange = () => {}) {
  const use = (dark) => {
    document.documentElement.dataset.theme = dark ? "dark" : "light";
    byId("theme").textContent = dark ? "Light" : "Dark";
    byId("theme").setAttribute("aria-label", `Use ${dark ? "light" : "dark"} colours`);
    onChange();
  };
  const prefersDark = matchMedia("(prefers-color-scheme: dark)");
  prefersDark.addEventListener("change", () => use(prefersDark.matches));
  byId("theme").addEventListener("click", () => {
    use(document.documentElement.dataset.theme !== "dark");
    chosenTheme(document.documentElement.dataset.theme);
  });
  use(chosenTheme() ? chosenTheme() === "dark" : prefersDark.matches);
}
