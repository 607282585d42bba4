// The map's symbols. Each kind is one path and one stroke, however many there are, which keeps it fluid.

import { distance } from "./format.js";
import { theme } from "./page.js";
import { write } from "./plot.js";

/** @typedef {import("./model.js").Model} Model */
/**
 * @typedef {object} Sheet
 * @property {CanvasRenderingContext2D} pen
 * @property {number} width
 * @property {number} height
 * @property {number} pixels_per_m
 * @property {(spot: Spot) => Spot} place from the projection to the screen
 */

const ELLIPSE_SIGMAS = 2.448; // Holds 95% of a two-dimensional Gaussian.
const STANDING_MPS = 0.3; // The heading of anything slower is mostly noise.
const FADE_STEPS = 4;
const CROWD = 100; // With more symbols than this in view, those that only add comfort are left out.

/** @param {number} angle_deg */
const radians = (angle_deg) => (angle_deg * Math.PI) / 180;

/** @param {Sheet} sheet @param {Spot} at @param {number} margin */
const inView = ({ width, height }, { x, y }, margin) =>
  x > -margin && y > -margin && x < width + margin && y < height + margin;

/** @param {Path2D} path @param {Spot[]} points */
function addLine(path, points) {
  points.forEach(({ x, y }, index) => (index === 0 ? path.moveTo(x, y) : path.lineTo(x, y)));
  return path;
}

/**
 * Screen points from offsets ahead and to the right, for something at `at` that points along a bearing.
 * @param {Spot} at @param {number} bearing_deg @param {number[][]} offsets
 */
function turned(at, bearing_deg, offsets) {
  const [east, north] = [Math.sin(radians(bearing_deg)), Math.cos(radians(bearing_deg))];
  return offsets.map(([ahead, right]) => ({
    x: at.x + ahead * east + right * north,
    y: at.y - ahead * north + right * east,
  }));
}

/**
 * @param {Sheet} sheet @param {Path2D} path @param {string} colour
 * @param {{width?: number, alpha?: number, dash?: number[], halo?: boolean}} style a halo is a dark edge
 */
