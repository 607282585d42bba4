import { bearing, fixed, latitude, longitude } from "./format.js";
import { Ground } from "./ground.js";
import { byId, inputById, show } from "./page.js";
import { blank, roundStep } from "./plot.js";
import {
  distanceFromSymbol, drawAircraft, drawBeam, drawChosen, drawDetections, drawRoads, drawTracks, drawTruth,
} from "./symbols.js";

const EQUATOR_M = 40075016.686;
const WORLD_PIXELS = 256;
const PICK_PIXELS = 14;
const MARGIN = 0.1; // Round what the map follows, as a share of its size.
const HOLD_MS = 2000;
const LEAD = 0.6; // The share of the spare room that is put ahead of a subject that moves.
const VIEWS = /** @type {const} */ (["beam", "aircraft"]);

/** @param {string} layer */
const shown = (layer) => inputById(`show-${layer}`).checked;

/** Leaflet pans, zooms and fetches tiles. Two canvases above it hold the SAR image and the symbols. */
export class MapView {
  #map = L.map("map", { zoomAnimation: false, zoomSnap: 0, maxZoom: 26, center: [0, 0], zoom: 2 });
  #groundCanvas = byId("map").appendChild(document.createElement("canvas"));
  #symbolCanvas = byId("map").appendChild(document.createElement("canvas"));
  #ground = new Ground(() => this.#redraw(true));
  /** @type {"beam" | "aircraft" | null} What stays in view; null once the user has moved the map. */
  #following = "beam";
  #fitting = false;
  /** @type {number | null} A timer, while the view must stay as it is. */ #hold = null;
  /** @type {string | null} */ #chosenBeforeClick = null;
  #frameAsked = false;
  #groundStale = true;
  /** @type {L.TileLayer | null} */ #tiles = null;
  #model;

