// Arithmetic on lists of numbers. NaN marks a gap.

export const GRAVITY = 9.81;
export const degrees = (radians) => (radians * 180) / Math.PI;
export const radians = (angle) => (angle * Math.PI) / 180;
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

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

/** Where `x` is among rising `xs`: the index before it, and the share of the way to the next. */
export function locate(xs, x) {
  let [low, high] = [0, xs.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (xs[middle] < x) low = middle;
    else high = middle;
  }
  return [low, clamp((x - xs[low]) / (xs[high] - xs[low]) || 0, 0, 1)];
}

/** The value of `ys` at `x`, on straight lines between the points. Past either end it is that end's. */
export function valueAt(xs, ys, x) {
  const [i, share] = locate(xs, x);
  return ys[i] + share * (ys[i + 1] - ys[i]);
}

export const resample = (xs, ys, places) => places.map((x) => valueAt(xs, ys, x));

/** The slope of `ys`, over about a hundredth of the whole, so that noise does not decide it. */
export function slopes(xs, ys) {
  const reach = (xs.at(-1) - xs[0]) / 200;
  return xs.map((x) => {
    const [from, to] = [x - reach, x + reach].map((end) => clamp(end, xs[0], xs.at(-1)));
    return (valueAt(xs, ys, to) - valueAt(xs, ys, from)) / (to - from);
  });
}
