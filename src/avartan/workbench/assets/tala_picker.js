// Choosing a tala in a dialog: from the list `#tala`, or as a grouping typed into `#grouping`.

const TRADITIONS = { hindustani: "Hindustani", carnatic: "Carnatic", dhrupad: "Dhrupad", other: "Other" };

const talaPicker = {
  /** `none` is the text of the choice of no tala. */
  show(talas, chosen, none) {
    const option = ({ name, beats }) => element("option", { value: name }, `${capital(name)} (${beats})`);
    const groups = Object.entries(TRADITIONS).map(([tradition, label]) =>
      element("optgroup", { label }, ...talas.filter((tala) => tala.tradition === tradition).map(option)),
    );
    const listed = talas.some((tala) => tala.name === chosen);
    byId("tala").replaceChildren(element("option", { value: "" }, none), ...groups);
    byId("tala").value = listed ? chosen : "";
    byId("grouping").value = listed ? "" : (chosen ?? "");
    byId("tala").onchange = () => (byId("grouping").value = "");
  },

  get value() {
    return byId("grouping").value.trim() || byId("tala").value || null;
  },
};

/** Opens a dialog, and calls `accept` if its form is submitted. Enter submits it from any field. */
function askInDialog(dialog, accept) {
  const form = dialog.querySelector("form");
  form.onsubmit = (event) => {
    event.preventDefault();
    dialog.close();
    accept();
  };
  form.onkeydown = (event) => {
    if (event.key !== "Enter" || !event.target.matches("select")) return;
    event.preventDefault();
    form.requestSubmit();
  };
  dialog.querySelector(".cancel").onclick = () => dialog.close();
  dialog.showModal();
}
