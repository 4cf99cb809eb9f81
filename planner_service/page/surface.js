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

/** A point with NaN breaks the line. */
export function stroke(context, points, style, width = 1, dash = []) {
  context.beginPath();
  let joined = false;
  for (const [x, y] of points) {
    context[joined ? "lineTo" : "moveTo"](x, y);
    joined = !Number.isNaN(x + y);
  }
  context.setLineDash(dash);
  Object.assign(context, { strokeStyle: style, lineWidth: width }).stroke();
}
