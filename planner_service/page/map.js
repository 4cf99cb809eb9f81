// The track from above, the line coloured by speed, and the car.

import { colour } from "./dom.js";
import { Surface, extent, roundStep, stroke } from "./surface.js";
import { describeLength } from "./track.js";

const PADDING = 24;
const LEAST_CAR_PIXELS = 18;
const FOLLOWED_CAR_LENGTHS = 12;

export class TrackMap {
  #edges = null;
  #run = null;
  #previous = null;
  #time = 0;
  #following = false;
  #stretch;

  constructor(box) {
    this.surface = new Surface(box, () => this.#draw());
  }

  /** `stretch` is a range of arc length to zoom to. */
  show(nodes, run, previous, stretch) {
    const edge = (widths, side) =>
      nodes.heading.map((heading, i) => [
        nodes.x[i] - side * widths[i] * Math.sin(heading),
        nodes.y[i] + side * widths[i] * Math.cos(heading),
      ]);
    this.#edges = [edge(nodes.width_left, 1), edge(nodes.width_right, -1)];
    const inside = (_, i) => !stretch || (nodes.s[i] >= stretch[0] - nodes.s[1] && nodes.s[i] <= stretch[1] + nodes.s[1]);
    const framed = [...this.#edges.flatMap((points) => points.filter(inside)), ...(stretch ? [] : (run?.points ?? []))];
    this.#stretch = [0, 1].map((axis) => extent(framed.map((point) => point[axis])));
    this.#run = run;
    this.#previous = previous;
    this.#draw();
  }

  follow(following) {
    this.#following = following;
    this.#draw();
  }

  moveTo(time) {
    this.#time = time;
    if (this.#following) this.#draw();
    else this.#drawCars();
  }

  #draw() {
    const context = this.surface.cleared(this.surface.still);
    if (!this.#edges || !this.surface.width) return;
    this.#aim();
    const [left, right] = this.#edges.map((points) => points.map(this.toScreen));
    // Stretch by stretch, so that a crossing is filled too.
    context.beginPath();
    for (let i = 1; i < left.length; i++) {
      if (!this.#near(left[i], left[i - 1], right[i])) continue;
      context.moveTo(...left[i - 1]);
      for (const point of [left[i], right[i], right[i - 1]]) context.lineTo(...point);
    }
    Object.assign(context, { fillStyle: colour("road") }).fill();
    for (const edge of [left, right]) stroke(context, edge, colour("ghost"), 0.75);
    stroke(context, [left[0], right[0]], colour("text"), 2.5);
    if (this.#previous) stroke(context, this.#previous.points.map(this.toScreen), colour("ghost"), 1.5);
    if (this.#run) this.#drawLine(context);
    this.#drawScale(context);
    this.#drawCars();
  }

  #aim() {
    const { width, height } = this.surface;
    const [xs, ys] = this.#stretch;
    let centre = [(xs[0] + xs[1]) / 2, (ys[0] + ys[1]) / 2];
    this.scale = Math.min((width - 2 * PADDING) / (xs[1] - xs[0]), (height - 2 * PADDING) / (ys[1] - ys[0]));
    if (this.#following && this.#run) {
      centre = this.#run.poseAt(this.#time);
      this.scale = Math.min(width, height) / (FOLLOWED_CAR_LENGTHS * this.#run.plan.vehicle.length);
    }
    this.toScreen = ([x, y]) => [width / 2 + (x - centre[0]) * this.scale, height / 2 - (y - centre[1]) * this.scale];
  }

  /** Whether the box around these screen points touches the canvas. */
  #near(...points) {
    const { width, height } = this.surface;
    return [width, height].every(
      (size, axis) => points.some((point) => point[axis] > -50) && points.some((point) => point[axis] < size + 50),
    );
  }

  #drawLine(context) {
    const points = this.#run.points.map(this.toScreen);
    context.lineCap = "round";
    let from = points[0];
    points.forEach((to, i) => {
      if (Math.hypot(to[0] - from[0], to[1] - from[1]) < 2 && i < points.length - 1) return;
      if (this.#near(from, to)) stroke(context, [from, to], this.#run.colours[i], 3);
      from = to;
    });
  }

  #drawScale(context) {
    const metres = roundStep(40 / this.scale);
    const [y, end] = [this.surface.height - 10.5, 12 + metres * this.scale];
    stroke(context, [[12, y - 4], [12, y], [end, y], [end, y - 4]], colour("muted"));
    Object.assign(context, { fillStyle: colour("muted") }).fillText(describeLength(metres), end + 6, y + 1);
  }

  #drawCars() {
    const context = this.surface.cleared(this.surface.moving);
    if (!this.toScreen) return;
    if (this.#previous) this.#drawCar(context, this.#previous, "ghost");
    if (this.#run) this.#drawCar(context, this.#run, "text");
  }

  #drawCar(context, run, paint) {
    const [x, y, yaw, steer] = run.poseAt(this.#time);
    const { a, b, width, length } = run.plan.vehicle;
    const scale = Math.max(this.scale, LEAST_CAR_PIXELS / length);
    context.save();
    context.translate(...this.toScreen([x, y]));
    context.rotate(-yaw);
    context.scale(scale, scale);
    // The position is the rear axle's.
    const tail = (a + b - length) / 2;
    context.beginPath();
    context.roundRect(tail, -width / 2, length, width, [0.15, 0.4, 0.4, 0.15].map((share) => share * width));
    Object.assign(context, { fillStyle: colour(paint), strokeStyle: colour("card"), lineWidth: 2 / scale }).stroke();
    context.fill();
    for (const [along, angle] of [[0, 0], [a + b, steer]]) {
      const [dx, dy] = [Math.cos(angle), -Math.sin(angle)].map((part) => 0.08 * length * part);
      for (const side of [-0.33 * width, 0.33 * width]) {
        stroke(context, [[along - dx, side - dy], [along + dx, side + dy]], colour("card"), 0.12 * width);
      }
    }
    context.restore();
  }
}
