import { clock } from "./format.js";
import { byId, canvasById, fetchJson, inputById, poll, show, theme } from "./page.js";
import { HEAT, blank, drawAxes, drawUpwards, fromBase64, paint, ticks, write, writeUpwards } from "./plot.js";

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
  return { kept, across };
}

/** The range-Doppler maps before and after cancellation, on one colour scale. */
export class DopplerView {
  #canvas = canvasById("doppler-plot");
  #switch = inputById("show-doppler");
  /** @type {DopplerMap | null} */ #map = null;
  #top_db = 0;
  #model;

  /** @param {import("./model.js").Model} model */
  constructor(model) {
    this.#model = model;
    new ResizeObserver(() => this.#draw()).observe(this.#canvas);
    poll(250, async () => {
      const map = this.#switch.checked ? await fetchJson("map") : null;
      if (map && map.time_s === this.#map?.time_s) return;
      this.#map = map;
      this.#draw();
    });
  }

  #draw() {
    const { pen, width, height } = blank(this.#canvas);
    const map = this.#map;
    show(byId("doppler-time"), map ? clock(map.time_s) : "");
    if (!map) {
      const absent = this.#model.playback ? "The file has no map at this time." : "No map yet.";
      write(pen, this.#switch.checked ? absent : "Off: this page asks for no maps.", width / 2, height / 2, "center");
      return;
    }
    const box = { left: 58, top: 16, width: Math.floor((width - 156) / 2), height: height - 52 };
    if (box.width < 10 || box.height < 10) return;

    const layers = [map.before, map.after].map(fromBase64);
    this.#fitScale(map.db_per_count * Math.max(...layers.map((cells) => cells.reduce((a, b) => Math.max(a, b)))));
    const scale = { stops: HEAT, dark: 0, bright: this.#top_db / map.db_per_count };
    const near_km = (map.first_range_m - map.range_step_m / 2) / 1000;
    const range = { from: near_km, to: near_km + (map.range_bins * map.range_step_m) / 1000, label: "Slant range, km" };
    const low_hz = map.first_doppler_hz - map.doppler_step_hz / 2;
    const doppler = { from: low_hz, to: low_hz + map.doppler_bins * map.doppler_step_hz, label: "Doppler, Hz" };

    ["Before cancellation", "After cancellation"].forEach((title, index) => {
      const here = { ...box, left: box.left + index * (box.width + 30) };
      const { kept, across } = strongest(layers[index], map.range_bins, box.width, box.height);
      drawUpwards(pen, paint(kept, across, scale), here);
      drawAxes(pen, here, range, index === 0 ? doppler : { ...doppler, label: "" });
      write(pen, title, here.left, 7, "left", theme.text);
    });

    const bar = { ...box, left: width - 58, width: 10 };
    const ramp = Uint8Array.from({ length: 256 }, (_, value) => value);
    drawUpwards(pen, paint(ramp, 1, { stops: HEAT, dark: 0, bright: 255 }), bar);
    for (const { share, text } of ticks({ from: 0, to: this.#top_db, label: "" }, bar.height / 22)) {
      write(pen, text, bar.left + 15, bar.top + (1 - share) * bar.height, "left");
    }
    writeUpwards(pen, "dB over noise", width - 14, bar.top + bar.height / 2);
  }

  /**
   * The scale moves in steps and reluctantly, so that a colour keeps its meaning from map to map.
   * @param {number} peak_db
   */
  #fitScale(peak_db) {
    if (peak_db > this.#top_db + 15 || peak_db < this.#top_db - 10 || this.#top_db === 0) {
      this.#top_db = Math.max(20, 10 * Math.floor(peak_db / 10));
    }
  }
}
