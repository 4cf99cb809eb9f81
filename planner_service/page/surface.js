// Two stacked canvases that follow their box: one for what stays, and one for what moves every frame.

import { element } from "./dom.js";

export class Surface {
  width = 0;
  height = 0;

  constructor(box, redraw) {
    [this.still, this.moving] = [0, 1].map(() => box.appendChild(element("canvas")).getContext("2d"));
    new ResizeObserver(() => {
      this.width = box.clientWidth;
      this.height = box.clientHeight;
      for (const { canvas } of [this.still, this.moving]) {
        canvas.width = Math.round(this.width * devicePixelRatio);
        canvas.height = Math.round(this.height * devicePixelRatio);
      }
      redraw();
    }).observe(box);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
  }

  /** The layer, emptied, with its units in CSS pixels. */
  cleared(layer) {
    layer.reset();
    layer.scale(devicePixelRatio, devicePixelRatio);
    return Object.assign(layer, { font: "11px system-ui, sans-serif", lineJoin: "round" });
  }
}

export function stroke(context, points, style, width = 1, dash = []) {
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
  context.setLineDash(dash);
  Object.assign(context, { strokeStyle: style, lineWidth: width }).stroke();
}

export function extent(...lists) {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists) {
    for (const value of list) {
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return [low, high];
}

/** The least of 1, 2 and 5 times a power of ten that is at least `size`. */
export function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [1, 2, 5, 10].find((step) => step * power >= size * (1 - 1e-9));
}

const RAMP = [[72, 50, 170], [33, 125, 214], [26, 178, 150], [232, 190, 30], [228, 62, 38]];

/** The colour of a share from 0 (slow) to 1 (fast). */
export function ramp(share) {
  const place = Math.min(Math.max(share, 0), 0.999) * (RAMP.length - 1);
  const [from, to] = RAMP.slice(Math.floor(place));
  return `rgb(${from.map((value, i) => Math.round(value + (place % 1) * (to[i] - value)))})`;
}
