// A motion lasts only while its button or key is held, and the page is in front and up to date.

const REPEAT_MS = 100;

export class Holder {
  /** @param {(order: Record<string, any>) => void} send */
  constructor(send) {
    this.send = send;
    this.presses = 0;
    /** @type {{button: HTMLElement, timer: number} | null} */
    this.held = null;
    for (const event of ["blur", "pagehide"]) addEventListener(event, () => this.release());
    document.addEventListener("visibilitychange", () => this.release());
  }

  /** @param {HTMLButtonElement} button @param {string} key @param {() => object} order */
  attach(button, key, order) {
    const press = () => {
      if (this.held || button.disabled || !button.offsetParent) return;
      const message = { ...order(), press: ++this.presses };
      this.held = { button, timer: setInterval(() => this.send(message), REPEAT_MS) };
      button.classList.add("held");
      this.send(message);
    };
    const release = () => this.held?.button === button && this.release();
    const isMine = (/** @type {KeyboardEvent} */ event) =>
      event.key === key || (event.key === "Enter" && event.target === button);
    button.addEventListener("pointerdown", (event) => event.button === 0 && press());
    button.addEventListener("contextmenu", (event) => event.preventDefault());
    for (const event of ["pointerup", "pointerleave", "pointercancel"]) {
      button.addEventListener(event, release);
    }
    addEventListener("keydown", (event) => {
      // A key that goes with Command or Control may never report its release.
      if (event.metaKey || event.ctrlKey || event.altKey) return this.release();
      if (!isMine(event) || !button.offsetParent) return;
      event.preventDefault();
      if (!event.repeat) press();
    });
    // Any key ends it, since Shift or Tab can change what the release of its own key looks like.
    addEventListener("keyup", release);
  }

  release() {
    if (!this.held) return;
    clearInterval(this.held.timer);
    this.held.button.classList.remove("held");
    this.held = null;
    this.send({ kind: "release" });
  }
}
