// The choice of track: a bundled one, or a file that is picked or dropped on the page.

import { fetchJson } from "./api.js";
import { byId, element, showError, significant } from "./dom.js";

const FILE = "(file)";
const FIELDS = ["width", "scale", "columns", "units", "lap", "start", "friction"];
const SWITCHES = ["reverse", "flat", "altitude"];

export const describeLength = (metres) =>
  metres < 1000 ? `${significant(metres)} m` : `${(metres / 1000).toFixed(2)} km`;

export class TrackPanel extends EventTarget {
  /** Fires "change" once `current` is another track: {source, name, closed, nodes}. */
  current = null;
  #file = null;
  #tried = null;
  #shown = null;
  #latest = 0;

  constructor(bundled) {
    super();
    this.bundled = bundled;
    this.fileOption = element("option", { value: FILE, hidden: true, disabled: true });
    byId("track").append(...bundled.map(({ name }) => element("option", {}, name)), this.fileOption);
    byId("track").addEventListener("change", () => {
      const name = byId("track").value;
      this.choose(name === FILE ? this.#file : name);
    });
    byId("file-options").addEventListener("change", () => this.choose(this.#tried));
    byId("file").addEventListener("change", ({ target }) => {
      this.#open([...target.files]);
      target.value = "";
    });
    document.addEventListener("dragover", (event) => {
      event.preventDefault();
      document.body.classList.add("dragging");
    });
    document.addEventListener("dragleave", () => document.body.classList.remove("dragging"));
    document.addEventListener("drop", (event) => {
      event.preventDefault();
      document.body.classList.remove("dragging");
      location.hash = "plan";
      this.#open([...event.dataTransfer.files]);
    });
  }

  /** Loads a bundled name or a file. If that fails, the track before it stays. */
  async choose(choice) {
    const isFile = choice instanceof File;
    const turn = ++this.#latest;
    if (isFile) this.#tried = choice;
    showError(null);
    try {
      const source = isFile ? await fetchJson(`v1/tracks/parse?${fileQuery(choice)}`, choice) : choice;
      const nodes = await fetchJson("v1/tracks/nodes", { track: source });
      if (turn !== this.#latest) return;
      const { name, closed } = isFile ? source : this.bundled.find((track) => track.name === choice);
      this.current = { source, name, closed, nodes };
      this.#shown = isFile ? FILE : name;
      if (isFile) {
        this.#file = choice;
        Object.assign(this.fileOption, { textContent: choice.name, hidden: false, disabled: false });
      }
      const notes = source.notes ?? [];
      byId("notes").hidden = !notes.length;
      byId("notes").querySelector("ul").replaceChildren(...notes.map((note) => element("li", {}, note)));
      byId("file-options").hidden = !isFile;
      this.dispatchEvent(new Event("change"));
    } catch (error) {
      if (turn !== this.#latest) return;
      showError(isFile ? new Error(`${choice.name} could not be loaded. ${error.message}`) : error);
      if (error.picture) byId("error").append(await drawn(error.picture));
      // The message may name an option that settles it.
      if (isFile) byId("file-options").hidden = false;
    }
    byId("track").value = this.#shown;
  }

  async #open(files) {
    if (!files.length) return;
    for (const option of FIELDS) byId(`file-${option}`).value = "";
    for (const option of SWITCHES) byId(`file-${option}`).checked = false;
    this.choose(files.length === 1 ? files[0] : await together(files));
  }
}

/** Several files as one, which holds them as a multipart form. */
async function together(files) {
  const form = new FormData();
  for (const file of files) form.append("file", file);
  return new File([await new Response(form).blob()], files[0].name);
}

/** A canvas with a PNG that is given in Base64. */
async function drawn(picture) {
  const image = await createImageBitmap(new Blob([Uint8Array.from(atob(picture), (c) => c.charCodeAt(0))]));
  const canvas = element("canvas", { width: image.width, height: image.height });
  canvas.setAttribute("aria-label", "The map: free space green, walls black, unknown grey");
  canvas.getContext("2d").drawImage(image, 0, 0);
  return canvas;
}

function fileQuery(file) {
  const query = new URLSearchParams({ name: file.name.replace(/\.[^.]*$/, "") });
  for (const option of SWITCHES) query.set(option, byId(`file-${option}`).checked);
  for (const option of FIELDS) {
    if (byId(`file-${option}`).value) query.set(option, byId(`file-${option}`).value);
  }
  return query;
}
