// A run is what the page draws: lists with one value for each point of a drive, by the names that plots use.
// Every run has the arc length `s`, which never falls. Angles are in degrees, except `yaw`.

import { GRAVITY, degrees, extent, locate, radians, resample, valueAt } from "./series.js";

const onLap = ({ closed, length }, s) => (closed ? s - length * Math.floor(s / length) : s);

/** The surface of the track's line at these arc lengths. What is flat all along is left out. */
function surfaceAt(track, s) {
  const { nodes } = track;
  const places = s.map((value) => onLap(track, value));
  const [low, high] = extent(nodes.height);
  const along = (values, matters) => (matters ? resample(nodes.s, values, places) : undefined);
  return {
    height: along(nodes.height, high - low > 1e-3),
    banking: along(nodes.banking.map(degrees), nodes.banking.some((angle) => Math.abs(angle) > 1e-5)),
    friction: along(nodes.friction, nodes.friction.some((factor) => Math.abs(factor - 1) > 1e-4)),
  };
}

/** The track's own line, which is shown until there is a drive. It has no `time`. */
export function centreLine(track) {
  const { s, x, y } = track.nodes;
  return { s, x, y, ...surfaceAt(track, s) };
}

export function runOfPlan(plan, track) {
  const { states, inputs, loads, sideslips, dt, vehicle } = plan;
  const held = (rows, pick) => states.map((_, k) => pick(rows[Math.min(k, rows.length - 1)]));
  // Arc length may wrap at the start line, at either end of a lap.
  let [last, furthest] = [0, -Infinity];
  const s = plan.s.map((value) => {
    last = track.closed ? value + track.length * Math.round((last - value) / track.length) : value;
    return (furthest = Math.max(furthest, last));
  });
  // The centre of mass's acceleration over each step, in the car's axes.
  const accelerations = inputs.map((_, k) => {
    const [vx, vy, r] = [3, 4, 5].map((i) => (states[k][i] + states[k + 1][i]) / 2);
    const [dvx, dvy, dr] = [3, 4, 5].map((i) => (states[k + 1][i] - states[k][i]) / dt);
    return [dvx - vy * r - vehicle.b * r * r, dvy + vx * r + vehicle.b * dr];
  });
  return {
    vehicle,
    s,
    time: states.map((_, k) => k * dt),
    x: states.map(([x]) => x),
    y: states.map(([, y]) => y),
    yaw: states.map(([, , yaw]) => yaw),
    offset: plan.offset,
    speed: states.map(([, , , vx, vy]) => Math.hypot(vx, vy)),
    steer: held(inputs, ([steer]) => degrees(steer)),
    rearSlip: held(inputs, ([, rear]) => 100 * rear),
    frontSlip: held(inputs, ([, , front]) => 100 * front),
    frontSideslip: held(sideslips, ([front]) => degrees(front)),
    rearSideslip: held(sideslips, ([, rear]) => degrees(rear)),
    frontLoad: held(loads, ([front]) => front),
    rearLoad: held(loads, ([, rear]) => rear),
    forward: held(accelerations, ([forward]) => forward / GRAVITY),
    lateral: held(accelerations, ([, lateral]) => lateral / GRAVITY),
    ...surfaceAt(track, s),
  };
}

/** The logged lap and the fastest one of an answer of v1/compare, both at the same arc lengths. */
export function runsOfComparison({ driven, ideal, fastest, start_time }, log, track) {
  const { s } = driven;
  const places = s.map((value) => onLap(track, value));
  const planned = runOfPlan(fastest, track);
  const fromPlan = (name) => resample(planned.s, planned[name], places);
  const clock = driven.time.map((time) => start_time + time);
  const fromLog = (channel, scale) => channel && resample(log.time, channel.map((value) => scale(value ?? NaN)), clock);
  const inG = (acceleration) => acceleration / GRAVITY;
  const run = ({ time, speed }, offset, more) => ({
    vehicle: fastest.vehicle,
    ...{ s, time, speed, offset, ...more },
    ...pathBeside(track.nodes, places, offset ?? ideal.offset),
    ...surfaceAt(track, s),
  });
  return [
    run(driven, log.x && driven.offset, {
      steer: fromLog(log.steer, degrees),
      lateral: fromLog(log.lateral_acceleration, inG),
      forward: fromLog(log.longitudinal_acceleration, inG),
    }),
    run(ideal, ideal.offset, { steer: fromPlan("steer"), lateral: fromPlan("lateral"), forward: fromPlan("forward") }),
  ];
}

/** The points at these offsets to the left of the track's line, and the direction from each to the next. */
function pathBeside(nodes, places, offset) {
  const [lineX, lineY, heading] = [nodes.x, nodes.y, nodes.heading].map((values) => resample(nodes.s, values, places));
  const x = lineX.map((value, i) => value - offset[i] * Math.sin(heading[i]));
  const y = lineY.map((value, i) => value + offset[i] * Math.cos(heading[i]));
  const yaw = x.map((_, i) => {
    const [from, to] = [Math.max(i - 1, 0), Math.min(i + 1, x.length - 1)];
    return Math.atan2(y[to] - y[from], x[to] - x[from]);
  });
  return { x, y, yaw };
}

/** At each point of a run, the seconds by which it is behind the other. NaN where the other never got to. */
export function timeBehind(run, other) {
  // A plan ends within a time step of the line, so the other is carried on that far at its last speed.
  const [end, speed] = [other.s.at(-1), other.speed.at(-1)];
  return run.s.map((s, i) => {
    const late = s > end ? (s - end) / speed : 0;
    return late > 0.1 ? NaN : run.time[i] - valueAt(other.s, other.time, s) - late;
  });
}

/** [x, y, yaw, steer] at a time, with the angles in radians. */
export function poseAt(run, time) {
  const [i, share] = locate(run.time, time);
  const turn = run.yaw[i + 1] - run.yaw[i];
  const yaw = run.yaw[i] + share * Math.atan2(Math.sin(turn), Math.cos(turn));
  return [valueAt(run.time, run.x, time), valueAt(run.time, run.y, time), yaw, radians(run.steer?.[i] || 0)];
}
