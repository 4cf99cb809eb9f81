// The Log view: a driven lap beside the fastest one, and the time lost in each corner.

import { fetchJson } from "./api.js";
import { bar, byId, element, fixed, gripSlider, showFigures, showNotes, signed, tableRow } from "./dom.js";
import { clearInputs, failureOf, onFiles, queryOf } from "./files.js";
import { LapView, OFFSET, SPEED, STEER, trace } from "./lap-view.js";
import { runsOfComparison, timeBehind } from "./run.js";
import { extent, slopes } from "./series.js";
import { Task } from "./task.js";

const TRACES = [
  trace("behind", "Time behind the fastest lap", "s", { decimals: 2, leastSpan: 0.1, wide: true }),
  { ...SPEED, wide: true },
  OFFSET,
  STEER,
  trace("lateral", "Lateral", "g", { decimals: 2, leastSpan: 0.2 }),
  trace("forward", "Forward", "g", { decimals: 2, leastSpan: 0.2 }),
];
// A comparison needs only these. The page draws the other channels from its own copy.
const SENT = ["name", "time", "speed", "x", "y", "distance", "lap", "sideslip", "origin"];
const INVITATION = "Choose a log of a drive on this track, to see it beside this car's fastest lap.";

export class LogComparison {
  #file = null;
  #log = null;
  #compared = false;

  constructor(tracks, car) {
    [this.tracks, this.car, this.section] = [tracks, car, byId("log-view")];
    this.view = new LapView(this.section, { traces: TRACES, layer: "behindRate", labels: ["log", "fastest"] });
    this.task = new Task("log", "Comparing", (signal) => this.#compare(signal));
    this.grip = gripSlider(byId("log-sliders"), "log-grip", 1);
    onFiles(byId("log-file"), (files) => this.read(files));
    byId("log-options").addEventListener("change", () => this.#readAgain());
    byId("log-lap").addEventListener("change", () => this.task.start());
    byId("log-as-track").addEventListener("click", () => tracks.choose([this.#file]));
    tracks.addEventListener("change", () => this.#startOver());
    car.addEventListener("change", () => {
      if (this.#compared || this.task.running) this.task.stop("The car has changed. Press Compare.");
    });
  }

  read([file]) {
    this.#file = file;
    clearInputs("log-options");
    byId("log-name").textContent = file.name;
    byId("log-options").hidden = false;
    this.#readAgain();
  }

  /** Compares if the view is in sight, and has a log but nothing to show. */
  open() {
    if (!this.section.hidden && this.tracks.current && this.#file && !this.#compared && !this.task.running) this.task.start();
  }

  #readAgain() {
    this.#log = null;
    byId("log-as-track").hidden = true;
    this.#startOver();
  }

  #startOver() {
    this.#compared = false;
    this.task.stop(this.#file ? "" : INVITATION);
    if (this.tracks.current) this.view.show(this.tracks.current);
    showFigures(this.section, []);
    showNotes(byId("log-notes"), this.#log?.notes ?? []);
    byId("log-lap").replaceChildren();
    byId("log-lap").hidden = byId("corners").hidden = true;
    this.open();
  }

  async #parse(signal) {
    const query = queryOf("log-options");
    query.set("name", this.#file.name.slice(0, 200));
    try {
      this.#log = await fetchJson(`v1/logs/parse?${query}`, this.#file, signal);
    } catch (error) {
      // The message may name an option that settles it.
      if (!signal.aborted) byId("log-options").open = true;
      throw failureOf(this.#file, error);
    }
    showNotes(byId("log-notes"), this.#log.notes);
    byId("log-as-track").hidden = !this.#log.x;
  }

  async #compare(signal) {
    if (!this.#file) return [INVITATION, true];
    if (!this.#log) await this.#parse(signal);
    const [track, log, lap] = [this.tracks.current, this.#log, byId("log-lap").value];
    const request = {
      log: Object.fromEntries(SENT.map((name) => [name, log[name]])),
      ...{ track: track.source, vehicle: this.car.vehicle, grip: this.grip.value, lap: lap ? Number(lap) : null },
    };
    const result = await fetchJson("v1/compare", request, signal);
    this.#compared = true;
    const [driven, ideal] = runsOfComparison(result, log, track);
    const behind = timeBehind(driven, ideal);
    const behindRate = slopes(driven.s, behind).map((slope) => 1000 * slope);
    // The lap may start anywhere on a closed track, and its arc length then runs on past the line.
    const place = (s) => (track.closed && s < driven.s[0] ? s + track.length : s);
    const marks = result.corners.map(({ apex, number }) => [place(apex), `${number}`]);
    this.view.show(track, { ...driven, behind, behindRate }, ideal, marks);
    this.#showCorners(result.corners, place, extent(driven.s));
    this.#showLaps(result);
    const message = ["The log is in colour, and the fastest lap in grey.", ...result.notes].join(" ");
    return [message, result.fastest.status !== "converged" || result.gap < -result.fastest.dt];
  }

  #showCorners(corners, place, [first, last]) {
    const [, most] = extent(corners.map(({ loss }) => Math.abs(loss)));
    const rows = corners.map(({ number, direction, start, apex, end, loss, entry_loss, speed, fastest_speed }) => {
      const button = element("button", { className: "link" }, `${number} ${direction}`);
      button.addEventListener("click", () => {
        // Of a corner that the start of the lap cuts in two, the part with the apex is shown.
        const [from, middle, to] = [start, apex, end].map(place);
        this.view.zoom([from <= middle ? from : first, to > middle ? Math.min(to, last) : last]);
        this.view.pointAt(middle);
      });
      const losses = [entry_loss, loss - entry_loss, loss].map((seconds) => signed(seconds, 2));
      return tableRow(button, ...losses, bar(loss / most), `${fixed(speed, 1)} / ${fixed(fastest_speed, 1)}`);
    });
    byId("corners").querySelector("tbody").replaceChildren(...rows);
    byId("corners").hidden = false;
  }

  #showLaps({ lap, lap_time, lap_times, gap, corners }) {
    const laps = Object.entries(lap_times).map(([value, seconds]) => element("option", { value }, `Lap ${value}, ${fixed(seconds, 2)} s`));
    byId("log-lap").replaceChildren(...laps);
    Object.assign(byId("log-lap"), { value: lap, hidden: laps.length < 2 });
    const worst = corners.reduce((one, other) => (other.loss > one.loss ? other : one));
    showFigures(this.section, [
      [`Lap ${lap} of the log`, `${fixed(lap_time, 2)} s`],
      ["Fastest lap", `${fixed(lap_time - gap, 2)} s`],
      ["Gap", `${signed(gap, 2)} s`, `${signed((100 * gap) / (lap_time - gap), 1)}%`],
      ["Most lost", `Corner ${worst.number}`, `${signed(worst.loss, 2)} s`],
    ]);
  }
}
