import { TONES, assess } from "./conditions.js";
import { clock, count, date, fixed, percent, sentence, signed } from "./format.js";
import { byId, children, show, showCells, showFacts } from "./page.js";

/** @typedef {import("./model.js").Model} Model */
/** @typedef {ReturnType<typeof assess>} Assessment */

const THIN_MARGIN = 1.2;

/**
 * The gravest condition gives the bar its colour, and also a word, for those who cannot tell the colours.
 * @param {Assessment} assessment @param {Feed | null} feed
 */
function showTopBar({ word, cause, all }, feed) {
  const troubles = all.filter(({ severity }) => severity !== "notice");
  const worst = troubles.at(0);
  const tone = worst ? TONES[worst.severity] : "";
  const lamp = worst && worst !== cause ? `${word}: ${worst.severity}` : word;
  show(byId("feed"), lamp, tone || (word === "Live" ? "good" : ""));
  show(byId("worst"), worst ? (troubles.length > 1 ? `1 of ${troubles.length}: ` : "") + sentence(worst.text) : "");
  show(byId("source"), feed?.source ?? "");
  document.body.dataset.tone = tone;
  document.title = `${lamp} · sarflow`;
}

/** @param {Element} element @param {Condition} condition */
function showCondition(element, { text, remedy }) {
  const [seen, advice] = children(element, 2, () => "span");
  show(seen, sentence(text));
  show(advice, remedy && ` ${sentence(remedy)}`, "remedy");
}

/** @param {number} value @returns {[string, string]} */
const loss = (value) => [count(value), value > 0 ? "caution" : "quiet"];

/** @param {Model} model */
function showReadouts({ status, now_s }) {
  show(byId("date"), now_s === null ? "Data time" : `${date(now_s)} UTC`);
  show(byId("clock"), now_s === null ? "–" : clock(now_s));
  const margin = status?.margin || NaN;
  const tone = margin < 1 ? "alarm" : margin < THIN_MARGIN ? "caution" : "";
  show(byId("margin"), fixed(margin, margin < 10 ? 1 : 0, "×"), tone);
  show(byId("latency"), fixed(1000 * (status?.latency_s || NaN), 0, " ms"));
  show(byId("pulses-lost"), status ? count(status.missing) : "–", status?.missing ? "caution" : "");
  show(byId("windows-dropped"), status ? count(status.windows_dropped) : "–", status?.windows_dropped ? "caution" : "");
}

/** @param {Model} model @param {Assessment} assessment */
function showChannels({ status, dwell }, { all, unknown }) {
  const channels = status?.channels ?? [];
  children(byId("channels"), channels.length, () => "tr").forEach((row, index) => {
    const { alive, received, missing, rejected, spoilt, gain_db, phase_deg } = channels[index];
    const state = unknown ? "" : !alive ? " silent" : dwell?.channels_unused.includes(index) ? " unused" : "";
    const own = all.find((condition) => condition.channels.includes(index) && condition.severity !== "notice");
    row.className = unknown ? "unknown" : own ? TONES[own.severity] : !alive ? "alarm" : state ? "caution" : "";
    showCells(row, [index + state, count(received), loss(missing), loss(rejected), loss(spoilt),
      ...(dwell?.calibrated ? [signed(gain_db, 2), signed(phase_deg, 1)] : ["–", "–"])]);
  });
}

/**
 * Each stage's share of the processing time since the start.
 * @param {Status["stages"]} stages
 */
function showStages(stages) {
  const total_s = stages.reduce((sum, [, busy_s]) => sum + busy_s, 0) || 1;
  const cells = children(byId("stages"), 3 * stages.length, (index) => (index % 3 === 1 ? "meter" : "small"));
  stages.forEach(([name, busy_s], index) => {
    show(cells[3 * index], name);
    cells[3 * index + 1].setAttribute("value", (busy_s / total_s).toFixed(2));
    show(cells[3 * index + 2], percent(busy_s / total_s));
  });
}

/** @param {Model} model */
function showLoad({ status, dwell, feed }) {
  const parts = [];
  if (dwell && status && status.channels.length > 1) parts.push(dwell.calibrated ? "calibrated" : "not calibrated");
  if (dwell?.revisit_s) parts.push(`revisit ${fixed(dwell.revisit_s, 2, " s")}`);
  show(byId("load"), parts.join(" · "));

  const facts = [...(status?.findings ?? [])];
  if (feed?.lost) facts.push(["Reports lost so far", count(feed.lost)]);
  if (status) facts.push(["Windows processed", count(status.windows_processed)]);
  if (status) facts.push(["Queue", `${status.blocks_in_flight} of ${status.blocks_capacity}`]);
  showFacts(byId("findings"), facts);
}

/** The top bar, the notice on the map, and the health panel. */
export class HealthView {
  #word = "";
  #dismissed = false;
  #model;

  /** @param {Model} model */
  constructor(model) {
    this.#model = model;
    byId("dismiss").onclick = () => {
      this.#dismissed = true;
      this.update();
      byId("map").focus();
    };
  }

  update() {
    const model = this.#model;
    const assessment = assess(model);
    const { word, cause, unknown, all } = assessment;
    if (word !== this.#word) [this.#word, this.#dismissed] = [word, false];
    byId("notice").hidden = !cause || this.#dismissed;
    byId("notice").className = cause ? TONES[cause.severity] : "";
    if (cause) showCondition(byId("notice-text"), cause);
    document.body.classList.toggle("stale", unknown || model.feed?.state === "silent");

    showTopBar(assessment, model.feed);
    showReadouts(model);
    showLoad(model);
    children(byId("warnings"), all.length, () => "li").forEach((item, index) => {
      item.className = TONES[all[index].severity];
      showCondition(item, all[index]);
    });
    showChannels(model, assessment);
    showStages(model.status?.stages ?? []);
  }
}
