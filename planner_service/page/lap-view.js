// A lap on the map and in plots along the track, all linked by one cursor and one zoom.

import { Chart } from "./chart.js";
import { colouring } from "./colouring.js";
import { byId, describeLength, element } from "./dom.js";
import { TrackMap } from "./map.js";
import { Playback } from "./playback.js";
import { centreLine } from "./run.js";
import { clamp, locate, valueAt } from "./series.js";

// A trace is a plot along the track. Each of its series is [its name in a run, its label, its colour].
export const trace = (name, title, unit, more) => ({ title, unit, leastSpan: 1, series: [[name, "", "accent"]], ...more });
export const SPEED = trace("speed", "Speed", "m/s");
export const STEER = trace("steer", "Steer", "deg");
export const OFFSET = trace("offset", "Offset", "m left", { decimals: 2, leastSpan: 0.2 });
const SURFACE = [
  trace("height", "Height", "m", { ofTheRoad: true }),
  trace("banking", "Banking", "deg, left edge up", { ofTheRoad: true }),
  trace("friction", "Friction", "factor", { ofTheRoad: true, decimals: 2, leastSpan: 0.1 }),
];
// What the line on the map can be coloured by, by its name in a run.
const LAYERS = {
  effectRate: { label: "Effect", unit: "ms/km", signed: true },
  speed: { label: "Speed", unit: "m/s", leastShare: 0.2 },
  behindRate: { label: "Time lost", unit: "s/km", signed: true },
  height: { label: "Height", unit: "m" },
  banking: { label: "Banking", unit: "deg", signed: true },
  friction: { label: "Friction", unit: "", leastShare: 0.1 },
};
const ZOOM_STEP = 3;
const MOST_ZOOM = 500;

export class LapView {
  #shown = null;
  #stretch;
  #layer;

