// What is wrong now, from the link to the display's server, the link to the processor, and the processor itself.

import { count, fixed } from "./format.js";

/** @typedef {import("./model.js").Model} Model */

const GRAVEST_FIRST = ["fault", "warning", "notice"];
export const TONES = { fault: "alarm", warning: "caution", notice: "quiet" };

/** @param {Condition["severity"]} severity @param {string} text @returns {Condition} */
const condition = (severity, text, remedy = "") => ({ code: "", severity, text, remedy, channels: [] });

/**
 * The lamp's word; why the picture does not move, if it should; and whether the last status still holds.
 * @param {Model} model @returns {{word: string, cause?: Condition, unknown?: boolean}}
 */
function link({ outage, feed, status, playback }) {
  const display = `sarflow display at ${location.host}`;
  if (outage?.refusal) {
    return { word: "Refused", unknown: true, cause: condition("fault", `${display} refuses this page.`, outage.refusal) };
  }
  if (outage || !feed) {
    return { word: "Offline", unknown: true, cause: condition("fault", `No connection to ${display}.`,
      "Check that it still runs, and the network to it. This page keeps trying.") };
  }
  const processor = `processor at ${feed.source}`;
  const silence = fixed(feed.silent_s, 0, " s");
  const start = "Check that sarflow runs there, and the network to it.";
  const diagnosis = status?.conditions.find(({ code }) => code === "radar_silent");
  switch (feed.state) {
    case "connecting":
      return { word: "Waiting", cause: condition("warning", `Waiting for data from a ${processor}.`, start) };
    case "unheard":
      return { word: "No processor", unknown: true,
        cause: condition("fault", `The ${processor} has sent nothing for ${silence}.`, start) };
    case "waiting":
      return { word: "Waiting", cause: diagnosis ?? condition("warning", `The ${processor} waits for the radar.`) };
    case "silent": {
      const guess = condition("fault", `The ${processor} runs, but has had no usable data for ${silence}.`,
        "Check the radar and the nav.");
      const known = diagnosis ?? status?.conditions.find(({ severity }) => severity === "fault");
      return { word: diagnosis ? "No radar" : "No data", cause: known ?? guess };
    }
    case "ended":
      return { word: "Ended", cause: condition("notice", "The stream has ended. This is its last picture.") };
    case "failed":
      return { word: "Failed", unknown: true, cause: condition("fault", feed.error) };
    case "file":
      return { word: playback?.loops ? "Replay" : "File" };
    default:
      return { word: "Live" };
  }
}

/**
 * `all` has the gravest first. It leaves out what the processor last said once that may no longer be true.
 * @param {Model} model
 */
export function assess(model) {
  const { word, cause, unknown = false } = link(model);
  const { feed, status, dwell } = model;
  const all = new Set(cause ? [cause] : []);
  if (feed && !unknown) {
    for (const each of [...(status?.conditions ?? []), ...feed.conditions]) all.add(each);
    if (feed.losing) {
      all.add(condition("warning", `${count(feed.lost)} reports have not reached this display, or were unreadable.`,
        feed.state === "file" ? "" : "Check the network to the processor, and this machine's load."));
    }
    // Only where nothing graver may be its cause.
    if (dwell?.nav_bridged && [...all].every(({ severity }) => severity === "notice")) {
      all.add(condition("warning", "The nav data has a gap here: positions are less certain."));
    }
  }
  const rank = (/** @type {Condition} */ { severity }) => GRAVEST_FIRST.indexOf(severity);
  return { word, cause, unknown, all: [...all].sort((a, b) => rank(a) - rank(b)) };
}
