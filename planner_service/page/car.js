// The choice of car: a preset or the user's own file, and sliders that change it.

import { fetchJson } from "./api.js";
import { Slider, byId, element, fixed, percent, showError, significant } from "./dom.js";
import { bodyOf, failureOf, onFiles, stem } from "./files.js";

// These slide as factors on the car's own value, so one range suits a model car and a real one, and a slider that
// is left alone rounds nothing. A car without the parameter has no slider for it.
const FACTORS = {
  h: { label: "Its height", range: [0, 2, 0.02], describe: (h) => `${significant(h)} m` },
  mass: { label: "Mass", range: [0.5, 2, 0.01], describe: (mass) => `${significant(mass)} kg` },
  max_power: { label: "Power", range: [0.2, 2, 0.02], describe: (power) => `${significant(power / 1000)} kW` },
  downforce: { label: "Downforce", range: [0, 2, 0.02], describe: (factor) => `${significant(factor)} kg/m` },
  friction: { label: "Road grip", range: [0.2, 1.3, 0.01], describe: percent },
};
// The front axle's shares slide by whole percentage points. The service leaves a balance out when it is even.
const SHARES = {
  weight: { label: "Centre of mass", of: ({ a, b }) => b / (a + b), applies: () => true },
  aero_balance: { label: "Aero balance", of: (car) => car.aero_balance ?? 0.5, applies: (car) => car.downforce },
  roll_balance: { label: "Roll balance", of: (car) => car.roll_balance ?? 0.5, applies: (car) => car.model === "two-track" },
};
const ORDER = ["weight", "h", "mass", "max_power", "downforce", "aero_balance", "roll_balance", "friction"];

export class CarPanel extends EventTarget {
  #latest = 0;

  /** Fires "pick" when another car is picked, and "change" whenever anything about the car changes. */
  constructor(presets) {
    super();
    this.cars = [...presets];
    this.presetCount = presets.length;
    this.sliders = Object.fromEntries(
      ORDER.map((name) => {
        const describe = FACTORS[name]
          ? (factor) => FACTORS[name].describe(factor * (this.base[name] ?? 0))
          : (shift) => `${fixed(100 * SHARES[name].of(this.base) + shift, 0)}% on the front`;
        return [name, new Slider(byId("sliders"), name, (FACTORS[name] ?? SHARES[name]).label, describe)];
      }),
    );
    byId("vehicle").append(...presets.map(({ name }) => element("option", {}, name)));
    byId("vehicle").value = "gt";
    byId("vehicle").addEventListener("change", () => this.#reset("pick", "change"));
    byId("reset").addEventListener("click", () => this.#reset("change"));
    byId("parameters").addEventListener("input", () => {
      this.#describe();
      this.dispatchEvent(new Event("change"));
    });
    onFiles(byId("vehicle-file"), (files) => this.open(files));
    this.#reset();
  }

  /** The car that was picked, before the sliders. */
  get base() {
    return this.cars[byId("vehicle").selectedIndex];
  }

  /** The car as a request's `vehicle`. */
  get vehicle() {
    const car = { ...this.base, drive: byId("drive").value, load_transfer: byId("load-transfer").checked };
    for (const [name, { value }] of Object.entries(this.sliders)) {
      if (FACTORS[name] && car[name]) car[name] *= value;
      if (name.endsWith("_balance") && value) car[name] = SHARES[name].of(car) + value / 100;
    }
    const forward = (this.sliders.weight.value / 100) * (car.a + car.b);
    return { ...car, a: car.a - forward, b: car.b + forward, i_zz: car.i_zz * this.sliders.mass.value };
  }

  /** Adds the car in a vehicle file to the list, in place of an earlier file of that name. .tir files may come with it. */
  async open(files) {
    const file = files.find(({ name }) => !/\.tir$/i.test(name)) ?? files[0];
    const turn = ++this.#latest;
    showError(null);
    try {
      const car = await fetchJson(`v1/vehicles/parse?${new URLSearchParams({ name: stem(file) })}`, await bodyOf(files));
      if (turn !== this.#latest) return;
      const { options } = byId("vehicle");
      const known = [...options].findIndex((option, i) => i >= this.presetCount && option.textContent === file.name);
      const index = known < 0 ? options.length : known;
      [this.cars[index], options[index]] = [car, element("option", {}, file.name)];
      options.selectedIndex = index;
      this.#reset("pick", "change");
    } catch (error) {
      if (turn === this.#latest) showError(failureOf(file, error));
    }
  }

  /** Keeps a slider of speed suited to the car that is picked. */
  fitSpeed(slider) {
    const fit = () => {
      const top = Math.min(this.base.max_speed, 70);
      const [least, step] = top > 20 ? [2, 0.5] : [Math.min(0.5, top), 0.1];
      slider.set(least, top, step, Math.round(0.28 * top));
    };
    this.addEventListener("pick", fit);
    fit();
  }

  /** The sliders may be folded away, so their heading says whether they have been moved. */
  #describe() {
    const changed = JSON.stringify(this.vehicle) !== JSON.stringify(this.base);
    byId("vehicle-model").textContent = `${this.base.model ?? "single-track"}${changed ? ", changed" : ""}`;
  }

  #reset(...events) {
    const car = this.base;
    for (const [name, slider] of Object.entries(this.sliders)) {
      slider.row.hidden = !(FACTORS[name] ? car[name] : SHARES[name].applies(car));
      const share = SHARES[name] && Math.round(100 * SHARES[name].of(car));
      if (FACTORS[name]) slider.set(...FACTORS[name].range, 1);
      else slider.set(Math.min(15 - share, 0), Math.max(85 - share, 0), 1, 0);
    }
    byId("drive").value = car.drive;
    byId("load-transfer").checked = car.load_transfer;
    this.#describe();
    for (const name of events) this.dispatchEvent(new Event(name));
  }
}
