// The choice of track: a bundled one or the user's own files, with the options that change it.

import { fetchJson } from "./api.js";
import { byId, element, showError, showNotes } from "./dom.js";
import { bodyOf, clearInputs, decodePicture, failureOf, onFiles, queryOf, stem } from "./files.js";
import { radians } from "./series.js";

const OWN = "(own)";
const isYaml = ({ name }) => /\.ya?ml$/i.test(name);
const isImage = ({ name }) => /\.(png|pgm|ppm|pbm|bmp|jpe?g)$/i.test(name);
const mayHoldMap = (file) => isImage(file) || /\.zip$/i.test(file.name);

export class TrackPanel extends EventTarget {
  /** Fires "change" once `current` is another track: {source, name, closed, length, nodes, walls}. */
  current = null;
  #own = null;
  #tried = null;
  #halfOfMap = null;
  #selected = null;
  #latest = 0;

  constructor(bundled) {
    super();
    this.bundled = bundled;
    this.ownOption = element("option", { value: OWN, hidden: true, disabled: true });
    byId("track").append(...bundled.map(({ name }) => element("option", {}, name)), this.ownOption);
    byId("track").addEventListener("change", ({ target }) => this.choose(target.value === OWN ? this.#own : target.value));
    byId("track-options").addEventListener("change", () => this.#load(this.#tried));
    onFiles(byId("track-file"), (files) => this.open(files));
  }

  /** A map's two files may come one after the other, since a phone picks one at a time. */
  open(files) {
    const [half, [file]] = [this.#halfOfMap, files];
    const completes = half && files.length === 1 && [isYaml, isImage].every((is) => is(half) || is(file));
    return this.choose(completes ? [half, file] : files);
  }

  /** Loads a bundled name or a list of files, with no options. If that fails, the track before it stays. */
  choose(choice) {
    clearInputs("track-options");
    return this.#load(choice);
  }

  async #load(choice) {
    const isOwn = Array.isArray(choice);
    const turn = ++this.#latest;
    [this.#tried, this.#halfOfMap] = [choice, null];
    byId("file-options").hidden = !isOwn;
    byId("track-reading").textContent = isOwn ? `Reading ${choice[0].name}…` : "";
    showError(null);
    try {
      const track = await (isOwn ? this.#read(choice) : this.#bundled(choice));
      const nodes = await fetchJson("v1/tracks/nodes", { track: track.source });
      if (turn !== this.#latest) return;
      this.current = { ...track, nodes, length: nodes.s.at(-1) };
      this.#selected = isOwn ? OWN : choice;
      if (isOwn) {
        this.#own = choice;
        Object.assign(this.ownOption, { textContent: choice[0].name, hidden: false, disabled: false });
      }
      showNotes(byId("track-notes"), track.source.notes ?? []);
      this.dispatchEvent(new Event("change"));
    } catch (error) {
      if (turn !== this.#latest) return;
      if (isOwn) await this.#refuse(choice, error);
      else showError(error);
    }
    byId("track").value = this.#selected;
    byId("track-reading").textContent = "";
  }

  async #bundled(name) {
    const query = optionsQuery();
    const source = query.size ? await fetchJson(`v1/tracks/parse?${query}&bundled=${name}`, new Blob()) : name;
    return { source, name, closed: this.bundled.find((track) => track.name === name).closed };
  }

  async #read(files) {
    const [body, query] = [await bodyOf(files), optionsQuery()];
    query.set("name", stem(files[0]));
    const source = await fetchJson(`v1/tracks/parse?${query}`, body);
    const { walls } = files.some(mayHoldMap) ? await fetchJson("v1/tracks/walls", body) : {};
    const drawn = walls && { ...walls, image: await decodePicture(walls.picture), scale: Number(query.get("scale") ?? 1) };
    return { source, name: source.name, closed: source.closed, walls: drawn };
  }

  async #refuse(files, error) {
    const [file] = files;
    if (files.length === 1 && (isYaml(file) || isImage(file)) && error.message.includes("together with its image")) {
      this.#halfOfMap = file;
      return showError(new Error(`${file.name} is half of a map. Now choose its ${isYaml(file) ? "image" : "YAML file"}.`));
    }
    showError(failureOf(file, error));
    // The message may name an option that settles it.
    byId("track-options").open = true;
    if (!error.picture) return;
    const image = await decodePicture(error.picture);
    const ariaLabel = "The map: free space green, walls black, unknown grey";
    const canvas = element("canvas", { width: image.width, height: image.height, role: "img", ariaLabel });
    byId("error").appendChild(canvas).getContext("2d").drawImage(image, 0, 0);
  }
}

function optionsQuery() {
  const query = queryOf("track-options");
  if (query.has("banking")) query.set("banking", radians(query.get("banking")));
  return query;
}

/** Whether two tracks have the same line, so that runs on them can be compared by distance. */
export function sameLine(one, other) {
  const reach = 0.005 * one.length;
  const place = ({ nodes }, share) => [nodes.x, nodes.y].map((values) => values[Math.round(share * (values.length - 1))]);
  const near = (share) => place(one, share).every((value, axis) => Math.abs(value - place(other, share)[axis]) < reach);
  return one.closed === other.closed && Math.abs(one.length - other.length) < reach && [0, 0.2, 0.4, 0.6, 0.8].every(near);
}
