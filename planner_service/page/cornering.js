// The Cornering view: the branch of steady turns, redrawn as the speed or the car slides.

import { fetchJson } from "./api.js";
import { Chart } from "./chart.js";
import { Slider, byId, describeSpeed, element, fixed, showError, showFigures, significant } from "./dom.js";
import { GRAVITY, degrees, extent, radians } from "./series.js";
import { COMPILING } from "./task.js";

const FIELDS = [
  ...["lateral_acceleration", "steer", "sideslip", "rear_slip", "front_slip", "loads", "stable"],
  ...["speed", "largest_lateral_acceleration", "understeer_gradient", "critical_speed"],
];
// Each series is [its label, its colour, its values on a branch]. `near` is the range of ordinary driving.
const PLOTS = [
  { title: "Steer", unit: "deg", near: 15, series: [["", "accent", (b) => b.steer.map(degrees)]] },
  { title: "Rear slip angle", unit: "deg", near: 15, series: [["", "accent", (b) => b.sideslip.map(degrees)]] },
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
  #answers = new Map();

  constructor(car) {
    [this.car, this.section] = [car, byId("cornering-view")];
    this.speed = new Slider(byId("cornering-sliders"), "turn-speed", "Speed", describeSpeed);
    car.fitSpeed(this.speed);
    this.banking = new Slider(byId("cornering-sliders"), "turn-banking", "Banking into the turn", (angle) => `${fixed(angle, 0)}°`);
    this.banking.set(-15, 20, 1, 0);
    this.point = new Slider(byId("cornering-sliders"), "turn-point", "Point on the branch", (index) =>
      this.#branches ? `${fixed(this.#branches[0].lateral_acceleration[index], 1)} m/s²` : "",
    );
    this.point.input.disabled = true;
    car.addEventListener("change", () => this.#update());
    for (const { input } of [this.speed, this.banking]) input.addEventListener("input", () => this.#update());
    this.point.input.addEventListener("input", () => this.#pointAt(this.point.value));
    byId("whole-branch").addEventListener("change", () => this.#branches && this.#draw());
    const shared = { xLabel: "lateral acceleration, m/s²", leastSpan: 1, onPoint: (index) => this.#pointAt(index) };
    const card = () => this.section.querySelector(".charts").appendChild(element("figure", { className: "card" }));
    this.charts = PLOTS.map((plot) => new Chart(card(), { ...plot, ...shared }));
  }

  open() {
    byId("parameters").open = true;
    this.#update();
  }

  #pointAt(index) {
    this.point.set(0, this.#branches[0].stable.length - 1, 1, index);
    for (const chart of this.charts) chart.pointAt(index);
  }

  /** One request at a time: a slider that moves meanwhile is caught up with afterwards. */
  async #update() {
    this.#stale = true;
    if (this.#busy || this.section.hidden) return;
    this.#busy = true;
    while (this.#stale) {
      this.#stale = false;
      const slow = setTimeout(() => (byId("cornering-status").textContent = `Solving… ${COMPILING}`), 1500);
      try {
        // Banking that helps a left turn lowers the left edge.
        this.#branches = await this.#fetch([this.car.vehicle, -radians(this.banking.value)], [this.car.base, 0]);
        showError(null);
        this.#draw();
      } catch (error) {
        this.#branches = null;
        showError(error);
        showFigures(this.section, []);
        for (const chart of this.charts) chart.show([]);
      }
      clearTimeout(slow);
      byId("cornering-status").textContent = "";
      this.point.input.disabled = !this.#branches;
    }
    this.#busy = false;
  }

  /** A branch for each [vehicle, banking]. The grey one is often the last one again, and is then not asked for. */
  async #fetch(...cases) {
    const [known, speed] = [this.#answers, this.speed.value];
    const asked = new Map();
    const branches = await Promise.all(
      cases.map(([vehicle, banking]) => {
        const request = { speed, vehicle, banking, fields: FIELDS };
        const key = JSON.stringify(request);
        return asked.set(key, asked.get(key) ?? known.get(key) ?? fetchJson("v1/equilibrium-branch", request)).get(key);
      }),
    );
    this.#answers = asked;
    return branches;
  }

  #draw() {
    const [branch, base] = this.#branches;
    const limit = branch.largest_lateral_acceleration;
    const gradient = GRAVITY * degrees(branch.understeer_gradient);
    showFigures(this.section, [
      ["Cornering limit", `${fixed(limit, 2)} m/s²`, `${fixed(limit / GRAVITY, 2)} g`],
      ["Tightest circle", `${significant(branch.speed ** 2 / limit)} m`, "radius"],
      [gradient < 0 ? "Oversteer" : "Understeer", `${fixed(Math.abs(gradient), 2)}°/g`],
      ["Unstable above", branch.critical_speed === null ? "never" : `${fixed(branch.critical_speed, 1)} m/s`],
    ]);
    const x = [0, 1.05 * Math.max(limit, base.largest_lateral_acceleration)];
    PLOTS.forEach(({ series, near }, i) => {
      const lines = (from, style) =>
        series.map(([label, colour, values]) => ({
          x: from.lateral_acceleration,
          y: values(from),
          dashed: from.stable.map((stable) => !stable),
          ...style({ label, colour, width: 2.2 }),
        }));
      const all = [...lines(base, () => ({ colour: "ghost", width: 1.2 })), ...lines(branch, (own) => own)];
      const whole = extent(...all.map((line) => line.y));
      // At low speed ordinary driving itself takes a large steer.
      const ordinary = series.map(([, , values]) => values(branch)[branch.lateral_acceleration.findIndex((a) => a >= 0.9 * limit)]);
      const reach = byId("whole-branch").checked || !near ? Infinity : Math.max(near, ...ordinary.map((v) => 1.5 * Math.abs(v)));
      this.charts[i].show(all, { x, y: [Math.max(whole[0], -reach), Math.min(whole[1], reach)] });
    });
    this.#pointAt(Math.max(branch.lateral_acceleration.indexOf(limit), 0));
  }
}
