import { bearing, clock, distance, fixed, latitude, longitude, percent, sigma, signed } from "./format.js";
import { byId, canvasById, children, fetchJson, poll, show, showCells, showFacts, theme } from "./page.js";
import { GREY, blank, drawAxes, fromBase64, paint } from "./plot.js";

const COMPONENTS = ["Radial, receding", "Along track", "Normal, upward"];
const CHIP_SPAN_DB = 30;
const CHIP_LEAST_WHITE_DB = 15; // Over the typical cell, so that speckle alone never looks like a target.

/** @param {TrackDetail} detail */
function showFigures(detail) {
  const length = `${fixed(detail.length_m, 1)} ± ${sigma(detail.length_sigma_m, 1, " m")}`;
  /** @type {Parameters<typeof showFacts>[1]} */
  const facts = [
    ["Class", detail.class ? `${detail.class}, ${percent(detail.class_probability)}` : "unknown"],
    ["Length", detail.length_m === null ? "not measured" : length],
    ["Latitude", latitude(detail.at[0])],
    ["Longitude", longitude(detail.at[1])],
    ["Position σ", sigma(detail.sigma_m, 0, " m")],
    ["Height, WGS 84", fixed(detail.height_m, 0, detail.height_measured ? " m" : " m, assumed")],
    ["Ground speed", fixed(detail.speed_mps, 2, " m/s")],
    ["Heading", bearing(detail.heading_deg)],
    ["Climb", signed(detail.climb_mps, 2, " m/s")],
  ];
  if (detail.rcs_dbsm !== null) facts.push(["Cross-section", fixed(detail.rcs_dbsm, 1, " dBsm")]);
  if (detail.road_probability > 0) facts.push([`Road, ${percent(detail.road_probability)}`, detail.road, "wide"]);
  showFacts(byId("chosen-facts"), facts);
  children(byId("components"), COMPONENTS.length, () => "tr").forEach((row, index) => {
    const [value_mps, sigma_mps, measured] = detail.components[index];
    showCells(row, [COMPONENTS[index], signed(value_mps, 2), sigma(sigma_mps, 2),
      measured ? "measured" : ["assumed", "quiet"]]);
  });
}

/**
 * Each component against time, in a band of one sigma.
 * @param {TrackDetail} detail
 */
function drawHistory({ history }) {
  const { pen, width, height } = blank(canvasById("history-plot"));
  if (history.length === 0) return;
  const box = { left: 48, top: 10, width: width - 62, height: height - 46 };
  const last_s = history[history.length - 1][0];
  const time = { from: Math.min(-1, history[0][0] - last_s), to: 0, label: "Time, s" };
  const values = history.flatMap(([, , components]) => components.map(([value_mps]) => value_mps));
  const [least, most] = [Math.min(0, ...values), Math.max(0, ...values)];
  const margin = Math.max(0.5, 0.12 * (most - least));
  const speed = { from: least - margin, to: most + margin, label: "m/s" };
  drawAxes(pen, box, time, speed);

  pen.save();
  pen.beginPath();
  pen.rect(box.left, box.top, box.width, box.height);
  pen.clip();
  theme.components.forEach((colour, index) => {
    const curve = (/** @type {number} */ sigmas) => history.map(([time_s, , components]) => {
      const value_mps = components[index][0] + sigmas * components[index][1];
      return [box.left + box.width * (1 - (time_s - last_s) / time.from),
        box.top + (box.height * (speed.to - value_mps)) / (speed.to - speed.from)];
    });
    const [band, line] = [new Path2D(), new Path2D()];
    for (const [x, y] of [...curve(1), ...curve(-1).reverse()]) band.lineTo(x, y);
    for (const [x, y] of curve(0)) line.lineTo(x, y);
    Object.assign(pen, { fillStyle: `${colour}30`, strokeStyle: colour, lineWidth: 1.5 });
    pen.fill(band);
    pen.stroke(line);
  });
  pen.restore();
}

