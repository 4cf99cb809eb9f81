// The branch of steady turns, redrawn as the speed or the car slides.

import { fetchJson } from "./api.js";
import { Chart } from "./chart.js";
import { Slider, byId, describeSpeed, element, fixed, showError, showFigures, significant } from "./dom.js";
import { degrees } from "./run.js";
import { extent } from "./surface.js";

const FIELDS = [
  ...["lateral_acceleration", "steer", "sideslip", "rear_slip", "front_slip", "loads", "stable"],
  ...["speed", "largest_lateral_acceleration", "understeer_gradient", "critical_speed"],
];
// Each series is [its label, its colour, its values on a branch]. `near` is the range of ordinary driving.
const PLOTS = [
  { title: "Steer", unit: "degrees", near: 15, series: [["", "accent", (b) => b.steer.map(degrees)]] },
  { title: "Rear slip angle", unit: "degrees", near: 15, series: [["", "accent", (b) => b.sideslip.map(degrees)]] },
  {
    title: "Longitudinal slip",
    unit: "%",
    near: 15,
    series: ["front", "rear"].map((axle) => [axle, axle, (b) => b[`${axle}_slip`].map((slip) => 100 * slip)]),
  },
  {
    title: "Axle loads",
    unit: "N",
    decimals: 0,
    series: ["front", "rear"].map((axle, i) => [axle, axle, (b) => b.loads.map((pair) => pair[i])]),
  },
];

export class Cornering {
  #busy = false;
  #stale = false;
  #branches = null;

  constructor(car) {
    this.car = car;
    this.speed = new Slider(byId("cornering-sliders"), "turn-speed", "Speed", describeSpeed);
    car.fitSpeed(this.speed);
    car.addEventListener("preset", () => car.fitSpeed(this.speed));
    car.addEventListener("change", () => this.update());
    this.speed.input.addEventListener("input", () => this.update());
    byId("whole-branch").addEventListener("change", () => this.#branches && this.#draw());
    const onPoint = (index) => this.charts.forEach((chart) => chart.pointAt(index));
    const shared = { xLabel: "lateral acceleration, m/s²", leastSpan: 1, onPoint };
    this.charts = PLOTS.map(
      (plot) => new Chart(byId("branches").appendChild(element("figure", { className: "card" })), { ...plot, ...shared }),
    );
  }

  /** One request at a time: a slider that moves meanwhile is caught up with afterwards. */
  async update() {
    this.#stale = true;
    if (this.#busy || byId("branches").closest("section").hidden) return;
    this.#busy = true;
    while (this.#stale) {
      this.#stale = false;
      const ask = (vehicle) => fetchJson("v1/equilibrium-branch", { speed: this.speed.value, vehicle, fields: FIELDS });
      try {
        this.#branches = await Promise.all([this.car.vehicle, this.car.preset.name].map(ask));
        showError(null);
        this.#draw();
      } catch (error) {
        this.#branches = null;
        showError(error);
        showFigures(byId("handling"), []);
        for (const chart of this.charts) chart.show([]);
      }
    }
    this.#busy = false;
  }

  #draw() {
    const [branch, preset] = this.#branches;
    const limit = branch.largest_lateral_acceleration;
    const gradient = 9.81 * degrees(branch.understeer_gradient);
    showFigures(byId("handling"), [
      ["Cornering limit", `${fixed(limit, 2)} m/s²`, `${fixed(limit / 9.81, 2)} g`],
      ["Tightest circle", `${significant(branch.speed ** 2 / limit)} m`, "radius"],
      [gradient < 0 ? "Oversteer" : "Understeer", `${fixed(Math.abs(gradient), 2)}°/g`],
      ["Unstable above", branch.critical_speed === null ? "never" : `${fixed(branch.critical_speed, 1)} m/s`],
    ]);
    const x = [0, 1.05 * Math.max(limit, preset.largest_lateral_acceleration)];
    PLOTS.forEach(({ series, near }, i) => {
      const lines = (from, style) =>
        series.map(([label, colour, values]) => ({
          x: from.lateral_acceleration,
          y: values(from),
          dashed: from.stable.map((stable) => !stable),
          ...style({ label, colour, width: 2.2 }),
        }));
      const all = [...lines(preset, () => ({ colour: "ghost", width: 1.2 })), ...lines(branch, (own) => own)];
      const whole = extent(...all.map((line) => line.y));
      // At low speed ordinary driving itself takes a large steer.
      const ordinary = series.map(([, , values]) => values(branch)[branch.lateral_acceleration.findIndex((a) => a >= 0.9 * limit)]);
      const reach = byId("whole-branch").checked || !near ? Infinity : Math.max(near, ...ordinary.map((v) => 1.5 * Math.abs(v)));
      this.charts[i].show(all, { x, y: [Math.max(whole[0], -reach), Math.min(whole[1], reach)] });
    });
    const peak = branch.lateral_acceleration.indexOf(limit);
    for (const chart of this.charts) chart.pointAt(Math.max(peak, 0));
  }
}
