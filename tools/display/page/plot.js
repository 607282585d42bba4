// Canvas plumbing: sharp drawing at any pixel density, axes with round ticks, and colour scales.

import { fixed } from "./format.js";
import { theme } from "./page.js";

/** @typedef {CanvasRenderingContext2D} Pen */
/** @typedef {{left: number, top: number, width: number, height: number}} Box */
/** @typedef {{from: number, to: number, label: string}} Axis */

/**
 * Clears the canvas, and returns a pen that draws in CSS pixels.
 * @param {HTMLCanvasElement} canvas
 */
export function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [columns, rows] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== columns || canvas.height !== rows) Object.assign(canvas, { width: columns, height: rows });
  const pen = /** @type {Pen} */ (canvas.getContext("2d"));
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = theme.font;
  pen.textBaseline = "middle";
  return { pen, width, height };
}

/**
 * @param {Pen} pen @param {string} text @param {number} x @param {number} y
 * @param {CanvasTextAlign} align @param {string} [colour]
 */
export function write(pen, text, x, y, align, colour = theme.quiet) {
  pen.textAlign = align;
  pen.fillStyle = colour;
  pen.fillText(text, x, y);
}

/** @param {Pen} pen @param {string} text @param {number} x @param {number} y */
export function writeUpwards(pen, text, x, y) {
  pen.save();
  pen.translate(x, y);
  pen.rotate(-Math.PI / 2);
  write(pen, text, 0, 0, "center");
  pen.restore();
}

/**
 * The least of 1, 2, 5, 10, 20... that is not under `least`.
 * @param {number} least
 */
export function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * ([1, 2, 5].find((step) => step * decade >= least) ?? 10);
}

/**
 * Round values along an axis, each with its share of the way.
 * @param {Axis} axis @param {number} most how many there is room for
 */
export function ticks({ from, to }, most) {
  const step = roundStep(Math.abs(to - from) / Math.max(most, 2));
  if (!(step > 0 && Number.isFinite(step))) return [];
  const decimals = Math.min(6, Math.max(0, -Math.floor(Math.log10(step))));
  const first = Math.ceil(Math.min(from, to) / step);
  return Array.from({ length: Math.floor(Math.max(from, to) / step) - first + 1 }, (_, index) => {
    const value = (first + index) * step;
    return { share: (value - from) / (to - from), text: fixed(value, decimals) };
  });
}

/**
 * A frame with its scales outside it. An axis with no label gets ticks but no numbers.
 * @param {Pen} pen @param {Box} box @param {Axis} across @param {Axis} up
 */
export function drawAxes(pen, { left, top, width, height }, across, up) {
  const bottom = top + height;
  pen.lineWidth = 1;
  pen.strokeStyle = theme.rule;
  pen.strokeRect(left - 0.5, top - 0.5, width + 1, height + 1);
  for (const { share, text } of ticks(across, width / 40)) {
    write(pen, text, left + share * width, bottom + 12, "center");
    pen.fillRect(Math.floor(left + share * width), bottom, 1, 4);
  }
  for (const { share, text } of ticks(up, height / 24)) {
    write(pen, up.label && text, left - 7, bottom - share * height, "right");
    pen.fillRect(left - 4, Math.floor(bottom - share * height), 4, 1);
  }
  write(pen, across.label, left + width / 2, bottom + 26, "center");
  writeUpwards(pen, up.label, 12, top + height / 2);
}

/** It rises steadily in lightness, so it reads in grey and with any colour vision. */
export const HEAT = [[6, 8, 20], [48, 22, 100], [130, 38, 112], [208, 72, 72], [248, 150, 40], [252, 246, 180]];
export const GREY = [[0, 0, 0], [255, 255, 255]];

/**
 * A picture of one byte a cell.
 * @param {Uint8Array} cells @param {number} columns
 * @param {{stops: number[][], dark: number, bright: number, clearZero?: boolean}} scale
 */
export function paint(cells, columns, { stops, dark, bright, clearZero = false }) {
  const colours = new Uint8ClampedArray(256 * 4);
  for (let value = clearZero ? 1 : 0; value < 256; value++) {
    const place = Math.min(1, Math.max(0, (value - dark) / (bright - dark))) * (stops.length - 1);
    const stop = Math.min(Math.floor(place), stops.length - 2);
    const mixed = stops[stop].map((low, part) => low + (place - stop) * (stops[stop + 1][part] - low));
    colours.set([...mixed, 255], 4 * value);
  }
  const image = new ImageData(columns, cells.length / columns);
  const [pixels, palette] = [new Uint32Array(image.data.buffer), new Uint32Array(colours.buffer)];
  for (let cell = 0; cell < cells.length; cell++) pixels[cell] = palette[cells[cell]];
  const canvas = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}

/**
 * Fills the box, with the picture's first row at the bottom.
 * @param {Pen} pen @param {HTMLCanvasElement} picture @param {Box} box
 */
export function drawUpwards(pen, picture, { left, top, width, height }) {
  pen.save();
  pen.imageSmoothingEnabled = false;
  pen.transform(1, 0, 0, -1, left, top + height);
  pen.drawImage(picture, 0, 0, width, height);
  pen.restore();
}

/** @param {string} text */
export function fromBase64(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = letters.charCodeAt(index);
  return bytes;
}
