import { duration } from "./format.js";
import { byId, inputById, show } from "./page.js";

/** Play, pause, speed and the time slider. The server keeps the place, so every open page shows the same. */
export class PlaybackView {
  #slider = inputById("slider");
  #speed = inputById("speed");
  /** @type {Playback | null} */ #playback = null;
  /** @type {Record<string, string>} */ #unsent = {};
  #sending = false;
  #dragging = false;

  constructor() {
    const toggle = () => this.#send({ playing: this.#playback?.playing ? "0" : "1" });
    byId("play").onclick = toggle;
    addEventListener("keydown", (event) => {
      const control = /** @type {Element} */ (event.target).closest("button, select, label");
      if (event.key !== " " || !this.#playback || control) return;
      event.preventDefault();
      toggle();
    });
    this.#speed.onchange = () => this.#send({ speed: this.#speed.value });
    this.#slider.oninput = () => this.#send({ at_s: String((this.#playback?.start_s ?? 0) + this.#slider.valueAsNumber) });
    this.#slider.onpointerdown = () => (this.#dragging = true);
    for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (this.#dragging = false));
  }

  /** @param {Playback | null} playback */
  update(playback) {
    this.#playback = playback;
    byId("playback").hidden = !playback;
    if (!playback) return;
    const [elapsed_s, length_s] = [playback.at_s - playback.start_s, playback.end_s - playback.start_s];
    show(byId("play"), playback.playing ? "Pause" : "Play");
    show(byId("elapsed"), `${duration(elapsed_s)} / ${duration(length_s)}`);
    this.#slider.max = String(length_s);
    if (!this.#dragging && !this.#sending) this.#slider.value = String(elapsed_s);
    if (document.activeElement !== this.#speed) this.#speed.value = String(playback.speed);
  }

  /**
   * One request at a time, so that a drag ends where the slider was let go.
   * @param {Record<string, string>} change
   */
  async #send(change) {
    Object.assign(this.#unsent, change);
    if (this.#sending) return;
    this.#sending = true;
    while (Object.keys(this.#unsent).length > 0) {
      const body = new URLSearchParams(this.#unsent);
      this.#unsent = {};
      // A failure shows as the lost connection that it is.
      await fetch("playback", { method: "POST", body, headers: { "X-Sarflow": "1" } }).catch(() => null);
    }
    this.#sending = false;
  }
}
