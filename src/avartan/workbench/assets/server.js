// Requests to the server. A failure is a ServerError, whose message can be shown as it is.

const NO_ANSWER = "The server does not answer. Is “avartan serve” still running in its terminal?";
const NOT_LET_IN = "The server has been restarted. Open the address that it printed in a new tab, then come back.";

class ServerError extends Error {
  /** `status` is 0 if no answer came. */
  constructor(status, body = "") {
    let said;
    try {
      said = JSON.parse(body).error;
    } catch {
      // Not one of the server's own errors.
    }
    super(status ? sentence(said ?? `the server failed with status ${status}`) : NO_ANSWER);
    if (status === 403 && /token/i.test(said)) this.message = NOT_LET_IN;
    this.status = status;
  }
}

/** The server's messages may open with a file's name, whose case must stay. */
const sentence = (text) => (/^[^:]*\.\w+:/.test(text) ? text : capital(text)).replace(/([^.?!])$/, "$1.");
const address = (route, query = {}) => `${route}?${new URLSearchParams(query)}`;

/** Resolves to what `read` makes of the response. */
async function request(url, options, read) {
  try {
    const response = await fetch(url, options);
    if (response.ok) return await read(response);
    throw new ServerError(response.status, await response.text());
  } catch (error) {
    throw error instanceof ServerError ? error : new ServerError(0);
  }
}

const asJson = (response) => response.json();
const server = {
  get: (route, query) => request(address(route, query), { cache: "no-store" }, asJson),
  bytes: (route, query) => request(address(route, query), {}, (response) => response.arrayBuffer()),
  delete: (route) => request(route, { method: "DELETE" }, (response) => response.text()),

  post(route, body = {}) {
    const headers = { "Content-Type": "application/json" };
    return request(route, { method: "POST", headers, body: JSON.stringify(body) }, asJson);
  },

  /** Fetched first, and not linked to, so that a failure can be said on the page. */
  async download(route, query) {
    const [header, blob] = await request(address(route, query), { cache: "no-store" }, async (response) => [
      response.headers.get("Content-Disposition") ?? "",
      await response.blob(),
    ]);
    const encoded = /filename\*=utf-8''([^;]+)/i.exec(header);
    const name = encoded ? decodeURIComponent(encoded[1]) : (/filename="([^"]*)"/.exec(header)?.[1] ?? "");
    const link = element("a", { href: URL.createObjectURL(blob), download: name });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  },
};

/** Calls `action` now and then while the page is in sight, and when it comes back into sight. */
function poll(action, milliseconds) {
  let busy = false;
  const once = async () => {
    if (busy || document.hidden) return;
    busy = true;
    await action().finally(() => (busy = false));
  };
  setInterval(once, milliseconds);
  document.addEventListener("visibilitychange", once);
  addEventListener("focus", once);
}
