// The Plan view: a goal, the run that meets it beside the run before, and its downloads.

import { fetchBlob } from "./api.js";
import { Slider, byId, describeSpeed, fixed, gripSlider, showError, showFigures, significant } from "./dom.js";
import { save } from "./files.js";
import { LapView, OFFSET, SPEED, STEER, trace } from "./lap-view.js";
import { runOfPlan, timeBehind } from "./run.js";
import { extent, slopes } from "./series.js";
import { Task } from "./task.js";
import { sameLine } from "./track.js";

const axles = (name) => ["front", "rear"].map((axle) => [`${axle}${name}`, axle, axle]);
const TRACES = [
  trace("behind", "Time against the run before", "s, falling where this run gains", { decimals: 2, leastSpan: 0.1, wide: true }),
  SPEED,
  STEER,
  { title: "Axle loads", unit: "N", decimals: 0, leastSpan: 1, series: axles("Load") },
  { title: "Longitudinal slip", unit: "%", leastSpan: 1, series: axles("Slip") },
  { title: "Slip angles", unit: "deg", leastSpan: 1, series: axles("Sideslip") },
  OFFSET,
];
const largest = (values) => extent(values.map(Math.abs))[1];
// Each is [its label, its unit, its decimals, its value for a run].
const FIGURES = [
  ["Time", "s", 2, (run) => run.time.at(-1)],
  ["Top speed", "m/s", 1, (run) => largest(run.speed)],
  ["Lowest speed", "m/s", 1, (run) => extent(run.speed)[0]],
  ["Peak cornering", "g", 2, (run) => largest(run.lateral)],
  ["Farthest from the line", "m", 2, (run) => largest(run.offset)],
];
const FILE_ENDINGS = { csv: ".csv", tum: "-tum.csv", f1tenth: "-f1tenth.csv", json: ".json" };

export class Planner {
  /** The latest result: {track, run, file}, where `file` is the service's answer untouched. */
  #latest = null;

  constructor(tracks, car) {
    [this.tracks, this.car, this.section] = [tracks, car, byId("plan-view")];
    this.view = new LapView(this.section, { traces: TRACES, layer: "speed", ggFigure: byId("gg"), labels: ["now", "before"] });
    this.task = new Task("plan", "Planning", (signal) => this.#plan(signal));
    this.grip = gripSlider(byId("goal-sliders"), "grip", 0.9);
    this.lapGrip = gripSlider(byId("goal-sliders"), "lap-grip", 1);
    this.speed = new Slider(byId("goal-sliders"), "speed", "Speed", describeSpeed);
    car.fitSpeed(this.speed);
    tracks.addEventListener("change", () => this.#changeTrack());
    car.addEventListener("pick", () => tracks.current && !this.task.running && this.#prompt());
    byId("goal").addEventListener("change", () => this.#showGoal());
    byId("downloads").addEventListener("click", ({ target }) => target.value && this.#download(target.value).catch(showError));
    this.#showGoal();
  }

  async #plan(signal) {
    const [goal, track, began] = [byId("goal").value, this.tracks.current, performance.now()];
    const options = {
      max: { speed: "max", grip: this.grip.value },
      speed: { speed: this.speed.value },
      track: { speed: "track" },
      lap: { grip: this.lapGrip.value },
    }[goal];
    const route = goal === "lap" ? "v1/fastest-lap" : "v1/plan";
    const file = await fetchBlob(route, { track: track.source, vehicle: this.car.vehicle, ...options }, signal);
    const plan = JSON.parse(await file.text());
    signal.throwIfAborted();
    const seconds = fixed((performance.now() - began) / 1000, 2);
    const effort = `${plan.iterations} iteration${plan.iterations === 1 ? "" : "s"} in ${seconds} s.`;
    const before = this.#latest && sameLine(this.#latest.track, track) ? this.#latest.run : null;
    this.#latest = { track, run: runOfPlan(plan, track), file };
    this.#show(before);
    const grey = before ? ` The run before, with ${before.vehicle.name}, is in grey.` : "";
    return [`${plan.message} ${effort}${grey}`, plan.status !== "converged" || plan.impossible.length > 0];
  }

  #show(before) {
    const { track, run } = this.#latest;
    const behind = before ? timeBehind(run, before) : undefined;
    const behindRate = behind && slopes(run.s, behind).map((slope) => 1000 * slope);
    this.view.show(track, { ...run, behind, behindRate }, before);
    showFigures(
      this.section,
      FIGURES.map(([label, unit, decimals, of]) => [
        label,
        `${fixed(of(run), decimals)} ${unit}`,
        before ? `was ${fixed(of(before), decimals)}` : "",
      ]),
    );
    byId("downloads").hidden = false;
    if (!this.section.hidden && !matchMedia("(prefers-reduced-motion: reduce)").matches) this.view.playback.play();
  }

  /** The latest run is kept. If only the surface or the width changed, the next run is compared with it. */
  #changeTrack() {
    const track = this.tracks.current;
    this.view.show(track);
    showFigures(this.section, []);
    byId("downloads").hidden = true;
    this.#prompt();
    const option = byId("goal").querySelector("[value=track]");
    option.hidden = option.disabled = !track.source.speed;
    if (option.hidden && option.selected) byId("goal").value = "max";
    this.#showGoal();
  }

  #prompt() {
    const [{ nodes }, { name, width }] = [this.tracks.current, this.car.base];
    const [narrowest] = extent(nodes.width_left.map((left, i) => left + nodes.width_right[i]));
    const sizes = `${name} is ${significant(width)} m wide, and this track narrows to ${significant(narrowest)} m.`;
    if (width < narrowest) this.task.stop(`Press Plan to drive ${name} on this track.`);
    else this.task.stop(`${sizes} Pick a smaller car, or set a scale or a width in the track options.`, true);
  }

  #showGoal() {
    this.grip.row.hidden = byId("goal").value !== "max";
    this.lapGrip.row.hidden = byId("goal").value !== "lap";
    this.speed.row.hidden = byId("goal").value !== "speed";
  }

  /** The service writes the tables, from its own answer: parsing and writing it again here would lose the sign of −0. */
  async #download(format) {
    const { track, run, file } = this.#latest;
    const request = new Blob([`{"format":"${format}","plan":`, file, "}"], { type: "application/json" });
    showError(null);
    save(format === "json" ? file : await fetchBlob("v1/export", request), `${track.name}-${run.vehicle.name}${FILE_ENDINGS[format]}`);
  }
}
