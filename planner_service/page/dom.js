// Small helpers for the page. Text only ever enters it as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

/** A number with a true minus sign, and no negative zero. A gap is a dash. */
export const fixed = (value, decimals) =>
  Number.isNaN(value) ? "–" : (Number(value.toFixed(decimals)) + 0).toFixed(decimals).replace("-", "−");

export const signed = (value, decimals) => `${Number(value.toFixed(decimals)) > 0 ? "+" : ""}${fixed(value, decimals)}`;

/** Three significant digits, or all of those before the point. */
export function significant(value) {
  const digits = Math.abs(value) < 1000 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 };
  if (value && Math.abs(value) < 1e-4) return value.toExponential(2).replaceAll("-", "−");
  return (value + 0).toLocaleString("en", digits).replace("-", "−");
}

export const percent = (share) => `${fixed(100 * share, 0)}%`;
export const describeSpeed = (speed) => `${fixed(speed, 1)} m/s, ${fixed(3.6 * speed, 0)} km/h`;
export const describeLength = (metres) => (metres < 1000 ? `${significant(metres)} m` : `${fixed(metres / 1000, 2)} km`);

export function showError(error) {
  byId("error").hidden = !error;
  byId("error").textContent = error?.message ?? "";
  if (error) byId("error").scrollIntoView({ block: "nearest" });
}

export function showNotes(details, notes) {
  details.hidden = !notes.length;
  details.querySelector("ul").replaceChildren(...notes.map((note) => element("li", {}, note)));
}

export const tableRow = (...cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));

/** A bar from the middle of its cell, for a share from −1 to 1. */
export function bar(share) {
  const node = element("i", { className: share > 0 ? "bar loss" : "bar gain" });
  node.style.width = `${50 * Math.abs(share || 0)}%`;
  return node;
}

/** Fills a section's headline figures from rows of [label, value, remark]. */
export function showFigures(section, rows) {
  section.querySelector(".figures").replaceChildren(
    ...rows.map(([label, value, remark = ""]) =>
      element("div", {}, element("dt", {}, label), element("dd", {}, value, element("small", {}, remark))),
    ),
  );
}

export class Slider {
  constructor(parent, id, label, describe) {
    this.input = element("input", { id, type: "range" });
    this.output = element("output", { ariaHidden: "true" });
    this.describe = describe;
    this.row = element("label", { className: "slider", htmlFor: id }, label, this.output, this.input);
    this.input.addEventListener("input", () => this.#show());
    parent.append(this.row);
  }

  get value() {
    return this.input.valueAsNumber;
  }

  set(min, max, step, value) {
    Object.assign(this.input, { min, max, step, value });
    this.#show();
  }

  #show() {
    this.output.textContent = this.input.ariaValueText = this.describe(this.value);
  }
}

export function gripSlider(parent, id, share) {
  const slider = new Slider(parent, id, "Grip used", percent);
  slider.set(0.3, 1, 0.01, share);
  return slider;
}
