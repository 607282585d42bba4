import { duration } from "./format.js";
import { GIVE_UP_MS, byId, inputById, show } from "./page.js";

const SETTLE_MS = 500;

/** Play, pause, speed and the time slider. The server keeps the place, so every open page shows the same. */
export class PlaybackView {
  #slider = inputById("slider");
  #speed = inputById("speed");
  /** @type {Playback | null} */ #playback = null;
  /** @type {Record<string, string>} */ #unsent = {};
  #sending = false;
  #dragging = false;
  #tabbed = false;

  constructor() {
    const toggle = () => this.#send({ playing: this.#playback?.playing ? "0" : "1" });
    byId("play").onclick = toggle;
    addEventListener("pointerdown", () => (this.#tabbed = false), { capture: true });
    addEventListener("keydown", (event) => {
      this.#tabbed ||= event.key === "Tab";
      // Space works a control that Tab has reached. One that was clicked keeps the focus too, but not the key.
      const control = this.#tabbed && /** @type {Element} */ (event.target).matches("button, summary, [type=checkbox]");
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
    if (this.#sending || this.#speed.value === String(playback.speed)) return;
    this.#speed.value = String(playback.speed);
    if (!this.#speed.value) this.#speed.append(new Option(`${playback.speed}×`, String(playback.speed), false, true));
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
      const request = { method: "POST", body, headers: { "X-Sarflow": "1" }, signal: AbortSignal.timeout(GIVE_UP_MS) };
      await fetch("playback", request).catch(() => null); // A failure shows as the lost connection that it is.
    }
    this.#sending = false;
    // A paused file sends no more updates, and the controls must not go on showing a wish that was not met.
    setTimeout(() => this.update(this.#playback), SETTLE_MS);
  }
}