function stroke({ pen }, path, colour, { width = 1, alpha = 1, dash = [], halo = false } = {}) {
  pen.save();
  pen.globalAlpha = alpha;
  pen.setLineDash(dash);
  if (halo) {
    Object.assign(pen, { strokeStyle: theme.back, lineWidth: width + 2, lineJoin: "round" });
    pen.stroke(path);
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.stroke(path);
  pen.restore();
}

/** @param {Sheet} sheet @param {string} text @param {Spot} at @param {string} colour */
function label({ pen }, text, { x, y }, colour) {
  const half = pen.measureText(text).width / 2 + 3;
  pen.fillStyle = `${theme.back}c8`;
  pen.fillRect(x - half, y - 7, 2 * half, 14);
  write(pen, text, x, y + 0.5, "center", colour);
}

/** @param {Sheet} sheet @param {Model} model */
export function drawRoads(sheet, model) {
  const roads = new Path2D();
  for (const line of model.roads) addLine(roads, line.map(sheet.place));
  stroke(sheet, roads, theme.road, { width: 2, alpha: 0.75 });
}

/** @param {Sheet} sheet @param {Model} model */
export function drawBeam(sheet, model) {
  if (model.dwell?.beam.length !== 4) return;
  const sector = model.dwell.sector.map((at) => sheet.place(model.project(at)));
  stroke(sheet, addLine(new Path2D(), [...sector, ...sector.slice(0, 1)]), theme.beam, { alpha: 0.6, dash: [6, 4] });
  const [aircraft, ...corners] = [model.dwell.at, ...model.dwell.beam].map((at) => sheet.place(model.project(at)));
  const footprint = addLine(new Path2D(), [...corners, corners[0]]);
  sheet.pen.fillStyle = `${theme.beam}10`;
  sheet.pen.fill(footprint);
  stroke(sheet, footprint, theme.beam, { alpha: 0.85 });
  stroke(sheet, addLine(new Path2D(), [corners[0], aircraft, corners[1]]), theme.beam, { alpha: 0.35 });
}

/**
 * Out of view, the aircraft is shown at the edge, in its direction and with its distance from the centre.
 * @param {Sheet} sheet @param {Model} model
 */
export function drawAircraft(sheet, model) {
  if (!model.dwell) return;
  let at = sheet.place(model.project(model.dwell.at));
  stroke(sheet, addLine(new Path2D(), [...model.flight.map(sheet.place), at]), theme.text, { alpha: 0.5 });
  if (!inView(sheet, at, -10)) {
    const [centre_x, centre_y] = [sheet.width / 2, sheet.height / 2];
    const [dx, dy] = [at.x - centre_x, at.y - centre_y];
    const share = Math.min((centre_x - 45) / Math.abs(dx), (centre_y - 70) / Math.abs(dy));
    at = { x: centre_x + share * dx, y: centre_y + share * dy };
    const pointer = turned(at, (Math.atan2(dx, -dy) * 180) / Math.PI, [[19, -6], [26, 0], [19, 6]]);
    stroke(sheet, addLine(new Path2D(), pointer), theme.text, { width: 1.5, halo: true });
    const caption = { x: at.x, y: at.y + (dy > 0 ? -24 : 24) };
    label(sheet, distance(Math.hypot(dx, dy) / sheet.pixels_per_m), caption, theme.text);
  }
  const half = [[12, 0], [9, 1.6], [3, 1.6], [-2, 12], [-4, 12], [-2, 1.6], [-8, 1.2], [-10.5, 5], [-12, 5], [-11, 0]];
  const outline = [...half, ...half.map(([ahead, right]) => [ahead, -right]).reverse()];
  const shape = addLine(new Path2D(), turned(at, model.dwell.yaw_deg, outline));
  stroke(sheet, shape, theme.back, { width: 3 });
  sheet.pen.fillStyle = theme.text;
  sheet.pen.fill(shape);
}

/**
 * Detections fade with age. The newest dwell's have their ellipses.
 * @param {Sheet} sheet @param {Model} model
 */
export function drawDetections(sheet, model) {
  const dots = Array.from({ length: FADE_STEPS }, () => new Path2D());
  const ellipses = new Path2D();
  const newest_s = model.detections.at(-1)?.row[0];
  for (const { spot, row: [time_s, , bearing_deg, range_sigma_m, cross_sigma_m] } of model.detections) {
    const { x, y } = sheet.place(spot);
    const [along, across] = [range_sigma_m, cross_sigma_m].map((sigma_m) =>
      Math.max(1, ELLIPSE_SIGMAS * sigma_m * sheet.pixels_per_m));
    if (!inView(sheet, { x, y }, Math.max(along, across))) continue;
    const age = ((model.now_s ?? time_s) - time_s) / model.settings.detection_life_s;
    const step = Math.max(0, Math.min(FADE_STEPS - 1, Math.floor(age * FADE_STEPS)));
    dots[step].rect(x - 1.25, y - 1.25, 2.5, 2.5);
    if (time_s !== newest_s || step > 0) continue;
    const turn = radians(bearing_deg);
    ellipses.moveTo(x + across * Math.cos(turn), y + across * Math.sin(turn));
    ellipses.ellipse(x, y, across, along, turn, 0, 2 * Math.PI);
  }
  sheet.pen.fillStyle = theme.detection;
  dots.forEach((path, step) => {
    sheet.pen.globalAlpha = 1 - step / FADE_STEPS;
    sheet.pen.fill(path);
  });
  sheet.pen.globalAlpha = 1;
  stroke(sheet, ellipses, theme.detection);
}

/**
 * Targets that the beam does not light are faint.
 * @param {Sheet} sheet @param {Model} model
 */
export function drawTruth(sheet, model) {
  const [lit, unlit] = [new Path2D(), new Path2D()];
  for (const { spot, in_beam } of model.truth) {
    const at = sheet.place(spot);
    if (!inView(sheet, at, 10)) continue;
    addLine(in_beam ? lit : unlit, turned(at, 0, [[10, 0], [0, 10], [-10, 0], [0, -10], [10, 0]]));
  }
  stroke(sheet, lit, theme.truth, { width: 1.25 });
  stroke(sheet, unlit, theme.truth, { alpha: 0.55 });
}

/**
 * Half of the body's length and width on the screen. The width is not measured.
 * @param {Track} track @param {number} pixels_per_m
 */
function bodyOf({ length_m }, pixels_per_m) {
  const half = ((length_m ?? 0) * pixels_per_m) / 2;
  return { half, side: Math.max(3, half / 6) };
}

/**
 * How many pixels a point lies outside a track's symbol, which is at `at`.
 * @param {Track} track @param {Spot} at @param {Spot} point @param {number} pixels_per_m
 */
export function distanceFromSymbol(track, at, point, pixels_per_m) {
  const { half, side } = bodyOf(track, pixels_per_m);
  const [east, north] = [Math.sin(radians(track.heading_deg)), Math.cos(radians(track.heading_deg))];
  const [dx, dy] = [point.x - at.x, point.y - at.y];
  const [ahead, right] = [dx * east - dy * north, dx * north + dy * east];
  return Math.hypot(Math.max(0, Math.abs(ahead) - half), Math.max(0, Math.abs(right) - side));
}

/**
 * A square, or the body's outline to scale once that is longer, with an arrow that ends where the target will be in
 * `arrow_s`. Where that is too short to see, or the track is closed, the arrow's head alone gives the direction.
 * @param {Sheet} sheet @param {Path2D} path @param {Track} track @param {Spot} at @param {number} arrow_s
 */
function addTrackSymbol(sheet, path, track, at, arrow_s) {
  const { half, side } = bodyOf(track, sheet.pixels_per_m);
  if (half > 4) {
    const outline = [[half, 0], [half - side, side], [-half, side], [-half, -side], [half - side, -side], [half, 0]];
    addLine(path, turned(at, track.heading_deg, outline));
  } else {
    path.rect(at.x - 4, at.y - 4, 8, 8);
  }
  if (!(track.speed_mps > STANDING_MPS)) return;
  const length = track.state === "closed" ? 0 : track.speed_mps * arrow_s * sheet.pixels_per_m;
  const tip = length > 14 ? length : Math.max(half, 4) + 9;
  if (length > 14) addLine(path, turned(at, track.heading_deg, [[4, 0], [length, 0]]));
  addLine(path, turned(at, track.heading_deg, [[tip - 5, -4], [tip, 0], [tip - 5, 4]]));
}

/**
 * A number touches a corner of its symbol: the first that is free, starting away from the arrow.
 * @param {Sheet} sheet @param {[Track, Spot][]} seen @param {string | null} chosen has a caption of its own
 */
function numberTracks(sheet, seen, chosen) {
  const taken = seen.map(([, at]) => ({ ...at, half: 4 }));
  for (const [track, at] of seen) {
    const half = sheet.pen.measureText(track.id).width / 2 + 3;
    const side = track.heading_deg < 180 ? -1 : 1;
    const spot = [[side, -1], [side, 1], [-side, -1], [-side, 1]]
      .map(([right, down]) => ({ x: at.x + right * (half + 5), y: at.y + down * 12, half }))
      .find(({ x, y }) => taken.every((other) => Math.abs(other.x - x) > other.half + half || Math.abs(other.y - y) > 13));
    if (!spot || track.id === chosen) continue;
    taken.push(spot);
    label(sheet, track.id, spot, track.state === "closed" ? theme.closed : theme.track);
  }
}

/** @param {Sheet} sheet @param {Model} model @param {number} arrow_s */
export function drawTracks(sheet, model, arrow_s) {
  const trails = new Path2D();
  const symbols = { tracking: new Path2D(), coasting: new Path2D(), closed: new Path2D() };
  /** @type {[Track, Spot][]} */
  const seen = [];
  for (const track of model.tracks.values()) {
    const at = sheet.place(track.spot);
    if (!inView(sheet, at, 200)) continue;
    addLine(trails, [...track.past.map(sheet.place), at]);
    addTrackSymbol(sheet, symbols[track.state], track, at, arrow_s);
    if (inView(sheet, at, 0)) seen.push([track, at]);
  }
  const style = seen.length > CROWD ? {} : { width: 1.5, halo: true };
  stroke(sheet, trails, theme.track, { alpha: 0.5 });
  stroke(sheet, symbols.closed, theme.closed, style);
  stroke(sheet, symbols.coasting, theme.track, { ...style, dash: [3, 2] });
  stroke(sheet, symbols.tracking, theme.track, style);

  if (seen.length <= CROWD) numberTracks(sheet, seen, model.chosen);
}

/**
 * The chosen track, with its whole history.
 * @param {Sheet} sheet @param {Model} model
 */
export function drawChosen(sheet, model) {
  const track = model.tracks.get(model.chosen ?? "");
  if (!track) return;
  const at = sheet.place(track.spot);
  const past = (model.detail?.history ?? []).map(([, place]) => sheet.place(model.project(place)));
  stroke(sheet, addLine(new Path2D(), [...past, at]), theme.text, { alpha: 0.8 });
  const ring = new Path2D();
  ring.arc(at.x, at.y, 14, 0, 2 * Math.PI);
  stroke(sheet, ring, theme.text, { width: 1.5, halo: true });
  label(sheet, `Track ${track.id}`, { x: at.x, y: at.y - 25 }, theme.text);
}
