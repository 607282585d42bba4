import { DopplerView } from "./doppler_view.js";
import { HealthView } from "./health_view.js";
import { follow } from "./link.js";
import { MapView } from "./map_view.js";
import { Model } from "./model.js";
import { PlaybackView } from "./playback_view.js";
import { TrackTable } from "./track_table.js";
import { TrackView } from "./track_view.js";

const model = new Model();
const health = new HealthView(model);
const map = new MapView(model, choose);
const table = new TrackTable(model, choose);
const track = new TrackView(model, choose);
const doppler = new DopplerView(model, choose);
const playback = new PlaybackView();

/** @param {string | null} id */
function choose(id) {
  model.choose(id);
  render();
  table.reveal();
  if (id !== null) map.reveal(id);
}

function render() {
  health.update();
  map.update();
  table.update();
  track.update();
  doppler.update();
  playback.update(model.playback);
}

/**
 * An enlarged panel takes the map's place.
 * @param {Element | null} panel
 */
function enlarge(panel) {
  for (const button of document.querySelectorAll(".enlarge")) {
    const own = button.closest(".panel");
    own?.classList.toggle("large", own === panel);
    button.setAttribute("aria-pressed", String(own === panel));
  }
}

for (const button of document.querySelectorAll(".enlarge")) {
  button.addEventListener("click", () => enlarge(button.closest(".panel:not(.large)")));
}
addEventListener("keydown", ({ key }) => {
  if (key !== "Escape") return;
  if (document.querySelector(".large")) enlarge(null);
  else choose(null);
});
// The token has become a cookie by now, and should not stay on screen.
history.replaceState(null, "", location.pathname);
follow((update) => {
  model.apply(update);
  render();
}, (outage) => {
  model.outage = outage;
  health.update();
});
