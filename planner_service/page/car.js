// The choice of car: a preset, and sliders that change it.

import { Slider, byId, element, fixed, significant } from "./dom.js";

export class CarPanel extends EventTarget {
  /** Fires "preset" when another car is picked, and "change" whenever anything about the car changes. */
  constructor(presets) {
    super();
    this.presets = presets;
    // Mass, height and power slide as factors on the preset's, so one range suits a model car and a real one.
    const slider = (id, label, describe) => new Slider(byId("sliders"), id, label, describe);
    const times = (name, unit, per = 1) => (factor) => `${significant((factor * this.preset[name]) / per)} ${unit}`;
    this.shift = slider("balance", "Centre of mass", (shift) => `${fixed(100 * this.#frontShare(shift), 0)}% on the front`);
    this.height = slider("height", "Its height", times("h", "m"));
    this.mass = slider("mass", "Mass", times("mass", "kg"));
    this.power = slider("power", "Power", times("max_power", "kW", 1000));
    this.friction = slider("friction", "Road grip", (factor) => `${fixed(100 * factor, 0)}%`);

    byId("vehicle").append(...presets.map(({ name }) => element("option", {}, name)));
    byId("vehicle").value = "gt";
    byId("vehicle").addEventListener("change", () => this.#reset("preset", "change"));
    byId("reset").addEventListener("click", () => this.#reset("change"));
    byId("parameters").addEventListener("input", () => this.dispatchEvent(new Event("change")));
    byId("parameters").open = matchMedia("(min-width: 721px)").matches;
    this.#reset();
  }

  get preset() {
    return this.presets[byId("vehicle").selectedIndex];
  }

  /** The car as a request's `vehicle`. */
  get vehicle() {
    const { a, b, h, mass, i_zz, max_power, name } = this.preset;
    const forward = (this.shift.value / 100) * (a + b);
    return {
      base: name,
      name,
      a: a - forward,
      b: b + forward,
      h: h * this.height.value,
      mass: mass * this.mass.value,
      i_zz: i_zz * this.mass.value,
      max_power: max_power && max_power * this.power.value,
      friction: this.friction.value,
      drive: byId("drive").value,
      load_transfer: byId("load-transfer").checked,
    };
  }

  /** Sets a slider of speed to suit this car. */
  fitSpeed(slider) {
    const top = Math.min(this.preset.max_speed, 70);
    slider.set(top > 20 ? 2 : 0.5, top, top > 20 ? 0.5 : 0.1, Math.round(0.28 * top));
  }

  #frontShare(shift) {
    return this.preset.b / (this.preset.a + this.preset.b) + shift / 100;
  }

  #reset(...events) {
    const share = Math.round(100 * this.#frontShare(0));
    this.shift.set(15 - share, 85 - share, 1, 0);
    this.height.set(0, 2, 0.02, 1);
    this.mass.set(0.5, 2, 0.01, 1);
    this.power.set(0.2, 2, 0.02, 1);
    this.power.row.hidden = this.preset.max_power === null;
    this.friction.set(0.2, 1.3, 0.01, this.preset.friction);
    byId("drive").value = this.preset.drive;
    byId("load-transfer").checked = this.preset.load_transfer;
    for (const name of events) this.dispatchEvent(new Event(name));
  }
}
