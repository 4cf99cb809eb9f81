// The goal, and the buttons that ask for a plan, cancel it and download it.

import { fetchBlob } from "./api.js";
import { Slider, byId, describeSpeed, element, fixed, showError } from "./dom.js";
import { PlanView } from "./plan-view.js";
import { Run } from "./run.js";

export class Planner {
  #request = null;

  constructor(tracks, car) {
    this.tracks = tracks;
    this.car = car;
    this.view = new PlanView();
    [this.grip, this.lapGrip] = ["grip", "lap-grip"].map(
      (id) => new Slider(byId("goal-sliders"), id, "Grip used", (share) => `${fixed(100 * share, 0)}%`),
    );
    this.grip.set(0.3, 1, 0.01, 0.9);
    this.lapGrip.set(0.3, 1, 0.01, 1);
    this.speed = new Slider(byId("goal-sliders"), "speed", "Speed", describeSpeed);
    car.fitSpeed(this.speed);
    car.addEventListener("preset", () => car.fitSpeed(this.speed));
    tracks.addEventListener("change", () => this.#changeTrack());
    byId("goal").addEventListener("change", () => this.#showGoal());
    byId("go").addEventListener("click", () => this.plan());
    byId("cancel").addEventListener("click", () => this.#finish("Cancelled."));
    byId("download").addEventListener("click", () => this.#download());
    this.#showGoal();
  }

  async plan() {
    const goal = byId("goal").value;
    const body = {
      track: this.tracks.current.source,
      vehicle: this.car.vehicle,
      ...{
        max: { speed: "max", grip: this.grip.value },
        speed: { speed: this.speed.value },
        track: { speed: "track" },
        lap: { grip: this.lapGrip.value },
      }[goal],
    };
    showError(null);
    const { signal } = this.#begin();
    const began = performance.now();
    const seconds = () => (performance.now() - began) / 1000;
    const ticking = setInterval(() => signal.aborted || setStatus(`Planning… ${fixed(seconds(), 0)} s`), 1000);
    try {
      const file = await fetchBlob(goal === "lap" ? "v1/fastest-lap" : "v1/plan", body, signal);
      const plan = JSON.parse(await file.text());
      signal.throwIfAborted();
      const effort = `${plan.iterations} iterations in ${fixed(seconds(), 2)} s.`;
      this.view.showRun(new Run(plan, file));
      const grey = this.view.compares ? " The run before is in grey." : "";
      this.#finish(`${plan.message} ${effort}${grey}`, plan.status !== "converged" || plan.impossible.length > 0);
    } catch (error) {
      if (signal.aborted) return;
      this.#finish(this.view.run ? "The last plan that succeeded is shown." : "");
      showError(error);
    } finally {
      clearInterval(ticking);
    }
  }

  #begin() {
    this.#request?.abort();
    byId("go").disabled = byId("download").hidden = true;
    byId("cancel").hidden = false;
    setStatus("Planning…");
    return (this.#request = new AbortController());
  }

  /** Ends any request that is still going, which also stops its solve. */
  #finish(message, warning = false) {
    this.#request?.abort();
    byId("go").disabled = byId("download").hidden = false;
    byId("cancel").hidden = true;
    byId("download").disabled = !this.view.run;
    setStatus(message, warning);
  }

  #changeTrack() {
    const track = this.tracks.current;
    this.view.showTrack(track);
    this.#finish("Pick a car that fits this track, then press Plan.");
    const option = byId("goal").querySelector("[value=track]");
    option.hidden = option.disabled = track.source.speed === undefined;
    if (option.hidden && option.selected) byId("goal").value = "max";
    this.#showGoal();
  }

  #showGoal() {
    this.grip.row.hidden = byId("goal").value !== "max";
    this.lapGrip.row.hidden = byId("goal").value !== "lap";
    this.speed.row.hidden = byId("goal").value !== "speed";
  }

  #download() {
    const { file, plan } = this.view.run;
    const href = URL.createObjectURL(file);
    element("a", { href, download: `${plan.track.name}-${plan.vehicle.name}.json` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}

function setStatus(text, warning = false) {
  byId("status").textContent = text;
  byId("status").classList.toggle("warning", warning);
}
