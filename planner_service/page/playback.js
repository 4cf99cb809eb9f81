// The clock that moves the car, with its button and slider.

import { fixed } from "./dom.js";
import { clamp } from "./series.js";

export class Playback {
  time = 0;
  #range = [0, 0];
  #frame = null;

  /** `part` finds each control by its class. */
  constructor(part, onTime) {
    this.part = part;
    this.onTime = onTime;
    part("play").addEventListener("click", () => (this.#frame === null ? this.play() : this.pause()));
    part("time").addEventListener("input", ({ target }) => this.seek(target.valueAsNumber));
    addEventListener("hashchange", () => this.pause());
  }

  /** Sets the times between which the slider moves and the playing repeats. */
  keepTo(min, max) {
    this.#range = [min, max];
    Object.assign(this.part("time"), { min, max });
    this.#set(this.time);
  }

  seek(time) {
    this.pause();
    this.#set(time);
  }

  play() {
    this.pause();
    let before = null;
    const advance = (now) => {
      // A hidden tab gets no frames, and must not jump on its return.
      const seconds = Math.min((now - (before ?? now)) / 1000, 0.25);
      const next = this.time + seconds * this.part("rate").value;
      before = now;
      this.#set(next > this.#range[1] ? this.#range[0] : next);
      this.#frame = requestAnimationFrame(advance);
    };
    this.#frame = requestAnimationFrame(advance);
    this.part("play").textContent = "Pause";
  }

  pause() {
    cancelAnimationFrame(this.#frame);
    this.#frame = null;
    this.part("play").textContent = "Play";
  }

  #set(time) {
    this.time = this.part("time").value = clamp(time, ...this.#range);
    this.part("clock").textContent = this.part("time").ariaValueText = `${fixed(this.time, 1)} s`;
    this.onTime(this.time);
  }
}
