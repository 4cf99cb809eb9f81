// Requests to the service. A failure becomes an Error whose message can be shown as it is.

import { byId } from "./dom.js";

let key = null;
let keyEntered = null;

/** Resolves once the user has typed a key. Requests that are refused together share one question. */
function askForKey() {
  const form = byId("key-form");
  form.hidden = false;
  byId("key").value = "";
  byId("key").placeholder = key === null ? "" : "That key was wrong";
  byId("key").focus();
  keyEntered ??= new Promise((resolve) => {
    form.onsubmit = (event) => {
      event.preventDefault();
      key = byId("key").value.replace(/[^!-~]/g, "");
      form.hidden = true;
      keyEntered = null;
      resolve();
    };
  });
  return keyEntered;
}

/** The answer's bytes. `body` is a file, an object to send as JSON, or absent for a GET. */
export async function fetchBlob(route, body, signal) {
  const content = body === undefined || body instanceof Blob ? body : JSON.stringify(body);
  const headers = key === null ? {} : { Authorization: `Bearer ${key}` };
  if (typeof content === "string") headers["Content-Type"] = "application/json";
  let answer, blob;
  try {
    answer = await fetch(route, { method: body === undefined ? "GET" : "POST", body: content, headers, signal });
    blob = await answer.blob();
  } catch (error) {
    if (error.name === "AbortError") throw error;
    throw new Error("The service cannot be reached. Check that it is still running, then try again.");
  }
  if (answer.ok) return blob;
  if (answer.status === 401) {
    await askForKey();
    return fetchBlob(route, body, signal);
  }
  let message = `the service answered with error ${answer.status}; try again`;
  let picture;
  try {
    ({ message, picture } = JSON.parse(await blob.text()).error);
  } catch {
    // A proxy's own error page has nothing better to say.
  }
  // A message may start with the name of a file or a parameter, which must keep its spelling.
  const sentence = message.replace(/^[a-z](?=[a-z]*[ :])/, (letter) => letter.toUpperCase());
  throw Object.assign(new Error(/[.?]$/.test(sentence) ? sentence : `${sentence}.`), { picture });
}

export async function fetchJson(route, body, signal) {
  const text = await (await fetchBlob(route, body, signal)).text();
  signal?.throwIfAborted();
  return JSON.parse(text);
}
