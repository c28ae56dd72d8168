// Copies dropped or chosen files into the folder, one at a time.

const megabytes = (bytes) => `${(bytes / 1e6).toLocaleString("en", { maximumFractionDigits: 1 })} MB`;

/** Resolves to the recording's path, or to null if cancelled. Unlike `fetch`, this reports progress. */
function sendFile(file, node) {
  return new Promise((resolve, reject) => {
    const call = new XMLHttpRequest();
    const show = (progress) => showProgress(node, { progress, text: "Copying", cancel: () => call.abort() });
    call.upload.onprogress = ({ loaded, total }) => show(loaded / total);
    call.onabort = () => resolve(null);
    call.onerror = () => reject(new ServerError(0));
    call.onload = () => {
      if (call.status < 300) resolve(JSON.parse(call.responseText).path);
      else reject(new ServerError(call.status, call.responseText));
    };
    call.open("PUT", address("/api/upload", { name: file.name }));
    call.send(file);
    show(0);
  });
}

async function upload(file) {
  const node = element("div", { class: "job" });
  const item = element("li", {}, element("bdi", {}, file.name), node);
  byId("uploads").append(item);
  try {
    const limit = library.listing?.uploadLimit;
    if (file.size > limit) throw Error(`It is over the limit of ${megabytes(limit)}. Move it into the folder yourself.`);
    const path = await sendFile(file, node);
    item.remove();
    return path;
  } catch (error) {
    showOutcome(node, `Not added. ${error.message}`, true);
    node.append(button("Dismiss", { class: "quiet" }, () => item.remove()));
    return null;
  }
}

async function uploadAll(files) {
  let path = null;
  for (const file of files) {
    path = await upload(file);
    if (path) await library.attempt(() => library.fetch());
  }
  const added = library.listing?.recordings.find((recording) => recording.path === path);
  if (added && files.length === 1 && !byId("track-dialog").open) askHowToTrack(added);
}

function watchUploads() {
  byId("choose").addEventListener("click", () => byId("file").click());
  byId("file").addEventListener("change", ({ target }) => {
    uploadAll([...target.files]);
    target.value = "";
  });
  // Anywhere on the page, or a near miss would have the browser leave it to play the file.
  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      event.preventDefault();
      byId("drop").classList.toggle("over", type === "dragover");
      if (type === "drop") uploadAll([...event.dataTransfer.files]);
    });
  }
}