  /**
   * Adds the map and the `traces` to a section. `layer` is the colouring to start with, `ggFigure` a place for a g-g
   * diagram, and `labels` the names of the run and of the other, which is drawn in grey.
   */
  constructor(section, { traces, layer, ggFigure, labels }) {
    const [figure, ...below] = byId("lap").content.cloneNode(true).children;
    section.querySelector(".top").prepend(figure);
    section.append(...below);
    this.part = (name) => figure.querySelector(`.${name}`);
    [this.#layer, this.labels, this.hint] = [layer, labels, below[1]];
    this.map = new TrackMap(this.part("surface"));
    this.playback = new Playback(this.part, (time) => this.#moveTo(time));
    const shared = { rule: true, xUnit: " m", onPoint: (s) => this.pointAt(s), onZoom: (stretch) => this.zoom(stretch) };
    this.charts = [...traces, ...SURFACE].map((options) => {
      const card = below[0].appendChild(element("figure", { className: options.wide ? "card wide" : "card", hidden: true }));
      return new Chart(card, { ...options, ...shared });
    });
    const onPoint = (index) => this.playback.seek(this.#shown.run.time[index]);
    const gg = { title: "g-g diagram", unit: "forward, g", xLabel: "to the left, g", round: true, decimals: 2 };
    this.gg = ggFigure && new Chart(ggFigure, { ...gg, leastSpan: 0.2, onPoint });
    this.part("follow").addEventListener("change", ({ target }) => this.map.follow(target.checked));
    this.part("zoom-in").addEventListener("click", () => this.#zoomBy(ZOOM_STEP));
    this.part("zoom-out").addEventListener("click", () => this.#zoomBy(1 / ZOOM_STEP));
    this.part("layer").addEventListener("change", ({ target }) => {
      this.#layer = target.value;
      this.#draw();
    });
  }

  /** Without a `run`, the track alone is shown. `marks` are [arc length, text] for the map. */
  show(track, run = centreLine(track), other = null, marks = []) {
    this.#shown = { track, run, other, marks };
    const facts = ` ${describeLength(track.length)}, ${track.closed ? "closed" : "open"}`;
    this.part("title").replaceChildren(track.name, element("small", {}, facts, run.vehicle ? `, ${run.vehicle.name}` : ""));
    const layers = Object.keys(LAYERS).filter((name) => run[name]);
    this.part("layer").replaceChildren(...layers.map((value) => element("option", { value }, LAYERS[value].label)));
    this.part("layer").value = layers.includes(this.#layer) ? this.#layer : layers[0];
    this.part("layer").hidden = layers.length < 2;
    this.part("playback").hidden = this.hint.hidden = !run.time;
    this.playback.time = 0;
    this.zoom();
  }

  /** Replaces some of the run's series, and keeps the zoom and the cursor. */
  update(series) {
    Object.assign(this.#shown.run, series);
    this.#draw();
  }

  /** `stretch` is a range of arc length, which playback then keeps to. Without one, the whole lap is shown. */
  zoom(stretch) {
    const { s, time } = this.#shown.run;
    this.#stretch = stretch;
    this.#draw();
    if (time) this.playback.keepTo(...(stretch?.map((end) => valueAt(s, time, end)) ?? [0, time.at(-1)]));
    else this.playback.pause();
  }

  /** Puts the car, or without one the cursor, at an arc length. */
  pointAt(s) {
    const { run } = this.#shown;
    if (run.time) return this.playback.seek(valueAt(run.s, run.time, s));
    this.map.mark([valueAt(run.s, run.x, s), valueAt(run.s, run.y, s)]);
    for (const chart of this.charts) chart.pointAt(s);
  }

  #zoomBy(factor) {
    const { s, time } = this.#shown.run;
    const whole = s.at(-1) - s[0];
    const width = Math.max((this.#stretch ? this.#stretch[1] - this.#stretch[0] : whole) / factor, whole / MOST_ZOOM);
    const from = clamp(valueAt(time, s, this.playback.time) - width / 2, s[0], s.at(-1) - width);
    this.zoom(width < 0.99 * whole ? [from, from + width] : undefined);
  }

  #draw() {
    const { track, run, other, marks } = this.#shown;
    const layer = this.part("layer").value;
    const { colours, legend } = layer ? colouring(run[layer], LAYERS[layer]) : { legend: [] };
    const name = layer && this.part("layer").hidden ? `${LAYERS[layer].label} ` : "";
    this.part("scale").replaceChildren(name, ...legend);
    this.map.show({ track, run, other, marks, colours, stretch: this.#stretch });
    for (const chart of this.charts) {
      const series = chart.options.series.filter(([name]) => run[name]);
      const grey = series.filter(([name]) => other?.[name] && !chart.options.ofTheRoad);
      // Four values would not fit in the caption.
      const [ownLabel, otherLabel] = grey.length === 1 ? this.labels : [];
      chart.figure.hidden = !series.length;
      chart.show(
        [
          ...grey.map(([name]) => ({ x: other.s, y: other[name], colour: "other", width: 1, label: otherLabel })),
          ...series.map(([name, label, colour]) => ({ x: run.s, y: run[name], label: ownLabel ?? label, colour })),
        ],
        { x: this.#stretch ?? [run.s[0], run.s.at(-1)] },
      );
    }
    if (this.gg) {
      this.gg.figure.hidden = !run.time;
      const cloud = (from, style) => (from?.time ? [{ x: from.lateral, y: from.forward, ...style }] : []);
      this.gg.show([...cloud(other, { colour: "ghost", width: 0.5 }), ...cloud(run, { colour: "text", label: "", dots: colours })]);
    }
    if (run.time) this.#moveTo(this.playback.time);
  }

  #moveTo(time) {
    const { run } = this.#shown;
    const [index, share] = locate(run.time, time);
    this.map.moveTo(time);
    for (const chart of this.charts) chart.pointAt(valueAt(run.time, run.s, time));
    this.gg?.pointAt(index + Math.round(share));
  }
}
