import { clock, fixed, signed } from "./format.js";
import { byId, canvasById, fetchJson, inputById, poll, show, theme } from "./page.js";
import { HEAT, blank, drawAxes, drawUpwards, fromBase64, paint, ticks, write, writeUpwards } from "./plot.js";

/** @typedef {import("./plot.js").Box} Box */
/** @typedef {{x: number, y: number}} Share of a map's width from its left, and of its height from its bottom */

const TITLES = ["Before cancellation", "After cancellation"];
const PICK_PIXELS = 10;

/**
 * Shrinks a map to at most `width` by `height` cells. Each keeps the strongest of those it covers, since
 * the canvas's own scaling would skip or blur a target of one cell.
 * @param {Uint8Array} cells @param {number} columns @param {number} width @param {number} height
 */
function strongest(cells, columns, width, height) {
  const rows = cells.length / columns;
  const [across, up] = [Math.min(columns, width), Math.min(rows, height)];
  const kept = new Uint8Array(across * up);
  for (let row = 0; row < rows; row++) {
    const first = Math.floor(((row + 0.5) * up) / rows) * across;
    for (let column = 0; column < columns; column++) {
      const to = first + Math.floor(((column + 0.5) * across) / columns);
      kept[to] = Math.max(kept[to], cells[row * columns + column]);
    }
  }
  return { kept, across, up };
}

/** @param {DopplerMap} map */
function axesOf(map) {
  const near_km = (map.first_range_m - map.range_step_m / 2) / 1000;
  const low_hz = map.first_doppler_hz - map.doppler_step_hz / 2;
  return {
    range: { from: near_km, to: near_km + (map.range_bins * map.range_step_m) / 1000, label: "Slant range, km" },
    doppler: { from: low_hz, to: low_hz + map.doppler_bins * map.doppler_step_hz, label: "Doppler, Hz" },
  };
}

/** @param {DopplerMap} map @param {Mark} mark @returns {Share} */
function shareOf(map, { range_m, doppler_hz }) {
  const { range, doppler } = axesOf(map);
  const y = (doppler_hz - doppler.from) / (doppler.to - doppler.from);
  return { x: (range_m / 1000 - range.from) / (range.to - range.from), y: y - Math.floor(y) };
}

/** The range-Doppler maps before and after cancellation, on one colour scale that only the user changes. */
export class DopplerView {
  #canvas = canvasById("doppler-plot");
  #switch = inputById("show-doppler");
  #top = inputById("doppler-top");
  /** @type {DopplerMap | null} */ #map = null;
  /** @type {Box[]} */ #boxes = [];
  /** @type {ReturnType<typeof strongest>[]} What is on screen, which the readout must agree with. */ #layers = [];
  /** @type {Share | null} */ #pointer = null;
  /** @type {string | null} */ #chosen = null;
  #model;