  /** @param {import("./model.js").Model} model @param {(id: string | null) => void} choose */
  constructor(model, choose) {
    this.#model = model;
    this.#map.attributionControl.setPrefix("");
    L.control.scale({ imperial: false, maxWidth: 140 }).addTo(this.#map);
    this.#map.on("move zoom", () => this.#redraw(true));
    this.#map.on("movestart zoomstart", () => this.#fitting || this.#follow(null));
    this.#map.on("click", (/** @type {L.LeafletMouseEvent} */ { containerPoint, originalEvent }) => {
      // A second click makes it a zoom, and takes back what the first one chose.
      if (originalEvent.detail > 1) return model.chosen === this.#chosenBeforeClick || choose(this.#chosenBeforeClick);
      this.#chosenBeforeClick = model.chosen;
      const id = this.#trackNear(containerPoint);
      if (id !== null) choose(id);
    });
    this.#map.on("mousemove", (/** @type {L.LeafletMouseEvent} */ { latlng }) =>
      show(byId("pointer"), `${latitude(latlng.lat)}  ${longitude(latlng.lng)}`));
    this.#map.on("mouseout", () => show(byId("pointer"), ""));
    for (const view of VIEWS) byId(`view-${view}`).onclick = () => this.#follow(view);
    byId("layers").toggleAttribute("open", byId("map").clientWidth > 900);
    byId("layers").onchange = () => this.#redraw(true);
    inputById("brightness").oninput = () => this.#ground.brighten(inputById("brightness").valueAsNumber);
    new ResizeObserver(() => {
      this.#fitting = true;
      this.#map.invalidateSize();
      this.#fitting = false;
      this.#fit(true);
      this.#redraw(true);
    }).observe(byId("map"));
  }

  update() {
    const { dwell, truth, roads, ground, settings } = this.#model;
    if (settings.tiles && !this.#tiles) {
      // Leaflet takes the credit as markup.
      const attribution = Object.assign(document.createElement("span"), { textContent: settings.credit }).innerHTML;
      this.#tiles = L.tileLayer(settings.tiles, { attribution, maxNativeZoom: 18, maxZoom: 26 }).addTo(this.#map);
    }
    byId("truth-choice").hidden = truth.length === 0;
    byId("roads-choice").hidden = roads.length === 0;
    show(byId("aircraft"), dwell ? `Aircraft ${bearing(dwell.yaw_deg)} · ${fixed(dwell.speed_mps, 0, " m/s")} · ` +
      fixed(dwell.above_ground_m, 0, " m above the scene") : "");
    this.#ground.want(ground);
    this.#fit(false);
    this.#redraw(false);
  }

  /**
   * Brings a track into view if it is outside.
   * @param {string} id
   */
  reveal(id) {
    const spot = this.#model.tracks.get(id)?.spot;
    const at = spot && this.#map.unproject([spot.x, spot.y], 0);
    if (!at || this.#map.getBounds().contains(at)) return;
    if (this.#following) this.#fit(true);
    else this.#map.panTo(at, { animate: false });
  }

  /** @param {"beam" | "aircraft" | null} view */
  #follow(view) {
    this.#following = view;
    for (const name of VIEWS) byId(`view-${name}`).setAttribute("aria-pressed", String(name === view));
    this.#fit(true);
  }

  /** What the map follows, in the projection; null while there is nothing. */
  #subject() {
    const model = this.#model;
    const places = [...(model.dwell?.sector.length ? model.dwell.sector : model.dwell?.beam ?? [])];
    const frame = model.ground.at(-1)?.corners;
    if (frame && !model.dwell) {
      places.push(...frame, [frame[1][0] + frame[2][0] - frame[0][0], frame[1][1] + frame[2][1] - frame[0][1]]);
    }
    if (model.dwell && this.#following === "aircraft") places.push(model.dwell.at);
    const spots = places.map((at) => model.project(at));
    for (const { id, spot } of model.tracks.values()) {
      if (places.length === 0 || model.feed?.ended || id === model.chosen) spots.push(spot);
    }
    return spots.length === 0 ? null : L.bounds(spots.map(({ x, y }) => L.point(x, y)));
  }

  /**
   * The map holds still until its subject leaves it or shrinks, because a creeping picture is hard to read. Then it
   * moves as seldom as it can.
   * @param {boolean} always
   */
  #fit(always) {
    const subject = this.#following && this.#subject();
    const screen = this.#map.getSize();
    if (!subject || screen.x === 0 || screen.y === 0) return;
    const [size, middle] = [subject.getSize(), subject.getCenter()];
    let zoom = Math.min(22, Math.log2(Math.min(screen.x / size.x, screen.y / size.y) / (1 + 2 * MARGIN)));
    let centre = middle;
    if (!always) {
      const scale = 2 ** this.#map.getZoom();
      const off = middle.subtract(this.#map.project(this.#map.getCenter(), 0)).multiplyBy(scale);
      const room = screen.subtract(size.multiplyBy(scale)).divideBy(2);
      const shrunk = zoom - this.#map.getZoom() >= 1;
      const lost = Math.abs(off.x) > screen.x / 2 || Math.abs(off.y) > screen.y / 2;
      if (!shrunk && Math.abs(off.x) <= room.x && Math.abs(off.y) <= room.y) return;
      if (this.#hold !== null && !lost) return;
      if (!shrunk && !lost && this.#map.getZoom() - zoom < 0.1) {
        zoom = this.#map.getZoom();
        const lead = (/** @type {number} */ by, /** @type {number} */ most) =>
          (Math.abs(by) > most ? Math.sign(by) * most : 0);
        centre = middle.add(L.point(lead(off.x, room.x), lead(off.y, room.y)).multiplyBy(LEAD / scale));
      }
    }
    this.#fitting = true;
    this.#map.setView(this.#map.unproject(centre, 0), zoom, { animate: false });
    this.#fitting = false;
    clearTimeout(this.#hold ?? undefined);
    this.#hold = setTimeout(() => {
      this.#hold = null;
      this.#fit(false);
    }, HOLD_MS);
  }

  #pixelsPerMetre() {
    const parallel_m = EQUATOR_M * Math.cos((this.#map.getCenter().lat * Math.PI) / 180);
    return (WORLD_PIXELS * 2 ** this.#map.getZoom()) / parallel_m;
  }

  /** From the projection to the screen, as the map lies now. */
  #placer() {
    const scale = 2 ** this.#map.getZoom();
    const corner = this.#map.getPixelOrigin().add(this.#map.containerPointToLayerPoint([0, 0]));
    return (/** @type {Spot} */ { x, y }) => ({ x: x * scale - corner.x, y: y * scale - corner.y });
  }

  /** @param {Spot} point */
  #trackNear(point) {
    const [place, pixels_per_m] = [this.#placer(), this.#pixelsPerMetre()];
    const apart = (/** @type {Track} */ { spot }) => Math.hypot(place(spot).x - point.x, place(spot).y - point.y);
    return [...this.#model.tracks.values()]
      .filter((track) => shown("tracks") && distanceFromSymbol(track, place(track.spot), point, pixels_per_m) < PICK_PIXELS)
      .sort((a, b) => apart(a) - apart(b))[0]?.id ?? null;
  }

  /** @param {boolean} groundToo */
  #redraw(groundToo) {
    this.#groundStale ||= groundToo;
    if (this.#frameAsked) return;
    this.#frameAsked = true;
    requestAnimationFrame(() => {
      this.#frameAsked = false;
      this.#draw();
    });
  }

  #draw() {
    const model = this.#model;
    const place = this.#placer();
    this.#groundCanvas.hidden = !shown("ground");
    if (this.#groundStale) this.#ground.draw(this.#groundCanvas, (at) => place(model.project(at)));
    this.#groundStale = false;

    const pixels_per_m = this.#pixelsPerMetre();
    const sheet = { ...blank(this.#symbolCanvas), pixels_per_m, place };
    // A round time in which a road vehicle crosses a few tens of pixels.
    const arrow_s = roundStep(1.4 / pixels_per_m);
    show(byId("arrow-span"), model.tracks.size > 0 ? `arrow ${Number(arrow_s.toPrecision(1))} s` : "");
    if (shown("roads")) drawRoads(sheet, model);
    if (shown("beam")) drawBeam(sheet, model);
    if (shown("truth")) drawTruth(sheet, model);
    if (shown("detections")) drawDetections(sheet, model);
    if (shown("tracks")) drawTracks(sheet, model, arrow_s);
    drawChosen(sheet, model);
    drawAircraft(sheet, model);
  }
}
