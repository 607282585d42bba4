import { bearing, distance, fixed, latitude, longitude, signed } from "./format.js";
import { byId, canvasById, children, fetchJson, poll, show, showCells, theme } from "./page.js";
import { GREY, blank, drawAxes, fromBase64, paint, write } from "./plot.js";

const COMPONENTS = ["Radial, receding", "Along track", "Normal, upward"];
const CHIP_SPAN_DB = 30;

/** @param {TrackDetail} detail */
function showFigures(detail) {
  const facts = [
    "Latitude", latitude(detail.at[0]),
    "Longitude", longitude(detail.at[1]),
    "Position σ", distance(detail.sigma_m),
    detail.height_measured ? "Height" : "Height, assumed", fixed(detail.height_m, 0, " m"),
    "Ground speed", fixed(detail.speed_mps, 2, " m/s"),
    "Heading", bearing(detail.heading_deg),
    "Climb", signed(detail.climb_mps, 2, " m/s"),
    "Length", detail.length_m > 0 ? `${fixed(detail.length_m, 1)} ± ${fixed(detail.length_sigma_m, 1, " m")}` : "a point",
  ];
  if (detail.class) facts.unshift("Class", `${detail.class}, ${fixed(100 * detail.class_probability, 0, "%")}`);
  if (detail.road_probability > 0) facts.push("Road", `${detail.road}, ${fixed(100 * detail.road_probability, 0, "%")}`);
  children(byId("chosen-facts"), facts.length, (index) => (index % 2 === 0 ? "dt" : "dd"))
    .forEach((element, index) => show(element, facts[index]));
  children(byId("components"), COMPONENTS.length, () => "tr").forEach((row, index) => {
    const [value_mps, sigma_mps, measured] = detail.components[index];
    showCells(row, [COMPONENTS[index], signed(value_mps, 2), fixed(sigma_mps, sigma_mps < 0.095 ? 3 : 2),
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
  const time = { from: Math.min(-1, history[0][0] - last_s), to: 0, label: "Time before the last update, s" };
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

/** @param {TrackDetail} detail */
function drawChip({ chip }) {
  const { pen, width, height } = blank(canvasById("chip-plot"));
  const room = { left: 0, top: 0, width, height: height - 17 };
  pen.fillStyle = theme.back;
  pen.fillRect(room.left, room.top, room.width, room.height);
  if (!chip) {
    write(pen, "No chip yet", width / 2, room.height / 2, "center");
    return;
  }
  // North up, like the map.
  const [across, down] = [chip.across_m, chip.down_m];
  const [width_m, height_m] = [0, 1].map((axis) => Math.abs(across[axis]) + Math.abs(down[axis]));
  const pixels_per_m = Math.min(room.width / width_m, room.height / height_m);
  const scale = { stops: GREY, dark: chip.peak - CHIP_SPAN_DB / chip.db_per_count, bright: chip.peak };
  pen.save();
  pen.transform(pixels_per_m, 0, 0, -pixels_per_m, room.width / 2, room.height / 2);
  pen.transform(across[0], across[1], down[0], down[1], 0, 0);
  pen.drawImage(paint(fromBase64(chip.cells), chip.columns, scale), -0.5, -0.5, 1, 1);
  pen.restore();
  write(pen, `Refocused, ${distance(width_m)} wide`, width / 2, height - 7, "center");
}

/** The chosen track's panel. */
export class TrackView {
  #model;

  /** @param {import("./model.js").Model} model @param {(id: string | null) => void} choose */
  constructor(model, choose) {
    this.#model = model;
    byId("unchoose").onclick = () => choose(null);
    poll(250, async () => {
      const id = model.chosen;
      if (id === null) return;
      const detail = await fetchJson(`track/${id}`);
      if (id !== model.chosen) return;
      model.detail = detail;
      this.update();
      if (!detail) return;
      showFigures(detail);
      drawHistory(detail);
      drawChip(detail);
    });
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