  /** @param {import("./model.js").Model} model @param {(id: string | null) => void} choose */
  constructor(model, choose) {
    this.#model = model;
    const canvas = this.#canvas;
    const chooseMark = () => {
      const track = this.#markAtPointer()?.track;
      if (track) choose(track);
    };
    canvas.onpointermove = canvas.onpointerdown = ({ offsetX, offsetY }) => this.#point(this.#boxes
      .map((box) => ({ x: (offsetX - box.left) / box.width, y: 1 - (offsetY - box.top) / box.height }))
      .find(({ x, y }) => x >= 0 && x < 1 && y >= 0 && y < 1) ?? null);
    // A finger's readout stays, since the finger hid the place.
    canvas.onpointerleave = ({ pointerType }) => pointerType === "touch" || this.#point(null);
    canvas.onblur = () => this.#point(null);
    canvas.onclick = chooseMark;
    canvas.onkeydown = (event) => (event.key === "Enter" ? chooseMark() : this.#step(event));
    this.#top.onchange = () => this.#draw();
    new ResizeObserver(() => this.#draw()).observe(canvas);
    poll(250, async () => {
      const map = this.#switch.checked ? await fetchJson("map") : null;
      if (map === undefined || (map && map.time_s === this.#map?.time_s && map.after === this.#map?.after)) return;
      this.#map = map;
      this.#draw();
    });
  }

  update() {
    if (this.#model.chosen !== this.#chosen) this.#draw();
  }

  /** @param {Share | null} pointer */
  #point(pointer) {
    this.#pointer = pointer;
    this.#draw();
  }

  /** @param {KeyboardEvent} event */
  #step(event) {
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] }[event.key];
    if (!way || this.#layers.length === 0) return;
    event.preventDefault();
    const { x, y } = this.#pointer ?? { x: 0.5, y: 0.5 };
    const moved = (/** @type {number} */ share, /** @type {number} */ sign, /** @type {number} */ cells) =>
      Math.max(0.5, Math.min(cells - 0.5, Math.floor(share * cells) + 0.5 + sign * (event.shiftKey ? 10 : 1))) / cells;
    this.#point({ x: moved(x, way[0], this.#layers[0].across), y: moved(y, way[1], this.#layers[0].up) });
  }

  #markAtPointer() {
    const [map, pointer, box] = [this.#map, this.#pointer, this.#boxes[0]];
    if (!map || !pointer || !box) return undefined;
    const apart = (/** @type {Mark} */ mark) => {
      const { x, y } = shareOf(map, mark);
      return Math.hypot((x - pointer.x) * box.width, (y - pointer.y) * box.height);
    };
    return map.marks.filter((mark) => apart(mark) < PICK_PIXELS).sort((a, b) => apart(a) - apart(b))[0];
  }

  #absence() {
    const { playback } = this.#model;
    if (!this.#switch.checked) return "Off: this page asks for no maps.";
    if (!playback) return "No map yet.";
    if (playback.has_maps || playback.loops) return "There is no map at this time.";
    return "This file has no maps. Make it with sarflow process --maps.";
  }

  #draw() {
    const { pen, width, height } = blank(this.#canvas);
    const map = this.#map;
    this.#chosen = this.#model.chosen;
    this.#boxes = [];
    this.#layers = [];
    show(byId("doppler-time"), map ? clock(map.time_s) : "");
    if (!map) return show(byId("doppler-readout"), this.#absence());
    const box = { left: 56, top: 16, width: Math.floor((width - 140) / 2), height: height - 49 };
    if (box.width < 10 || box.height < 10) return;

    const top_db = Number(this.#top.value);
    const { range, doppler } = axesOf(map);
    this.#boxes = [box, { ...box, left: box.left + box.width + 22 }];
    this.#layers = [map.before, map.after].map((text) => strongest(fromBase64(text), map.range_bins, box.width, box.height));
    this.#boxes.forEach((here, index) => {
      const { kept, across } = this.#layers[index];
      drawUpwards(pen, paint(kept, across, { stops: HEAT, dark: 0, bright: top_db / map.db_per_count }), here);
      drawAxes(pen, here, range, index === 0 ? doppler : { ...doppler, label: "" });
      write(pen, TITLES[index], here.left, 7, "left", theme.text);
      this.#drawMarks(pen, map, here, index === 1);
    });

    const bar = { ...box, left: width - 54, width: 10 };
    const ramp = Uint8Array.from({ length: 256 }, (_, value) => value);
    drawUpwards(pen, paint(ramp, 1, { stops: HEAT, dark: 0, bright: 255 }), bar);
    for (const { share, text } of ticks({ from: 0, to: top_db, label: "" }, bar.height / 22)) {
      write(pen, text, bar.left + 15, bar.top + (1 - share) * bar.height, "left");
    }
    writeUpwards(pen, "dB over noise", width - 13, bar.top + bar.height / 2);
    show(byId("doppler-readout"), this.#readout(map));
  }

  /**
   * Rings leave the cell itself in view. The chosen track's is on both maps, to show what hid it.
   * @param {CanvasRenderingContext2D} pen @param {DopplerMap} map @param {Box} box @param {boolean} all
   */
  #drawMarks(pen, map, { left, top, width, height }, all) {
    const place = (/** @type {Share} */ { x, y }) => [left + x * width, top + (1 - y) * height];
    const roomy = width > 200 && height > 200;
    pen.save();
    pen.beginPath();
    pen.rect(left, top, width, height);
    pen.clip();
    for (const mark of map.marks) {
      const chosen = mark.track === this.#chosen;
      if (!all && !chosen) continue;
      const [x, y] = place(shareOf(map, mark));
      const radius = (roomy ? 7 : 4.5) + (chosen ? 3 : 0);
      Object.assign(pen, { strokeStyle: chosen ? theme.text : theme.detection, lineWidth: chosen ? 2 : 1 });
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.stroke();
      const side = x > left + width - 35 ? -1 : 1;
      const colour = chosen ? theme.text : theme.track;
      if (roomy || chosen) write(pen, mark.track, x + side * (radius + 3), y, side > 0 ? "left" : "right", colour);
    }
    if (this.#pointer) {
      const [x, y] = place(this.#pointer).map(Math.floor);
      pen.fillStyle = theme.text;
      for (const arm of [-12, 5]) {
        pen.fillRect(x + arm, y, 8, 1);
        pen.fillRect(x, y + arm, 1, 8);
      }
    }
    pen.restore();
  }

  /** @param {DopplerMap} map */
  #readout(map) {
    if (!this.#pointer) {
      if (this.#chosen === null) return "Rings are detections. Point at a cell to read it.";
      const mark = map.marks.find(({ track }) => track === this.#chosen);
      return `Track ${this.#chosen}` +
        (mark ? `: ${fixed(mark.range_m, 0, " m")} · ${signed(mark.doppler_hz, 0, " Hz")}` : " is not in this dwell.");
    }
    const { x, y } = this.#pointer;
    const { range, doppler } = axesOf(map);
    const [before, after] = this.#layers.map(({ kept, across, up }) =>
      fixed(map.db_per_count * kept[Math.floor(y * up) * across + Math.floor(x * across)], 1, " dB"));
    const track = this.#markAtPointer()?.track;
    return [fixed(1000 * (range.from + x * (range.to - range.from)), 0, " m"),
      signed(doppler.from + y * (doppler.to - doppler.from), 0, " Hz"), `before ${before}`, `after ${after}`,
      ...(track ? [`track ${track}`] : [])].join(" · ");
  }
}
