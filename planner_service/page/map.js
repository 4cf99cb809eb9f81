// The track from above, with the line in colour and the cars.

import { colour, describeLength } from "./dom.js";
import { poseAt } from "./run.js";
import { extent, roundStep, valueAt } from "./series.js";
import { Surface, stroke } from "./surface.js";

const PADDING = 24;
const LEAST_CAR_PIXELS = 18;
const FOLLOWED_CAR_LENGTHS = 12;
const MARK_PIXELS = 14; // From the edge of the road to a corner's number.

const pointsOf = (run) => run.x.map((x, i) => [x, run.y[i]]);

export class TrackMap {
  #shown = null;
  #edges;
  #bounds;
  #time = 0;
  #following = false;

  constructor(box) {
    this.surface = new Surface(box, () => this.#draw());
  }

  /**
   * `shown` has the `track`, the `run` with any `colours` for its points, any `other` run to draw in grey, `marks` of
   * [arc length, text], and any `stretch` of arc length to zoom to.
   */
  show(shown) {
    const { track: { nodes }, run, stretch } = (this.#shown = shown);
    const edge = (widths, side) =>
      nodes.heading.map((heading, i) => [
        nodes.x[i] - side * widths[i] * Math.sin(heading),
        nodes.y[i] + side * widths[i] * Math.cos(heading),
      ]);
    this.#edges = [edge(nodes.width_left, 1), edge(nodes.width_right, -1)];
    const framed = stretch
      ? [...pointsOf(run).filter((_, i) => run.s[i] >= stretch[0] && run.s[i] <= stretch[1]), ...stretch.map((s) => this.#placeAt(s))]
      : [...this.#edges.flat(), ...pointsOf(run)];
    const room = stretch ? nodes.width_left[0] + nodes.width_right[0] : 0;
    this.#bounds = [0, 1].map((axis) => extent(framed.map((point) => point[axis]))).map(([low, high]) => [low - room, high + room]);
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

  /** A dot in place of a car, for a line that nobody has driven. */
  mark(point) {
    const context = this.surface.cleared(this.surface.moving);
    context.arc(...this.toScreen(point), 5, 0, 2 * Math.PI);
    Object.assign(context, { fillStyle: colour("text") }).fill();
  }

  #placeAt(s) {
    const { run } = this.#shown;
    return [valueAt(run.s, run.x, s), valueAt(run.s, run.y, s)];
  }

  #draw() {
    const context = this.surface.cleared(this.surface.still);
    if (!this.#shown || !this.surface.width) return;
    const { track, other, colours } = this.#shown;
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
    if (track.walls) this.#drawWalls(context, track.walls);
    for (const edge of [left, right]) stroke(context, edge, colour("ghost"), 0.75);
    if (other) stroke(context, pointsOf(other).map(this.toScreen), colour("other"), 1.5);
    if (colours) this.#drawLine(context);
    stroke(context, [left[0], right[0]], colour("text"), 2.5);
    this.#drawMarks(context);
    this.#drawScale(context);
    this.#drawCars();
  }

  #aim() {
    const { width, height } = this.surface;
    const [[xs, ys], { run }] = [this.#bounds, this.#shown];
    let centre = [(xs[0] + xs[1]) / 2, (ys[0] + ys[1]) / 2];
    this.scale = Math.min((width - 2 * PADDING) / (xs[1] - xs[0]), (height - 2 * PADDING) / (ys[1] - ys[0]));
    if (this.#following && run.time) {
      centre = poseAt(run, this.#time);
      this.scale = Math.min(width, height) / (FOLLOWED_CAR_LENGTHS * run.vehicle.length);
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

  /** An occupancy map's picture. It is black, so on a dark page it is inverted. */
  #drawWalls(context, { image, origin, width, height, scale }) {
    context.save();
    context.translate(...this.toScreen([scale * origin.x, scale * origin.y]));
    context.rotate(-origin.heading);
    context.scale(scale * this.scale, scale * this.scale);
    context.globalAlpha = 0.55;
    context.filter = matchMedia("(prefers-color-scheme: dark)").matches ? "invert(1)" : "none";
    context.drawImage(image, 0, -height, width, height);
    context.restore();
  }

  /** Each is written on the outside of its bend. */
  #drawMarks(context) {
    const { track, marks } = this.#shown;
    const { nodes } = track;
    context.save();
    Object.assign(context, { fillStyle: colour("text"), textAlign: "center", textBaseline: "middle" });
    for (const [s, text] of marks) {
      const at = (values) => valueAt(nodes.s, values, track.closed ? s % track.length : s);
      const spare = MARK_PIXELS / this.scale;
      const offset = at(nodes.curvature) > 0 ? -at(nodes.width_right) - spare : at(nodes.width_left) + spare;
      const heading = at(nodes.heading);
      context.fillText(text, ...this.toScreen([at(nodes.x) - offset * Math.sin(heading), at(nodes.y) + offset * Math.cos(heading)]));
    }
    context.restore();
  }

  #drawLine(context) {
    const points = pointsOf(this.#shown.run).map(this.toScreen);
    context.lineCap = "round";
    let from = points[0];
    points.forEach((to, i) => {
      if (Math.hypot(to[0] - from[0], to[1] - from[1]) < 2 && i < points.length - 1) return;
      if (this.#near(from, to)) stroke(context, [from, to], this.#shown.colours[i], 3.5);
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
    const { run, other } = this.#shown;
    if (!this.toScreen || !run.time) return;
    if (other) this.#drawCar(context, other, "ghost");
    this.#drawCar(context, run, "text");
  }

  #drawCar(context, run, paint) {
    const [x, y, yaw, steer] = poseAt(run, this.#time);
    const { a, b, width, length } = run.vehicle;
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
