import { GIVE_UP_MS } from "./page.js";
import { blank, paint } from "./plot.js";

// Around an image's typical cell. Clutter stays in the darker half, where the symbols stand out from it.
const BLACK_DB = -10;
const WHITE_DB = 20;
const DIM_GREY = [[0, 0, 0], [215, 215, 215]];

const BLOCK_CELLS = 12;
const FAINT_DB = -7;
const FADE_DB = 6;

/** @param {Raster} raster */
const powersOf = ({ level, db_per_count }) =>
  Float32Array.from({ length: 256 }, (_, count) => (count === 0 ? 0 : 10 ** (((count - level) * db_per_count) / 10)));

/**
 * The mean power of the lit cells under each of `width` by `height` pixels. The canvas's own scaling would average
 * decibels, which dims a point target and keeps the speckle's dark holes.
 * @param {Frame} frame @param {Uint8Array} cells @param {number} width @param {number} height
 */
function meanPower(frame, cells, width, height) {
  const { rows, columns, level, db_per_count } = frame;
  if (width === columns && height === rows) return cells;
  const powers = powersOf(frame);
  const [sums, lit] = [new Float32Array(width * height), new Uint32Array(width * height)];
  for (let row = 0; row < rows; row++) {
    const first = Math.floor((row * height) / rows) * width;
    for (let column = 0; column < columns; column++) {
      const [cell, to] = [cells[row * columns + column], first + Math.floor((column * width) / columns)];
      sums[to] += powers[cell];
      if (cell > 0) lit[to]++;
    }
  }
  const means = new Uint8Array(sums.length);
  for (let at = 0; at < means.length; at++) {
    if (lit[at] > 0) means[at] = Math.round(level + (10 * Math.log10(sums[at] / lit[at])) / db_per_count);
  }
  return means;
}

/**
 * A copy of the picture that fades out at its border and wherever whole blocks are faint, as they are at the
 * beam's edge. Older frames saw that ground better.
 * @param {HTMLCanvasElement} picture @param {Frame} frame @param {Uint8Array} cells
 */
function wellLit(picture, frame, cells) {
  const { rows, columns } = frame;
  const mask = new ImageData(Math.ceil(columns / BLOCK_CELLS), Math.ceil(rows / BLOCK_CELLS));
  const powers = powersOf(frame);
  const sums = new Float32Array(mask.width * mask.height);
  for (let row = 0; row < rows; row++) {
    const first = Math.floor((row * mask.height) / rows) * mask.width;
    for (let column = 0; column < columns; column++) {
      sums[first + Math.floor((column * mask.width) / columns)] += powers[cells[row * columns + column]];
    }
  }
  sums.forEach((sum, block) => {
    const mean_db = 10 * Math.log10((sum * sums.length) / cells.length);
    mask.data[4 * block + 3] = (255 * (mean_db - FAINT_DB)) / FADE_DB;
  });

  // Inside a clear rim, so that smoothing feathers the border too.
  const [rimmed, copy] = [[mask.width + 2, mask.height + 2], [picture.width, picture.height]].map(([width, height]) =>
    Object.assign(document.createElement("canvas"), { width, height }));
  rimmed.getContext("2d")?.putImageData(mask, 1, 1);
  const pen = /** @type {CanvasRenderingContext2D} */ (copy.getContext("2d"));
  pen.drawImage(rimmed, 0.5, 0.5, mask.width + 1, mask.height + 1, 0, 0, copy.width, copy.height);
  pen.globalCompositeOperation = "source-in";
  pen.drawImage(picture, 0, 0);
  return copy;
}

/** The SAR images under the map's symbols, oldest lowest. */
export class Ground {
  /** @type {Map<number, {frame: Frame, cells: Uint8Array, pictures?: HTMLCanvasElement[]}>} */
  #held = new Map();
  /** @type {Frame[]} */ #wanted = [];
  #fetching = false;
  #incomplete = false;
  #brightness_db = 0;
  #changed;

  /** @param {() => void} changed called when there is something new to draw */
  constructor(changed) {
    this.#changed = changed;
  }

  /** @param {Frame[]} frames */
  want(frames) {
    if (frames === this.#wanted && !this.#incomplete) return;
    this.#wanted = frames;
    if (!this.#fetching) this.#catchUp();
  }

  /** @param {number} brightness_db */
  brighten(brightness_db) {
    this.#brightness_db = brightness_db;
    for (const held of this.#held.values()) held.pictures = undefined;
    this.#changed();
  }

  /** Frames that are no longer wanted stay until those that replace them have come, so nothing flickers. */
  async #catchUp() {
    this.#fetching = true;
    for (let frames = null; frames !== this.#wanted; ) {
      frames = this.#wanted;
      this.#incomplete = false;
      const next = new Map();
      for (const frame of frames) {
        const held = this.#held.get(frame.id) ?? (await this.#fetch(frame));
        if (held) next.set(frame.id, held);
        if (held === undefined) this.#incomplete = true;
      }
      this.#held = next;
      this.#changed();
    }
    this.#fetching = false;
  }

  /**
   * Null if the server no longer has the frame, and undefined if it gives no answer.
   * @param {Frame} frame
   */
  async #fetch(frame) {
    try {
      const signal = AbortSignal.timeout(GIVE_UP_MS);
      const cells = new Uint8Array(await (await fetch(`image/${frame.id}`, { signal })).arrayBuffer());
      return cells.length === frame.rows * frame.columns ? { frame, cells } : null;
    } catch {
      return undefined;
    }
  }

  /** @param {Frame} frame @param {Uint8Array} cells @param {number} width @param {number} height */
  #paint(frame, cells, width, height) {
    const [dark, bright] = [BLACK_DB, WHITE_DB].map((db) => frame.level + (db - this.#brightness_db) / frame.db_per_count);
    const whole = paint(meanPower(frame, cells, width, height), width, { stops: DIM_GREY, dark, bright, clearZero: true });
    return [whole, wellLit(whole, frame, cells)];
  }

  /**
   * All the frames whole, and then the well-lit part of each.
   * @param {HTMLCanvasElement} canvas @param {(at: LatLon) => Spot} toScreen
   */
  draw(canvas, toScreen) {
    const { pen } = blank(canvas);
    for (const pass of this.#held.size > 1 ? [0, 1] : [0]) {
      for (const held of this.#held.values()) {
        const [first, right, down] = held.frame.corners.map(toScreen);
        // A whole number of cells to a pixel, so that most zooms need no new picture.
        const kept = (/** @type {number} */ cells, /** @type {Spot} */ { x, y }) => {
          const pixels = Math.max(1, devicePixelRatio * Math.hypot(x - first.x, y - first.y));
          return Math.ceil(cells / Math.max(1, Math.round(cells / pixels)));
        };
        const [width, height] = [kept(held.frame.columns, right), kept(held.frame.rows, down)];
        if (held.pictures?.[0].width !== width || held.pictures[0].height !== height) {
          held.pictures = this.#paint(held.frame, held.cells, width, height);
        }
        pen.save();
        pen.imageSmoothingQuality = "medium";
        pen.transform(right.x - first.x, right.y - first.y, down.x - first.x, down.y - first.y, first.x, first.y);
        pen.drawImage(held.pictures[pass], 0, 0, 1, 1);
        pen.restore();
      }
    }
  }
}
