// The choice of track: a bundled one, or a file that is picked or dropped on the page.

import { fetchJson } from "./api.js";
import { byId, element, showError, significant } from "./dom.js";

const FILE = "(file)";

export const describeLength = (metres) =>
  metres < 1000 ? `${significant(metres)} m` : `${(metres / 1000).toFixed(2)} km`;

export class TrackPanel extends EventTarget {
  /** Fires "change" once `current` is another track: {source, name, closed, nodes}. */
  current = null;
  #file = null;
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
    byId("file-options").addEventListener("change", () => this.choose(this.#file));
    byId("file").addEventListener("change", ({ target }) => {
      this.#open(target.files[0]);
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
      this.#open(event.dataTransfer.files[0]);
    });
  }

  /** Loads a bundled name or a file. If that fails, the track before it stays. */
  async choose(choice) {
    const isFile = choice instanceof File;
    const turn = ++this.#latest;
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
    }
    byId("track").value = this.#shown;
  }

  #open(file) {
    if (!file) return;
    byId("file-width").value = byId("file-scale").value = "";
    byId("file-reverse").checked = false;
    this.choose(file);
  }
}

function fileQuery(file) {
  const name = file.name.replace(/\.[^.]*$/, "");
  const query = new URLSearchParams({ name, reverse: byId("file-reverse").checked });
  for (const option of ["width", "scale"]) {
    if (byId(`file-${option}`).value) query.set(option, byId(`file-${option}`).value);
  }
  return query;
}
