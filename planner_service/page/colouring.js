// Colours for the values along a line, and their legend.

import { element, significant } from "./dom.js";
import { clamp, extent } from "./series.js";

const LOW_TO_HIGH = [[72, 50, 170], [33, 125, 214], [26, 178, 150], [232, 190, 30], [228, 62, 38]];
const ABOUT_ZERO = [[31, 110, 220], [160, 166, 176], [222, 52, 36]];

function blend(ramp, share) {
  const place = clamp(share, 0, 0.999) * (ramp.length - 1);
  const [from, to] = ramp.slice(Math.floor(place));
  return `rgb(${from.map((value, i) => Math.round(value + (place % 1) * (to[i] - value)))})`;
}

/**
 * A colour for each value, and the nodes of a legend. A `signed` scale is blue below zero and red above it.
 * Any other spans at least `leastShare` of its top, so that a nearly constant value does not use the whole ramp.
 */
export function colouring(values, { unit, signed, leastShare = 0 }) {
  let [low, high] = extent(values);
  if (signed) {
    // A few large values must not turn all the others grey.
    const sizes = values.filter(Number.isFinite).map(Math.abs).sort((a, b) => a - b);
    high = Math.max(sizes[Math.floor(0.9 * sizes.length)] || sizes.at(-1) || 0, 1e-3);
    low = -high;
  } else {
    const spare = Math.max(leastShare * high + 0.01 - (high - low), 0) / 2;
    [low, high] = [low - spare, high + spare];
  }
  const ramp = signed ? ABOUT_ZERO : LOW_TO_HIGH;
  const bar = element("i", { className: "swatch ramp" });
  bar.style.background = `linear-gradient(to right, ${ramp.map((rgb) => `rgb(${rgb})`)})`;
  const [from, to] = [low, high].map((end) => significant(Math.abs(end) < 0.005 * (high - low) ? 0 : end));
  return {
    colours: values.map((value) => blend(ramp, Number.isNaN(value) ? 0.5 : (value - low) / (high - low))),
    legend: [from, bar, `${to} ${unit}`],
  };
}
