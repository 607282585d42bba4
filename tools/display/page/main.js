import { DopplerView } from "./doppler_view.js";
import { showFeed, showHealth } from "./health_view.js";
import { MapView } from "./map_view.js";
import { Model } from "./model.js";
import { PlaybackView } from "./playback_view.js";
import { TrackTable } from "./track_table.js";
import { TrackView } from "./track_view.js";

const RETRY_MS = 1000;
const SILENCE_MS = 5000; // The server speaks at least twice a second.

const model = new Model();
const map = new MapView(model, choose);
const table = new TrackTable(model, choose);
const track = new TrackView(model, choose);
const playback = new PlaybackView();
new DopplerView(model);

/** @param {string | null} id */
function choose(id) {
  if (id !== model.chosen) model.detail = null;
  model.chosen = id;
  render();
  table.reveal();
  if (id !== null) map.reveal(id);
}

function render() {
  showHealth(model);
  map.update();
  table.update();
  track.update();
  playback.update(model.playback);
}

/**
 * Every connection starts with the whole situation. The browser's own retry is not enough: it gives up on an
 * error status, and never notices a link that has gone quiet.
 */
function connect() {
  const events = new EventSource("events");
  let watchdog = setTimeout(drop, SILENCE_MS);
  let renderAsked = false;
  function drop() {
    clearTimeout(watchdog);
    events.close();
    showFeed(null);
    setTimeout(connect, RETRY_MS);
  }
  events.onerror = drop;
  events.onmessage = ({ data }) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(drop, SILENCE_MS);
    model.apply(JSON.parse(data));
    showFeed(model.feed);
    if (renderAsked) return;
    renderAsked = true;
    requestAnimationFrame(() => {
      renderAsked = false;
      render();
    });
  };
}

// The token has become a cookie by now, and should not stay on screen.
history.replaceState(null, "", location.pathname);
addEventListener("keydown", ({ key }) => key === "Escape" && choose(null));
connect();
