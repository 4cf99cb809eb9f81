// A line chart with a cursor. A line is {x, y, colour}, with optional label, width, dashed and dots.

import { colour, element, fixed } from "./dom.js";
import { clamp, extent, roundStep, valueAt } from "./series.js";
import { Surface, stroke } from "./surface.js";

const MARGIN = { left: 48, right: 14, top: 8, bottom: 22 };
const LEAST_DRAG = 8;

export class Chart {
  lines = [];
  #view = {};
  #cursor = null;
  #drag = null;

  /**
   * `round` gives both axes one scale about zero. With `rule`, x rises along each line, and the cursor is a value of
   * x with a vertical line at it. Otherwise the cursor is the index of a point.
   * `onPoint(cursor)` reports where the pointer is, and `onZoom(range)` a drag along x.
   */
  constructor(figure, options) {
    this.options = { decimals: 1, leastSpan: 1e-3, ...options };
    this.figure = figure;
    this.heading = element("b");
    this.caption = element("figcaption", {}, this.heading);
    const box = element("div", { className: "surface", role: "img" });
    figure.append(this.caption, box);
    this.surface = new Surface(box, () => this.#draw());
    this.#listen(box);
    this.rename(options.title);
  }

  rename(title) {
    this.heading.replaceChildren(`${title} `, element("small", {}, this.options.unit));
    this.figure.querySelector(".surface").ariaLabel = `${title}, ${this.options.unit}`;
  }

  /** `view` may fix the ranges `x` and `y`. Labelled lines have the cursor and a value in the caption. */
  show(lines, view = {}) {
    this.lines = lines;
    this.#view = view;
    this.#cursor = null;
    this.readouts = lines.filter((line) => line.label !== undefined).map((line) => ({ line, text: new Text() }));
    const entries = this.readouts.map(({ line, text }) => {
      const swatch = element("i", { className: "swatch", hidden: this.readouts.length < 2 });
      swatch.style.background = `var(--${line.colour})`;
      return element("span", {}, swatch, `${line.label} `, text);
    });
    this.caption.replaceChildren(this.heading, ...entries);
    this.#draw();
  }

  pointAt(cursor) {
    this.#cursor = cursor;
    const context = this.surface.cleared(this.surface.moving);
    if (cursor === null || !this.toX) return;
    const { left, right, top, bottom } = this.box;
    context.fillStyle = colour("accent");
    context.globalAlpha = 0.15;
    if (this.#drag) context.fillRect(this.#drag[0], top, this.#drag[1] - this.#drag[0], bottom - top);
    context.globalAlpha = 1;
    for (const { line, text } of this.readouts) {
      const values = this.options.rule ? [cursor, valueAt(line.x, line.y, cursor)] : [line.x[cursor], line.y[cursor]];
      const [x, y] = [this.toX(values[0]), this.toY(values[1])];
      text.data = values.slice(line.label || this.options.rule ? 1 : 0).map((v) => fixed(v, this.options.decimals)).join(", ");
      if (x < left - 1 || x > right + 1 || y < top - 1 || y > bottom + 1) continue;
      if (this.options.rule) stroke(context, [[x, top], [x, bottom]], colour("ghost"));
      context.beginPath();
      context.arc(x, y, this.options.rule ? 3.5 : 5, 0, 2 * Math.PI);
      Object.assign(context, { fillStyle: colour(line.colour), strokeStyle: colour("card"), lineWidth: 3 }).stroke();
      context.fill();
    }
  }

  #draw() {
    const context = this.surface.cleared(this.surface.still);
    const { width, height } = this.surface;
    this.toX = null;
    if (width && this.lines.length) {
      const bottom = height - MARGIN.bottom - (this.options.xLabel ? 14 : 0);
      this.box = { left: MARGIN.left, right: width - MARGIN.right, top: MARGIN.top, bottom };
      const { left, right, top } = this.box;
      const [xs, ys] = (this.ranges = this.#ranges(right - left, bottom - top));
      this.toX = (x) => left + ((x - xs[0]) / (xs[1] - xs[0])) * (right - left);
      this.toY = (y) => bottom - ((y - ys[0]) / (ys[1] - ys[0])) * (bottom - top);
      this.#drawAxes(context);
      context.beginPath();
      context.rect(left, top, right - left, bottom - top);
      context.clip();
      for (const line of this.lines) this.#drawLine(context, line);
    }
    this.pointAt(this.#cursor);
  }

  #ranges(width, height) {
    const all = (axis) => extent(...this.lines.map((line) => line[axis]));
    if (this.options.round) {
      const reach = 1.1 * Math.max(...[...all("x"), ...all("y")].map(Math.abs), this.options.leastSpan);
      return [width, height].map((size) => [-1, 1].map((sign) => (sign * reach * size) / Math.min(width, height)));
    }
    const xs = this.#view.x ?? all("x");
    const visible = this.lines.map(({ x, y }) => y.filter((_, i) => x[i] >= xs[0] && x[i] <= xs[1]));
    const [low, high] = this.#view.y ?? [extent(...visible), all("y"), [0, 0]].find(([least]) => least < Infinity);
    const reach = 0.56 * Math.max(high - low, this.options.leastSpan);
    return [xs[1] > xs[0] ? xs : [xs[0], xs[0] + 1], [(low + high) / 2 - reach, (low + high) / 2 + reach]];
  }

  #drawAxes(context) {
    const { left, right, top, bottom } = this.box;
    const [xs, ys] = this.ranges;
    const grid = (value) => colour(value ? "line" : "ghost");
    const spacing = this.options.round ? [40, 40] : [65, Math.max(22, (bottom - top) / 8)];
    Object.assign(context, { fillStyle: colour("muted"), textAlign: "center", textBaseline: "middle" });
    for (const [value, text] of ticks(xs, (right - left) / spacing[0])) {
      const x = Math.round(this.toX(value)) + 0.5;
      stroke(context, [[x, top], [x, bottom]], grid(value));
      const label = text + (this.options.xUnit ?? "");
      context.fillText(label, Math.min(x, this.surface.width - context.measureText(label).width / 2 - 2), bottom + 11);
    }
    if (this.options.xLabel) context.fillText(this.options.xLabel, (left + right) / 2, bottom + 26);
    context.textAlign = "right";
    for (const [value, text] of ticks(ys, (bottom - top) / spacing[1])) {
      const y = Math.round(this.toY(value)) + 0.5;
      stroke(context, [[left, y], [right, y]], grid(value));
      context.fillText(text, left - 6, y);
    }
  }

  #drawLine(context, line) {
    const points = line.x.map((x, i) => [this.toX(x), this.toY(line.y[i])]);
    if (line.dots) {
      points.forEach(([x, y], i) => {
        context.fillStyle = line.dots[i];
        context.fillRect(x - 1, y - 1, 2, 2);
      });
      return;
    }
    // `dashed` marks the points whose stretches are dashed.
    let start = 0;
    for (let end = 1; end <= points.length; end++) {
      if (end < points.length && line.dashed?.[end] === line.dashed?.[start]) continue;
      const dash = line.dashed?.[start] ? [5, 4] : [];
      stroke(context, points.slice(start, end + 1), colour(line.colour), line.width ?? 1.5, dash);
      start = end;
    }
  }

