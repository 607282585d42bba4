import { wrapped } from "./format.js";

const FLIGHT_POINTS = 4000;
const DETECTIONS = 5000;

/** The page's copy of the server's situation, with every position projected once. */
export class Model {
  /** @type {number | null} */ now_s = null;
  /** @type {Outage | null} */ outage = null;
  /** @type {Feed | null} */ feed = null;
  /** @type {Playback | null} */ playback = null;
  /** @type {Status | null} */ status = null;
  /** @type {Dwell | null} */ dwell = null;
  /** @type {Spot[]} */ flight = [];
  /** @type {{spot: Spot, row: DetectionRow}[]} */ detections = [];
  /** @type {Map<string, Track>} */ tracks = new Map();
  /** @type {{spot: Spot, in_beam: boolean}[]} */ truth = [];
  /** @type {Frame[]} */ ground = [];
  /** @type {Spot[][]} */ roads = [];
  /** @type {string | null} */ chosen = null;
  /** @type {TrackDetail | null} */ detail = null;
  settings = { tiles: "", credit: "", detection_life_s: 1, trail_life_s: 1 };
  /** @type {number | null} */ #meridian_deg = null;
  /** @type {number | undefined} */ #chosenStart_s;

  /**
   * Longitudes are unwrapped about the first one seen, so a scene on the 180th meridian stays in one piece.
   * @param {LatLon} at @returns {Spot}
   */
  project([latitude_deg, longitude_deg]) {
    this.#meridian_deg ??= longitude_deg;
    const unwrapped_deg = this.#meridian_deg + wrapped(longitude_deg - this.#meridian_deg);
    return L.CRS.EPSG3857.latLngToPoint(L.latLng(latitude_deg, unwrapped_deg), 0);
  }

  /** @param {string | null} id */
  choose(id) {
    if (id === this.chosen) return;
    this.chosen = id;
    this.detail = null;
    this.#chosenStart_s = this.tracks.get(id ?? "")?.start_s;
  }

  /** @param {Update} update */
  apply(update) {
    this.outage = null;
    if (update.reset) this.#reset(update.reset);
    this.now_s = update.now_s;
    this.feed = update.feed;
    this.playback = update.playback ?? null;
    this.status = update.status ?? this.status;
    this.dwell = update.dwell ?? this.dwell;
    this.ground = update.ground ?? this.ground;
    if (update.roads) this.roads = update.roads.map((line) => line.map((at) => this.project(at)));
    if (update.truth) this.truth = update.truth.map(([at, in_beam]) => ({ spot: this.project(at), in_beam }));
    this.flight = [...this.flight, ...update.flight.map((at) => this.project(at))].slice(-FLIGHT_POINTS);

    const oldest_s = (this.now_s ?? 0) - this.settings.detection_life_s;
    this.detections = this.detections
      .concat(update.detections.map((row) => ({ spot: this.project(row[1]), row })))
      .filter(({ row }) => row[0] >= oldest_s)
      .slice(-DETECTIONS);

    const kept = update.kept && new Set(update.kept);
    for (const id of this.tracks.keys()) if (kept && !kept.has(id)) this.tracks.delete(id);
    for (const track of update.tracks) {
      const past = this.tracks.get(track.id)?.past ?? [];
      for (const [time_s, at] of track.trail) past.push({ ...this.project(at), time_s });
      while (past.length > 0 && past[0].time_s < track.time_s - this.settings.trail_life_s) past.shift();
      this.tracks.set(track.id, { ...track, spot: this.project(track.at), past });
    }

    // Numbers start again with the processor. In a file the choice outlives a jump, as long as it is the same target.
    const start_s = this.tracks.get(this.chosen ?? "")?.start_s ?? this.#chosenStart_s;
    if ((update.reset && !update.playback) || start_s !== this.#chosenStart_s) this.choose(null);
  }

  /** @param {Model["settings"]} settings */
  #reset(settings) {
    this.settings = settings;
    this.status = this.dwell = this.#meridian_deg = null;
    this.flight = [];
    this.detections = [];
    this.truth = [];
    this.ground = [];
    this.roads = [];
    this.tracks.clear();
  }
}
