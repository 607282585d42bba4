import { GIVE_UP_MS } from "./page.js";

const INTERVAL_MS = 100;
const SLOW_INTERVAL_MS = 1000; // For a hidden tab, whose title still shows the state, and after a failure.
const SILENCE_MS = 5000;

/**
 * Asks the server for updates, for good. An open stream would hold one of the six connections that a browser shares
 * among all its tabs.
 * @param {(update: Update) => void} take called when something has changed
 * @param {(outage: Outage) => void} fail
 */
export async function follow(take, fail) {
  let cursor = { scene: 0, seen: 0 };
  let last = "";
  /** @param {string} refusal */
  const report = (refusal) => {
    last = "";
    fail({ refusal });
  };
  for (;;) {
    const watchdog = setTimeout(() => report(""), SILENCE_MS);
    const answer = await ask(`update?scene=${cursor.scene}&seen=${cursor.seen}`);
    clearTimeout(watchdog);
    if (answer?.status !== 200) {
      // A proxy's 5xx only says that the server is out of reach.
      report(answer && answer.status < 500 ? answer.text.trim() : "");
    } else if (answer.text !== last) {
      last = answer.text;
      try {
        const update = /** @type {Update} */ (JSON.parse(last));
        take(update);
        cursor = update.cursor;
      } catch (error) {
        // The page must not freeze while it looks live.
        reportError(error);
        report("");
      }
    }
    await new Promise((wake) => setTimeout(wake, document.hidden || last === "" ? SLOW_INTERVAL_MS : INTERVAL_MS));
  }
}

/** @param {string} path */
async function ask(path) {
  try {
    const response = await fetch(path, { signal: AbortSignal.timeout(GIVE_UP_MS) });
    return { status: response.status, text: await response.text() };
  } catch {
    return null;
  }
}
