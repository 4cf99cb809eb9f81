// The Sensitivities view: what each parameter is worth in lap time, and where on the track.

import { fetchJson } from "./api.js";
import { bar, byId, element, fixed, gripSlider, showFigures, signed, significant, tableRow } from "./dom.js";
import { LapView, SPEED, trace } from "./lap-view.js";
import { runOfPlan } from "./run.js";
import { resample, roundStep, slopes } from "./series.js";
import { Task } from "./task.js";

const EFFECT = trace("effect", "Lap time for 1% more", "ms so far", { leastSpan: 0.1, wide: true });

export class Sensitivities {
  #found = null;
  #run = null;
  #chosen = null;

  /** `meanings` says what each parameter of a vehicle or a tire is. */
  constructor(tracks, car, meanings) {
    [this.tracks, this.car, this.meanings, this.section] = [tracks, car, meanings, byId("sensitivities-view")];
    this.view = new LapView(this.section, { traces: [EFFECT, { ...SPEED, wide: true }], layer: "effectRate" });
    this.task = new Task("sensitivities", "Solving", (signal) => this.#solve(signal));
    this.grip = gripSlider(byId("sensitivities-sliders"), "sensitivities-grip", 1);
    byId("effects").addEventListener("change", ({ target }) => this.#choose(target.value));
    car.addEventListener("change", () => {
      if (this.#found || this.task.running) this.task.stop("The car has changed. Press Find sensitivities.");
    });
    tracks.addEventListener("change", () => {
      this.#found = null;
      this.task.stop("");
      this.view.show(tracks.current);
      showFigures(this.section, []);
      byId("effects").hidden = true;
      this.open();
    });
  }

  /** Solves if the view is in sight and has nothing to show. */
  open() {
    if (!this.section.hidden && this.tracks.current && !this.#found && !this.task.running) this.task.start();
  }

  async #solve(signal) {
    const track = this.tracks.current;
    const request = { track: track.source, vehicle: this.car.vehicle, grip: this.grip.value };
    const found = await fetchJson("v1/sensitivities", request, signal);
    const lap = await fetchJson("v1/fastest-lap", request, signal);
    [this.#found, this.#run] = [found, runOfPlan(lap, track)];
    const effects = Object.keys(found.parameters)
      .map((name) => [name, this.#perPercent(name, found.sensitivities[name])])
      .sort(([, one], [, other]) => Math.abs(other) - Math.abs(one));
    // The choice is kept for the next car, unless it is zero there and so has nothing to show.
    const chosen = found.parameters[this.#chosen] ? this.#chosen : effects[0][0];
    const rows = effects.map(([name, effect]) => {
      const radio = element("input", { type: "radio", name: "parameter", value: name, checked: name === chosen });
      const label = element("label", { className: "check", title: this.#meaning(name) }, radio, name);
      return tableRow(label, significant(found.parameters[name]), signed(effect, 1), bar(effect / Math.abs(effects[0][1])));
    });
    byId("effects").querySelector("tbody").replaceChildren(...rows);
    byId("effects").hidden = false;
    showFigures(this.section, figures(found));
    this.view.show(track, { ...this.#run, ...this.#along(chosen) });
    this.#describe(chosen);
    return ["Each figure is a slope at this car, with the line and the driving optimised anew. Choose a parameter to see where it acts."];
  }

  #choose(name) {
    this.#chosen = name;
    this.view.update(this.#along(name));
    this.#describe(name);
  }

  /** Milliseconds for 1% more of a parameter, from seconds for one more unit of it. */
  #perPercent(name, seconds) {
    return 10 * Math.abs(this.#found.parameters[name]) * seconds;
  }

  #along(name) {
    const accrued = this.#found.along[name].map((seconds) => this.#perPercent(name, seconds));
    // The service's arc lengths start where the plan's do, which may be a whole lap from the run's.
    const s = this.#found.s.map((value) => value - this.#found.s[0] + this.#run.s[0]);
    const effect = resample(s, accrued, this.#run.s);
    return { effect, effectRate: slopes(this.#run.s, effect).map((slope) => 1000 * slope) };
  }

  #meaning(name) {
    const [, axle, own] = name.match(/^(?:(\w+)_tire\.)?(.*)/);
    return axle ? `${this.meanings[own]}, of the ${axle} tires` : this.meanings[own];
  }

  #describe(name) {
    const perUnit = significant(this.#found.sensitivities[name]);
    byId("effect-detail").textContent = `${name}: ${this.#meaning(name)}. The slope is ${perUnit} s for each unit.`;
    this.view.charts[0].rename(`Lap time for 1% more ${name}`);
  }
}

/** The lap time, and what the changes that engineers ask about most would do to it. */
function figures({ lap_time, parameters, sensitivities: slope }) {
  const change = (label, seconds) => [label, `${signed(seconds, 3)} s`];
  const mass = roundStep(parameters.mass / 200);
  const power = parameters.max_power && roundStep(parameters.max_power / 100);
  const shift = roundStep((parameters.a + parameters.b) / 400);
  return [
    ["Fastest lap", `${fixed(lap_time, 2)} s`],
    change("1% more grip", 0.01 * parameters.friction * slope.friction),
    change(`${significant(mass)} kg more`, mass * slope.mass),
    ...(power ? [change(`${significant(power / 1000)} kW more`, power * slope.max_power)] : []),
    change(`Weight ${significant(1000 * shift)} mm forward`, shift * (slope.b - slope.a)),
  ];
}
