// What the server sends; views.cpp writes it. Times are seconds since the Unix epoch. A number that is not
// finite arrives as null, which the formatters show as a dash.

type LatLon = [latitude_deg: number, longitude_deg: number];

/** Web Mercator at zoom 0. */
interface Spot { x: number; y: number }

interface Condition {
  code: string; text: string; remedy: string; severity: "notice" | "warning" | "fault"; channels: number[];
}

interface Feed {
  /** Of a processor: not heard yet; heard, with no data yet; live; heard, with no new data; no longer heard. */
  state: "connecting" | "waiting" | "live" | "silent" | "unheard" | "ended" | "file" | "failed";
  source: string;
  silent_s: number;
  /** Reports that were published but never reached the display, or that it could not read. */
  lost: number;
  losing: boolean;
  /** The last report has come, also in a file. */
  ended: boolean;
  conditions: Condition[];
  error: string;
}

/** The page has no updates. `refusal` is the server's reason, or empty if it does not answer. */
interface Outage { refusal: string }

interface Playback {
  start_s: number; end_s: number; at_s: number; playing: boolean; speed: number;
  loops: boolean; has_maps: boolean; has_chips: boolean;
}

interface Channel {
  received: number; missing: number; rejected: number; spoilt: number;
  alive: boolean; gain_db: number; phase_deg: number;
}

interface Status {
  margin: number; latency_s: number; missing: number;
  windows_processed: number; windows_dropped: number; blocks_in_flight: number; blocks_capacity: number;
  channels: Channel[]; stages: [name: string, busy_s: number][];
  conditions: Condition[]; findings: [name: string, value: string][];
}

interface Dwell {
  at: LatLon; above_ground_m: number; yaw_deg: number; speed_mps: number; beam: LatLon[];
  /** Empty unless the beam scans. */
  sector: LatLon[]; revisit_s: number;
  calibrated: boolean; nav_bridged: boolean; channels_unused: number[];
}

type DetectionRow = [time_s: number, at: LatLon, bearing_deg: number, range_sigma_m: number, cross_sigma_m: number];

interface TrackUpdate {
  id: string; time_s: number; start_s: number; at: LatLon; state: "tracking" | "coasting" | "closed";
  speed_mps: number; heading_deg: number; radial_mps: number; snr_db: number;
  /** If not, `start_s` is only when this display first saw the track. */
  start_stated: boolean;
  length_m: number | null; rcs_dbsm: number | null; class: string; class_probability: number;
  /** The points that this page does not have yet. */
  trail: [time_s: number, at: LatLon][];
}

interface Track extends TrackUpdate { spot: Spot; past: (Spot & { time_s: number })[] }

/** One byte a cell, row after row: 0 is unlit, and `level` is the typical cell. */
interface Raster { rows: number; columns: number; db_per_count: number; level: number; peak: number }

/** `corners` are the outer corners of the first cell, of the first row's end and of the last row's start. */
interface Frame extends Raster { id: number; corners: LatLon[] }

interface Update {
  /** For the next request. Another `scene` is a jump in a file, or a restart. */
  cursor: { scene: number; seen: number };
  reset?: { tiles: string; credit: string; detection_life_s: number; trail_life_s: number };
  now_s: number | null;
  feed: Feed;
  playback?: Playback;
  status?: Status;
  dwell?: Dwell;
  flight: LatLon[];
  detections: DetectionRow[];
  tracks: TrackUpdate[];
  /** All the tracks, if some have gone. */
  kept?: string[];
  truth?: [at: LatLon, in_beam: boolean][];
  ground?: Frame[];
  roads?: LatLon[][];
}

/** A detection of the map's dwell. `track` is empty if none took it. */
interface Mark { range_m: number; doppler_hz: number; track: string }

interface DopplerMap {
  time_s: number; doppler_bins: number; range_bins: number; first_doppler_hz: number; doppler_step_hz: number;
  first_range_m: number; range_step_m: number; db_per_count: number; marks: Mark[];
  /** Base64. */
  before: string; after: string;
}

type Component = [value_mps: number, sigma_mps: number, measured: boolean];

interface TrackDetail {
  at: LatLon; height_m: number; height_measured: boolean; sigma_m: number;
  speed_mps: number; heading_deg: number; climb_mps: number; dwells: number;
  length_m: number | null; length_sigma_m: number | null; rcs_dbsm: number | null;
  road: string; road_probability: number; class: string; class_probability: number;
  /** Radial, along-track and normal. */
  components: Component[];
  history: [time_s: number, at: LatLon, components: Component[]][];
  /** The vectors span a row and a column, in metres east and north. */
  chip?: Raster & { time_s: number; cells: string; across_m: number[]; down_m: number[] };
}