  #fromScreen(x) {
    const [[low, high], { left, right }] = [this.ranges[0], this.box];
    return low + clamp((x - left) / (right - left), 0, 1) * (high - low);
  }

  #listen(box) {
    const { onPoint, onZoom, rule } = this.options;
    const point = ({ offsetX, offsetY }) => {
      if (!this.toX) return;
      if (this.#drag) this.#drag[1] = offsetX;
      if (rule) return onPoint(this.#fromScreen(offsetX));
      const away = this.readouts.map(({ line }) =>
        line.x.map((x, i) => Math.hypot(this.toX(x) - offsetX, this.toY(line.y[i]) - offsetY)),
      );
      const [least] = extent(...away);
      onPoint(Math.max(...away.map((distances) => distances.indexOf(least))));
    };
    box.addEventListener("pointermove", point);
    box.addEventListener("pointerdown", (event) => {
      // A finger that slides is moving the cursor.
      if (onZoom && this.toX && event.pointerType === "mouse") this.#drag = [event.offsetX, event.offsetX];
      box.setPointerCapture(event.pointerId);
      point(event);
    });
    box.addEventListener("pointerup", () => {
      const drag = this.#drag;
      this.#drag = null;
      if (!drag || Math.abs(drag[1] - drag[0]) < LEAST_DRAG) return;
      const [from, to] = extent(drag.map((x) => this.#fromScreen(x)));
      if (to > from) onZoom([from, to]);
    });
    box.addEventListener("dblclick", () => onZoom?.(undefined));
  }
}

function ticks([low, high], count) {
  const step = roundStep((high - low) / Math.max(count, 2));
  const decimals = Math.min(Math.max(0, -Math.floor(Math.log10(step) + 1e-9)), 8);
  const first = Math.ceil(low / step);
  const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
  return values.map((value) => [value, fixed(value, decimals)]);
}
