import { blank, paint } from "./plot.js";

// Around an image's typical cell. Clutter stays in the darker half, where the symbols stand out from it.
const BLACK_DB = -10;
const WHITE_DB = 20;
const DIM_GREY = [[0, 0, 0], [215, 215, 215]];

/** The SAR images under the map's symbols, oldest lowest. */
export class Ground {
  /** @type {Map<number, {frame: Frame, cells: Uint8Array, picture?: HTMLCanvasElement}>} */ #held = new Map();
  /** @type {Frame[]} */ #wanted = [];
  #fetching = false;
  #brightness_db = 0;
  #changed;

  /** @param {() => void} changed called when there is something new to draw */
  constructor(changed) {
    this.#changed = changed;
  }

  /** @param {Frame[]} frames */
  want(frames) {
    if (frames === this.#wanted) return;
    this.#wanted = frames;
    if (!this.#fetching) this.#catchUp();
  }

  /** @param {number} brightness_db */
  brighten(brightness_db) {
    this.#brightness_db = brightness_db;
    for (const held of this.#held.values()) held.picture = undefined;
    this.#changed();
  }

  /** Frames that are no longer wanted stay until those that replace them have come, so nothing flickers. */
  async #catchUp() {
    this.#fetching = true;
    for (let frames = null; frames !== this.#wanted; ) {
      frames = this.#wanted;
      const next = new Map();
      for (const frame of frames) {
        const held = this.#held.get(frame.id) ?? (await this.#fetch(frame));
        if (held) next.set(frame.id, held);
      }
      this.#held = next;
      this.#changed();
    }
    this.#fetching = false;
  }

  /** @param {Frame} frame */
  async #fetch(frame) {
    try {
      const cells = new Uint8Array(await (await fetch(`image/${frame.id}`)).arrayBuffer());
      return cells.length === frame.rows * frame.columns ? { frame, cells } : null;
    } catch {
      return null; // The next connection names the frames again.
    }
  }

  /** @param {HTMLCanvasElement} canvas @param {(at: LatLon) => Spot} toScreen */
  draw(canvas, toScreen) {
    const { pen } = blank(canvas);
    for (const held of this.#held.values()) {
      const { rows, columns, level, db_per_count, corners } = held.frame;
      const [dark, bright] = [BLACK_DB, WHITE_DB].map((db) => level + (db - this.#brightness_db) / db_per_count);
      held.picture ??= paint(held.cells, columns, { stops: DIM_GREY, dark, bright, clearZero: true });
      const [first, right, down] = corners.map(toScreen);
      pen.save();
      pen.imageSmoothingQuality = "medium";
      pen.transform(right.x - first.x, right.y - first.y, down.x - first.x, down.y - first.y, first.x, first.y);
      pen.scale(1 / columns, 1 / rows);
      pen.drawImage(held.picture, 0, 0);
      pen.restore();
    }
  }
}
