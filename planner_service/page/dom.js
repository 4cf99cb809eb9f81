// Small helpers for the page. Text only ever enters it as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

/** A number with a true minus sign, and no negative zero. */
export const fixed = (value, decimals) =>
  (Number(value.toFixed(decimals)) + 0).toFixed(decimals).replace("-", "−");

export const significant = (value) => Number(value.toPrecision(3)).toLocaleString("en");

export function showError(error) {
  byId("error").hidden = !error;
  byId("error").textContent = error?.message ?? "";
  if (error) byId("error").scrollIntoView({ block: "nearest" });
}

/** Fills a description list from rows of [label, value, remark]. */
export function showFigures(list, rows) {
  list.replaceChildren(
    ...rows.map(([label, value, remark = ""]) =>
      element("div", {}, element("dt", {}, label), element("dd", {}, value, element("small", {}, remark))),
    ),
  );
}

export class Slider {
  constructor(parent, id, label, describe) {
    this.input = element("input", { id, type: "range" });
    this.output = element("output");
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

export const describeSpeed = (speed) => `${fixed(speed, 1)} m/s, ${fixed(3.6 * speed, 0)} km/h`;
