import { bearing, fixed, signed } from "./format.js";
import { byId, children, show, showCells } from "./page.js";

const ROW_PIXELS = parseFloat(getComputedStyle(document.documentElement).getPropertyValue("--row"));
const STATES = ["tracking", "coasting", "closed"];

/** @param {Track} track */
const age_s = ({ time_s, start_s }) => time_s - start_s;

/**
 * A track with no value has the key null, and sorts last. A column that is `rare` shows only while some track has one.
 * @type {{title: string, unit: string, key: (track: Track) => number | string | null, text: (track: Track) => string,
 *   rare?: boolean}[]}
 */
const COLUMNS = [
  { title: "Track", unit: "no.", key: (t) => Number(t.id), text: (t) => t.id },
  { title: "Class", unit: "\u00a0", key: (t) => t.class || null,
    text: (t) => (t.class ? t.class + (t.class_probability > 0.5 ? "" : "?") : "–") },
  { title: "Length", unit: "m", key: (t) => t.length_m, text: (t) => fixed(t.length_m) },
  { title: "RCS", unit: "dBsm", key: (t) => t.rcs_dbsm, text: (t) => fixed(t.rcs_dbsm), rare: true },
  { title: "Speed", unit: "m/s", key: (t) => t.speed_mps, text: (t) => fixed(t.speed_mps, 1) },
  { title: "Heading", unit: "true", key: (t) => t.heading_deg, text: (t) => bearing(t.heading_deg) },
  { title: "Radial", unit: "m/s", key: (t) => t.radial_mps, text: (t) => signed(t.radial_mps, 1) },
  { title: "SNR", unit: "dB", key: (t) => t.snr_db, text: (t) => fixed(t.snr_db) },
  { title: "Age", unit: "s", key: age_s, text: (t) => (t.start_stated ? "" : "≥") + fixed(age_s(t)) },
  { title: "State", unit: "\u00a0", key: (t) => STATES.indexOf(t.state), text: (t) => t.state },
];

/** @param {number | string | null} a @param {number | string | null} b @param {number} direction */
function compare(a, b, direction) {
  if (a === null || b === null) return Number(a === null) - Number(b === null);
  return direction * (Number(a > b) - Number(a < b));
}

/** The sortable table. Only the rows in view exist, between two spacers. */
export class TrackTable {
  #scroll = byId("track-scroll");
  #column = 0;
  #direction = 1;
  /** @type {Track[]} */ #sorted = [];
  #shown = COLUMNS;
  /** @type {string | undefined} */ #pressed;
  #model;

  /** @param {import("./model.js").Model} model @param {(id: string | null) => void} choose */
  constructor(model, choose) {
    this.#model = model;
    children(byId("track-head"), COLUMNS.length, () => "th").forEach((cell, index) => {
      const button = cell.appendChild(document.createElement("button"));
      const { title, unit } = COLUMNS[index];
      button.append(title, Object.assign(document.createElement("small"), { textContent: unit }));
      button.onclick = () => this.#sortBy(index, index === this.#column ? -this.#direction : 1);
    });
    // The row is taken at the press, since rows may change places before the release. A swipe ends in no click.
    byId("track-rows").onpointerdown = ({ target }) => {
      this.#pressed = /** @type {Element} */ (target).closest("tr")?.dataset.id;
    };
    byId("track-rows").onclick = ({ target, detail }) => {
      // A screen reader's click has no press.
      const id = detail > 0 ? this.#pressed : /** @type {Element} */ (target).closest("tr")?.dataset.id;
      if (id) choose(id);
    };
    this.#scroll.onkeydown = (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (!step) return;
      event.preventDefault();
      const next = this.#sorted[this.#indexOfChosen() + step];
      if (next) choose(next.id);
    };
    this.#scroll.onscroll = () => this.#showRows();
    new ResizeObserver(() => this.#showRows()).observe(this.#scroll);
    this.#sortBy(0, 1);
  }

  update() {
    const { key } = COLUMNS[this.#column];
    this.#sorted = [...this.#model.tracks.values()].sort(
      (a, b) => compare(key(a), key(b), this.#direction) || Number(a.id) - Number(b.id));
    this.#shown = COLUMNS.filter((column) => !column.rare || this.#sorted.some((track) => column.key(track) !== null));
    children(byId("track-head"), COLUMNS.length, () => "th").forEach((cell, index) => {
      cell.hidden = !this.#shown.includes(COLUMNS[index]);
    });
    const closed = this.#sorted.filter(({ state }) => state === "closed").length;
    show(byId("track-count"), `${this.#sorted.length - closed} open${closed > 0 ? `, ${closed} closed` : ""}`);
    this.#showRows();
  }

  /** Scrolls no further than it must to show the chosen track. */
  reveal() {
    const top = this.#indexOfChosen() * ROW_PIXELS;
    const room = this.#scroll.clientHeight - byId("track-head").offsetHeight - ROW_PIXELS;
    if (top >= 0) this.#scroll.scrollTop = Math.min(top, Math.max(this.#scroll.scrollTop, top - room));
  }

  #indexOfChosen() {
    return this.#sorted.findIndex(({ id }) => id === this.#model.chosen);
  }

  /** @param {number} column @param {number} direction */
  #sortBy(column, direction) {
    [this.#column, this.#direction] = [column, direction];
    [...byId("track-head").children].forEach((cell, index) => {
      cell.ariaSort = index !== column ? null : direction > 0 ? "ascending" : "descending";
    });
    this.update();
  }

  #showRows() {
    const fit = Math.ceil(this.#scroll.clientHeight / ROW_PIXELS) + 1;
    const first = Math.max(0, Math.min(Math.floor(this.#scroll.scrollTop / ROW_PIXELS), this.#sorted.length - fit));
    const tracks = this.#sorted.slice(first, first + fit);
    const rows = children(byId("track-rows"), tracks.length + 2, () => "tr");
    rows.forEach((row, index) => {
      const track = tracks[index - 1];
      const hidden = index === 0 ? first : this.#sorted.length - first - tracks.length;
      row.style.height = track ? "" : `${hidden * ROW_PIXELS}px`;
      row.className = !track ? "spacer" : track.state === "closed" ? "quiet" : "";
      row.dataset.id = track?.id ?? "";
      row.setAttribute("aria-selected", String(track?.id === this.#model.chosen));
      showCells(row, track ? this.#shown.map(({ text }) => text(track)) : [""]);
    });
  }
}