/**
 * White is the brightest cell of the chip's middle, where the target is. Clutter further out is often brighter.
 * @param {Raster} chip @param {Uint8Array} cells
 */
function whiteOf({ rows, columns, level, db_per_count }, cells) {
  const central = (/** @type {number} */ index, /** @type {number} */ size) => Math.abs(index + 0.5 - size / 2) <= size / 8;
  const middle = cells.filter((_, at) => central(Math.floor(at / columns), rows) && central(at % columns, columns));
  return Math.max(level + CHIP_LEAST_WHITE_DB / db_per_count, ...middle);
}

/** @param {TrackDetail} detail @param {Playback | null} playback */
function drawChip({ chip }, playback) {
  const { pen, width, height } = blank(canvasById("chip-plot"));
  pen.fillStyle = theme.back;
  pen.fillRect(0, 0, width, height);
  if (!chip) {
    const never = playback && !playback.has_chips && !playback.loops;
    return show(byId("chip-caption"), never ? "No chips: they need\nprocess --maps" : "No chip yet");
  }
  // North up, like the map.
  const [across, down] = [chip.across_m, chip.down_m];
  const [width_m, height_m] = [0, 1].map((axis) => Math.abs(across[axis]) + Math.abs(down[axis]));
  const pixels_per_m = Math.min(width / width_m, height / height_m);
  const cells = fromBase64(chip.cells);
  const bright = whiteOf(chip, cells);
  const scale = { stops: GREY, dark: bright - CHIP_SPAN_DB / chip.db_per_count, bright };
  pen.save();
  pen.transform(pixels_per_m, 0, 0, -pixels_per_m, width / 2, height / 2);
  pen.transform(across[0], across[1], down[0], down[1], 0, 0);
  pen.drawImage(paint(cells, chip.columns, scale), -0.5, -0.5, 1, 1);
  pen.restore();
  pen.fillStyle = theme.track;
  for (const arm of [-22, 12]) {
    pen.fillRect(width / 2 + arm, height / 2 - 0.75, 10, 1.5);
    pen.fillRect(width / 2 - 0.75, height / 2 + arm, 1.5, 10);
  }
  show(byId("chip-caption"), `Chip, ${distance(width_m)} wide\nat ${clock(chip.time_s)}`);
}

/** The chosen track's panel. */
export class TrackView {
  #model;

  /** @param {import("./model.js").Model} model @param {(id: string | null) => void} choose */
  constructor(model, choose) {
    this.#model = model;
    byId("unchoose").onclick = () => {
      choose(null);
      byId("track-scroll").focus(); // The button has gone, and the focus would go with it.
    };
    new ResizeObserver(() => this.#draw()).observe(byId("pictures"));
    poll(250, async () => {
      const id = model.chosen;
      if (id === null) return;
      const detail = await fetchJson(`track/${id}`);
      if (id !== model.chosen || detail === undefined) return;
      model.detail = detail;
      this.update();
      this.#draw();
    });
  }

  #draw() {
    const { detail, playback } = this.#model;
    if (!detail) return;
    showFigures(detail);
    drawHistory(detail);
    drawChip(detail, playback);
  }

  update() {
    const { chosen, detail, tracks } = this.#model;
    const state = tracks.get(chosen ?? "")?.state ?? "not present at this time";
    show(byId("chosen-name"), chosen === null ? "No track chosen" : `Track ${chosen}`);
    show(byId("chosen-state"), chosen === null ? "" : state + (detail ? `, seen in ${detail.dwells} dwells` : ""));
    byId("chosen-hint").hidden = chosen !== null;
    byId("unchoose").hidden = chosen === null;
    // The room is taken at once, so that the table above does not jump when the figures come.
    byId("chosen-body").hidden = chosen === null;
    byId("chosen-body").style.visibility = detail ? "" : "hidden";
  }
}
