// A view's work that takes a while: its button, its Cancel button and its line of status.

import { byId, fixed, showError } from "./dom.js";

const SLOW_SECONDS = 5;
export const COMPILING = "The service compiles when it first meets a kind of car or road, which takes a while.";

export class Task {
  #request = null;

  /** `work(signal)` shows its result, and resolves to [a message, whether it is a warning]. */
  constructor(view, verb, work) {
    [this.go, this.cancel, this.status] = ["go", "cancel", "status"].map((part) => byId(`${view}-${part}`));
    [this.verb, this.work] = [verb, work];
    this.go.addEventListener("click", () => this.start());
    this.cancel.addEventListener("click", () => this.stop("Cancelled."));
  }

  get running() {
    return this.#request !== null;
  }

  /** The button stays enabled meanwhile, or it would lose the keyboard's focus. Pressing it again starts over. */
  async start() {
    this.stop(`${this.verb}…`);
    showError(null);
    const { signal } = (this.#request = new AbortController());
    this.cancel.hidden = false;
    let seconds = 0;
    const ticking = setInterval(() => {
      this.status.textContent = `${this.verb}… ${fixed(++seconds, 0)} s. ${seconds < SLOW_SECONDS ? "" : COMPILING}`;
    }, 1000);
    signal.addEventListener("abort", () => clearInterval(ticking));
    try {
      const outcome = await this.work(signal);
      if (!signal.aborted) this.stop(...outcome);
    } catch (error) {
      if (signal.aborted) return;
      this.stop(this.status.parentElement.querySelector(".figures div") ? "The last result is still shown." : "");
      showError(error);
    }
  }

  /** Ends any request that is still going, which also stops its solve. */
  stop(message, warning = false) {
    this.#request?.abort();
    this.#request = null;
    this.go.disabled = false;
    if (document.activeElement === this.cancel) this.go.focus();
    this.cancel.hidden = true;
    this.status.textContent = message;
    this.status.classList.toggle("warning", warning);
  }
}
