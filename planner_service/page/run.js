// A plan, with the series that the page draws. Each series has one value for each state.

import { extent, ramp } from "./surface.js";

const GRAVITY = 9.81;
export const degrees = (radians) => (radians * 180) / Math.PI;

export class Run {
  /** `file` is the service's answer untouched, which is also the format of a saved plan. */
  constructor(plan, file) {
    this.plan = plan;
    this.file = file;
    const { states, inputs, loads, sideslips, dt, track, vehicle } = plan;
    const held = (rows, pick) => states.map((_, k) => pick(rows[Math.min(k, rows.length - 1)]));
    this.points = states.map(([x, y]) => [x, y]);
    this.offset = plan.offset;
    this.speed = states.map(([, , , vx, vy]) => Math.hypot(vx, vy));
    this.steer = held(inputs, ([steer]) => degrees(steer));
    this.rearSlip = held(inputs, ([, rear]) => 100 * rear);
    this.frontSlip = held(inputs, ([, , front]) => 100 * front);
    this.frontSideslip = held(sideslips, ([front]) => degrees(front));
    this.rearSideslip = held(sideslips, ([, rear]) => degrees(rear));
    this.frontLoad = held(loads, ([front]) => front);
    this.rearLoad = held(loads, ([, rear]) => rear);

    // Arc length may wrap at the start line, at either end of a lap.
    let last = 0;
    this.s = plan.s.map((s) => (last = track.closed ? s + track.length * Math.round((last - s) / track.length) : s));

    // The centre of mass's acceleration over each step, in the car's axes.
    const accelerations = inputs.map((_, k) => {
      const [vx, vy, r] = [3, 4, 5].map((i) => (states[k][i] + states[k + 1][i]) / 2);
      const [dvx, dvy, dr] = [3, 4, 5].map((i) => (states[k + 1][i] - states[k][i]) / dt);
      return [dvx - vy * r - vehicle.b * r * r, dvy + vx * r + vehicle.b * dr];
    });
    this.forward = held(accelerations, ([forward]) => forward / GRAVITY);
    this.lateral = held(accelerations, ([, lateral]) => lateral / GRAVITY);

    // A nearly constant speed must not use the whole ramp.
    const [slowest, fastest] = extent(this.speed);
    const spare = Math.max(0.2 * fastest + 0.01 - (fastest - slowest), 0) / 2;
    const [low, high] = (this.speedScale = [slowest - spare, fastest + spare]);
    this.colours = this.speed.map((speed) => ramp((speed - low) / (high - low)));
    this.figures = {
      time: plan.duration,
      topSpeed: fastest,
      lowestSpeed: slowest,
      lateral: extent(this.lateral.map(Math.abs))[1],
      offset: extent(plan.offset.map(Math.abs))[1],
    };
  }

  /** [x, y, yaw, steer] between the states. */
  poseAt(time) {
    const { states, inputs, dt } = this.plan;
    const place = Math.min(time / dt, inputs.length);
    const k = Math.min(Math.floor(place), inputs.length - 1);
    return [...[0, 1, 2].map((i) => states[k][i] + (place - k) * (states[k + 1][i] - states[k][i])), inputs[k][0]];
  }
}
