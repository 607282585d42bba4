import { bearing, fixed, signed } from "./format.js";
import { byId, children, show, showCells } from "./page.js";

const ROW_PIXELS = 23; // As in style.css.
const STATES = ["tracking", "coasting", "closed"];

/** @type {{title: string, unit: string, key: (track: Track) => number, text: (track: Track) => string}[]} */
const COLUMNS = [
  { title: "Track", unit: "no.", key: (t) => Number(t.id), text: (t) => t.id },
  { title: "Speed", unit: "m/s", key: (t) => t.speed_mps, text: (t) => fixed(t.speed_mps, 1) },
  { title: "Heading", unit: "true", key: (t) => t.heading_deg, text: (t) => bearing(t.heading_deg) },
  { title: "Radial", unit: "m/s", key: (t) => t.radial_mps, text: (t) => signed(t.radial_mps, 1) },
  { title: "SNR", unit: "dB", key: (t) => t.snr_db, text: (t) => fixed(t.snr_db) },
  { title: "Age", unit: "s", key: (t) => t.time_s - t.start_s, text: (t) => fixed(t.time_s - t.start_s) },
  { title: "State", unit: "\u00a0", key: (t) => STATES.indexOf(t.state), text: (t) => t.state },
];

/** The sortable table. Only the rows in view exist, between two spacers. */
export class TrackTable {
  #scroll = byId("track-scroll");
  #column = 0;
  #direction = 1;
  /** @type {Track[]} */ #sorted = [];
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
    // On the press, since rows may change places before the release.
    byId("track-rows").onpointerdown = ({ target }) => {
      const id = /** @type {Element} */ (target).closest("tr")?.dataset.id;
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
      (a, b) => this.#direction * (key(a) - key(b)) || Number(a.id) - Number(b.id));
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
      showCells(row, track ? COLUMNS.map(({ text }) => text(track)) : [""]);
    });
  }
}
