// The clock that moves the car, with its button and slider.

import { byId, fixed } from "./dom.js";

export class Playback {
  time = 0;
  #duration = 0;
  #frame = null;

  constructor(onTime) {
    this.onTime = onTime;
    byId("play").addEventListener("click", () => (this.#frame === null ? this.play() : this.pause()));
    byId("time").addEventListener("input", ({ target }) => this.seek(target.valueAsNumber));
  }

  /** Starts over, with a run of this many seconds; 0 for none. */
  load(duration) {
    this.#duration = byId("time").max = duration;
    byId("play").disabled = byId("time").disabled = !duration;
    this.seek(0);
    if (duration && !matchMedia("(prefers-reduced-motion: reduce)").matches) this.play();
  }

  seek(time) {
    this.pause();
    this.#set(time);
  }

  play() {
    let before = null;
    const advance = (now) => {
      // A hidden tab gets no frames, and must not jump on its return.
      const seconds = Math.min((now - (before ?? now)) / 1000, 0.25);
      before = now;
      this.#set((this.time + seconds * byId("rate").value) % this.#duration);
      this.#frame = requestAnimationFrame(advance);
    };
    this.#frame = requestAnimationFrame(advance);
    byId("play").textContent = "Pause";
  }

  pause() {
    cancelAnimationFrame(this.#frame);
    this.#frame = null;
    byId("play").textContent = "Play";
  }

  #set(time) {
    this.time = byId("time").value = time;
    byId("clock").textContent = `${fixed(time, 1)} s`;
    this.onTime(time);
  }
}
