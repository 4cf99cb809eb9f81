// The result of planning: figures, the map and linked plots, with the run before it in grey.

import { Chart } from "./chart.js";
import { byId, element, fixed, showFigures } from "./dom.js";
import { TrackMap } from "./map.js";
import { Playback } from "./playback.js";
import { ramp } from "./surface.js";
import { describeLength } from "./track.js";

const axles = (front, rear) => [[front, "front", "front"], [rear, "rear", "rear"]];
// Each series is [its name in a Run, its label, its colour].
const TRACES = [
  { title: "Speed", unit: "m/s", leastSpan: 1, series: [["speed", "", "accent"]] },
  { title: "Steer", unit: "degrees", leastSpan: 1, series: [["steer", "", "accent"]] },
  { title: "Axle loads", unit: "N", decimals: 0, leastSpan: 1, series: axles("frontLoad", "rearLoad") },
  { title: "Longitudinal slip", unit: "%", leastSpan: 1, series: axles("frontSlip", "rearSlip") },
  { title: "Slip angles", unit: "degrees", leastSpan: 1, series: axles("frontSideslip", "rearSideslip") },
  { title: "Left of the line", unit: "m", decimals: 2, leastSpan: 0.2, series: [["offset", "", "accent"]] },
];
const FIGURES = [
  ["time", "Time", "s", 2],
  ["topSpeed", "Top speed", "m/s", 1],
  ["lowestSpeed", "Lowest speed", "m/s", 1],
  ["lateral", "Peak cornering", "g", 2],
  ["offset", "Farthest from the line", "m", 2],
];

export class PlanView {
  run = null;
  #previous = null;
  #track = null;

  constructor() {
    this.map = new TrackMap(byId("map"));
    this.playback = new Playback((time) => this.#moveTo(time));
    const onPoint = (index) => this.playback.seek(index * this.run.plan.dt);
    const shared = { rule: true, xUnit: " m", onPoint, onZoom: (stretch) => this.#draw(stretch) };
    this.traces = TRACES.map(
      (trace) => new Chart(byId("traces").appendChild(element("figure", { className: "card" })), { ...trace, ...shared }),
    );
    this.gg = new Chart(byId("gg"), {
      title: "g-g diagram",
      unit: "forward, g",
      xLabel: "to the left, g",
      round: true,
      decimals: 2,
      leastSpan: 0.2,
      onPoint,
    });
    byId("follow").addEventListener("change", ({ target }) => this.map.follow(target.checked));
  }

  showTrack(track) {
    this.#track = track;
    this.run = null;
    const facts = ` ${describeLength(track.nodes.s.at(-1))}, ${track.closed ? "closed" : "open"}`;
    byId("track-name").replaceChildren(track.name, element("small", {}, facts));
    this.showRun(null);
  }

  showRun(run) {
    [this.#previous, this.run] = [this.run, run];
    showFigures(byId("summary"), FIGURES.map((figure) => this.#figure(...figure)));
    byId("speed-scale").hidden = !run;
    if (run) {
      const bar = element("i", { className: "swatch ramp" });
      bar.style.background = `linear-gradient(to right, ${[0, 0.25, 0.5, 0.75, 1].map(ramp)})`;
      const [low, high] = run.speedScale.map((speed) => fixed(speed, run.speedScale[1] < 20 ? 1 : 0));
      byId("speed-scale").replaceChildren(low, bar, `${high} m/s`);
    }
    this.#draw();
    this.playback.load(run?.plan.duration ?? 0);
  }

  get compares() {
    return this.#previous !== null;
  }

  #figure(name, label, unit, decimals) {
    if (!this.run) return [label, "–"];
    const value = this.run.figures[name];
    const remark = this.#previous ? `was ${fixed(this.#previous.figures[name], decimals)}` : "";
    return [label, `${fixed(value, decimals)} ${unit}`, remark];
  }

  #draw(stretch) {
    const [run, previous] = [this.run, this.#previous];
    this.map.show(this.#track.nodes, run, previous, stretch);
    this.traces.forEach((chart, i) => {
      const lines = (from, style) =>
        from ? TRACES[i].series.map(([name, label, colour]) => ({ x: from.s, y: from[name], ...style({ label, colour }) })) : [];
      chart.show([...lines(previous, () => ({ colour: "ghost", width: 1 })), ...lines(run, (own) => own)], { x: stretch });
    });
    const cloud = (from, style) => (from ? [{ x: from.lateral, y: from.forward, ...style }] : []);
    this.gg.show([
      ...cloud(previous, { colour: "ghost", width: 0.5 }),
      ...cloud(run, { colour: "text", label: "", dots: run?.colours }),
    ]);
    this.#moveTo(this.playback.time);
  }

  #moveTo(time) {
    this.map.moveTo(time);
    const index = this.run ? Math.min(Math.round(time / this.run.plan.dt), this.run.s.length - 1) : null;
    for (const chart of [...this.traces, this.gg]) chart.pointAt(index);
  }
}
