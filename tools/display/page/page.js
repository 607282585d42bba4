// Small helpers for the document. Text always goes in as text, never as markup.

/** How long a request may take. A thin link needs long for the first update. */
export const GIVE_UP_MS = 30_000;

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @param {string} id */
export const inputById = (id) => /** @type {HTMLInputElement} */ (byId(id));
/** @param {string} id */
export const canvasById = (id) => /** @type {HTMLCanvasElement} */ (byId(id));

const style = getComputedStyle(document.documentElement);
/** @param {string} name of a custom property in style.css */
const themed = (name) => style.getPropertyValue(`--${name}`).trim();
export const theme = {
  back: themed("back"), rule: themed("rule"), text: themed("text"), quiet: themed("quiet"),
  track: themed("track"), detection: themed("detection"), truth: themed("truth"), beam: themed("beam"),
  closed: themed("closed"), road: themed("road"),
  components: [themed("radial"), themed("along"), themed("normal")],
  font: `11px ${themed("font")}`,
};

/**
 * Touches the element only if something changes, which spares the layout and keeps a selection alive.
 * @param {Element} element @param {string} text @param {string} [tone] a class name
 */
export function show(element, text, tone = "") {
  if (element.textContent !== text) element.textContent = text;
  if (element.className !== tone) element.className = tone;
}

/**
 * Gives `parent` exactly `count` children, reusing those it has.
 * @param {Element} parent @param {number} count @param {(index: number) => string} tag
 */
export function children(parent, count, tag) {
  while (parent.children.length > count) parent.lastElementChild?.remove();
  while (parent.children.length < count) parent.append(document.createElement(tag(parent.children.length)));
  return /** @type {HTMLElement[]} */ ([...parent.children]);
}

/** @param {Element} row @param {(string | [text: string, tone: string])[]} cells */
export function showCells(row, cells) {
  children(row, cells.length, () => "td").forEach((element, index) => {
    const cell = cells[index];
    if (typeof cell === "string") show(element, cell);
    else show(element, cell[0], cell[1]);
  });
}

/**
 * Fills a <dl> of the class "facts".
 * @param {Element} list @param {[name: string, value: string, tone?: string][]} facts
 */
export function showFacts(list, facts) {
  children(list, facts.length, () => "div").forEach((row, index) => {
    const [name, value, tone = ""] = facts[index];
    const [term, definition] = children(row, 2, (part) => (part === 0 ? "dt" : "dd"));
    row.className = tone;
    show(term, name);
    show(definition, value);
  });
}

/**
 * Calls `ask` again and again, never twice at once, and not while the tab is hidden. The server takes
 * the asking as a sign that someone is looking.
 * @param {number} interval_ms @param {() => Promise<void>} ask
 */
export function poll(interval_ms, ask) {
  const again = () => setTimeout(() => poll(interval_ms, ask), interval_ms);
  if (document.hidden) again();
  else ask().finally(again);
}

/**
 * Null if the server has nothing. Undefined if it gives no answer, so that what is on screen can stay.
 * @param {string} path
 */
export async function fetchJson(path) {
  try {
    const response = await fetch(path, { signal: AbortSignal.timeout(GIVE_UP_MS) });
    if (response.status === 204) return null;
    return response.ok ? await response.json() : undefined;
  } catch {
    return undefined;
  }
}
