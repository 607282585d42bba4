// The page in headless Chromium, served by the real program. SARFLOW_SCREENSHOTS names a folder for pictures,
// and CHROMIUM a browser that is not on the PATH.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";

const { chromium } = createRequire(new URL("../../../tools/dev/", import.meta.url))("playwright-core");

const PATIENCE_MS = 120_000;
const SIZES = [{ width: 768, height: 1024 }, { width: 1024, height: 768 }, { width: 1920, height: 1080 }];
const MARKUP = '<img src="x" id="injected"> & more';

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim(),
  args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"],
  timeout: PATIENCE_MS,
});
after(() => browser.close());

async function eventually(condition) {
  for (const deadline = Date.now() + PATIENCE_MS; !(await condition()); await sleep(100)) {
    assert.ok(Date.now() < deadline, `never held: ${condition}`);
  }
}

function start(t, program, ...words) {
  const child = Object.assign(spawn(program, words, { stdio: ["pipe", "pipe", "inherit"] }), { said: "" });
  child.stdout.on("data", (text) => (child.said += text));
  t.after(() => child.kill());
  return child;
}

async function startDisplay(t, source, listen, ...options) {
  const child = start(t, process.env.SARFLOW_PROGRAM, "display", source, "--listen", listen, ...options);
  await eventually(() => child.said.endsWith("\n"));
  return Object.assign(child, { address: new URL(child.said) });
}

/** A display of fake_processor.py, which changes its reports at the word given to `tell`. */
async function startFake(t, tracks, ...options) {
  const endpoint = `ipc://${folder(t)}/reports`;
  const display = await startDisplay(t, endpoint, "127.0.0.1:0", ...options);
  const fly = () => start(t, "/usr/bin/python3", "fake_processor.py", endpoint, String(tracks), "11");
  const processor = fly();
  return { endpoint, display, processor, fly, tell: (word) => processor.stdin.write(`${word}\n`) };
}

function folder(t) {
  const path = mkdtempSync(join(tmpdir(), "sarflow-"));
  t.after(() => rmSync(path, { recursive: true }));
  return path;
}

const TOUCH = "touch";

/** A page that must raise no error, and may ask for nothing outside `origins`. TOUCH among them makes a tablet. */
async function open(t, address, ...origins) {
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 }, hasTouch: origins.includes(TOUCH) });
  page.setDefaultTimeout(PATIENCE_MS);
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("request", (request) => [address.origin, ...origins].includes(new URL(request.url()).origin) ||
    faults.push(request.url()));
  t.after(() => page.close());
  await page.goto(address.href);
  return Object.assign(page, { faults });
}

const shows = (page, selector, text) => page.locator(selector).filter({ hasText: text }).first().waitFor();

async function photograph(page, name) {
  const album = process.env.SARFLOW_SCREENSHOTS;
  if (album) await page.screenshot({ path: join(album, `${name}.png`) });
}

/** How many pixels in the left `share` of a canvas are near a colour, and where their centre is, from 0 to 1. */
const pixelsLike = (page, selector, colour, share = 1) => page.$eval(selector, (canvas, [wanted, left]) => {
  const { data, width, height } = canvas.getContext("2d").getImageData(0, 0, left * canvas.width, canvas.height);
  let [count, x, y] = [0, 0, 0];
  for (let pixel = 0; pixel < width * height; pixel++) {
    if (data[4 * pixel + 3] < 100 || wanted.some((part, at) => Math.abs(data[4 * pixel + at] - part) > 12)) continue;
    [count, x, y] = [count + 1, x + (pixel % width), y + Math.floor(pixel / width)];
  }
  return { count, x: x / count / canvas.width, y: y / count / height };
}, [colour, share]);

/** The texts and controls under `selector` that are outside the window, clipped, covered, or printed over another. */
const unreadable = (page, selector) => page.$$eval(selector, (roots) => {
  const pieces = roots.flatMap((root) => {
    const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
    const found = [root, ...root.querySelectorAll("*")].filter((element) => element.matches("canvas, input, select"))
      .map((element) => ({ element, name: element.id, box: element.getBoundingClientRect() }));
    while (walker.nextNode()) {
      const [node, range] = [walker.currentNode, new Range()];
      range.selectNode(node);
      const boxes = node.data.trim() ? [...range.getClientRects()] : [];
      found.push(...boxes.map((box) => ({ element: node.parentElement, name: node.data, box })));
    }
    return found.filter(({ element }) => element.checkVisibility());
  });
  const onTop = ({ element, box }) => [box.left + 2, box.right - 2].every((x) => [box.top + 3, box.bottom - 3].every((y) =>
    element.contains(document.elementFromPoint(x, y))));
  const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 &&
    Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;
  if (pieces.length === 0) return ["there is nothing to read"];
  return pieces.filter((piece) => !onTop(piece) || pieces.some((other) => other !== piece && overlap(piece.box, other.box)))
    .map(({ name }) => name);
});

async function atEachSize(page, check) {
  for (const size of SIZES) {
    await page.setViewportSize(size);
    await frames(page);
    await check(size);
  }
}

/** Lets the page lay itself out and draw. */
const frames = (page) => page.evaluate(async () => {
  for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
});

/** Waits for the data's clock to have shown `count` more values. */
async function ticks(page, count) {
  const seen = new Set();
  await eventually(async () => seen.add(await page.textContent("#clock")).size > count);
}

const background = (page, selector) => page.$eval(selector, (element) => getComputedStyle(element).backgroundColor);
const focused = (page) => page.evaluate(() => document.activeElement.id || document.activeElement.textContent);

const GROUND = "#map > canvas:nth-of-type(1)";
const SYMBOLS = "#map > canvas:nth-of-type(2)";

test("a live scene on the 180th meridian", async (t) => {
  const endpoint = `ipc://${folder(t)}/reports`;
  const display = await startDisplay(t, endpoint, "127.0.0.1:0");
  const page = await open(t, display.address);
  await shows(page, "#notice", "Waiting for data");
  const processor = start(t, "/usr/bin/python3", "fake_processor.py", endpoint, "12", "180");

  await t.test("shows health, and text as text", async () => {
    await shows(page, "#feed", "Live");
    await shows(page, "#warnings li", MARKUP);
    await shows(page, "#load", /^calibrated/);
    assert.equal(await page.locator("#injected").count(), 0);
    assert.deepEqual(await page.locator("#margin, #latency, #pulses-lost").allTextContents(),
      ["3.4×", "42 ms", "1\u202f234"]);
    assert.deepEqual(await page.locator("#channels tr.alarm td").allTextContents(),
      ["1 silent", "7\u202f766", "1\u202f234", "2", "0", "−0.50", "+12.0"]);
  });

  await t.test("lays the image, the symbols and the truth in their places", async () => {
    await eventually(async () => (await pixelsLike(page, GROUND, [215, 215, 215])).count > 1000);
    const bright = await pixelsLike(page, GROUND, [215, 215, 215]);
    assert.ok(bright.x > 0.6 && bright.y < 0.4, "the bright square is north-east of the centre");
    const truth = await pixelsLike(page, SYMBOLS, [255, 122, 217]);
    assert.ok(Math.hypot(truth.x - 0.5, truth.y - 0.5) < 0.01, "the true target is at the centre");
    assert.ok((await pixelsLike(page, SYMBOLS, [79, 210, 255])).count > 100, "detections are drawn");
    await page.click("#map");
    await shows(page, "#chosen-name", "Track 1");
    await shows(page, "#chosen-facts", "16.800000° S");
  });

  await t.test("sorts the table, and shows the chosen track", async () => {
    await page.click("#track-head button:has-text('Speed')");
    await page.click("#track-head button:has-text('Speed')");
    assert.deepEqual((await page.locator("#track-rows td:first-child").allTextContents()).slice(1, 4), ["2", "3", "4"]);
    await page.click("#track-rows tr[data-id='2']");
    await shows(page, "#components tr", /Along track\+18\.020\.60measured/);
    await shows(page, "#components tr", /Normal.*assumed/);
    await eventually(async () => (await pixelsLike(page, "#chip-plot", [255, 255, 255])).count > 0);
    assert.ok((await pixelsLike(page, "#history-plot", [255, 225, 77])).count > 50);
    await photograph(page, "live");
  });

  await t.test("keeps a target of one cell in the maps, and asks for extras only while they are shown", async () => {
    // Its cell is the brightest of all, at a high Doppler, in the near part of both maps.
    const peaks = () => pixelsLike(page, "#doppler-plot", [252, 246, 180], 0.86);
    await eventually(async () => (await peaks()).count > 0);
    const { x, y } = await peaks();
    assert.ok(Math.abs(x - 0.37) < 0.03 && Math.abs(y - 0.25) < 0.03, `the peaks' centre is at ${x}, ${y}`);
    processor.said = "";
    await page.uncheck("#show-doppler");
    await page.keyboard.press("Escape");
    await eventually(() => processor.said.includes("-map") && processor.said.includes("-chip"));
  });

  await t.test("says when the feed or the server stops, and comes back by itself", async () => {
    processor.kill();
    await shows(page, "#notice", `The processor at ${endpoint} has sent nothing`);
    display.kill();
    await once(display, "exit");
    await shows(page, "#notice", `No connection to sarflow display at ${display.address.host}`);
    await startDisplay(t, endpoint, display.address.host);
    start(t, "/usr/bin/python3", "fake_processor.py", endpoint, "3", "-70");
    await shows(page, "#track-count", /^3 open/);
    await page.locator("#notice").waitFor({ state: "hidden" });
  });
  assert.deepEqual(page.faults, []);
});

test("every fact can be read at each size", async (t) => {
  const { display, tell } = await startFake(t, 12);
  const page = await open(t, display.address);
  tell("warning");
  await page.click("#track-rows tr[data-id='2']");
  await shows(page, "#track-rows tr[data-id='2']", /^2lorry1717.*10\d\dtracking$/); // It began 1000 s before the display.
  await shows(page, "#chosen-facts", /lorry, 80%.*16\.5 ± 1\.2 m.*σ0\.040 m.*17\.4 dBsm.*Bundesstraße.*roundabout/);
  await shows(page, "#track-rows tr[data-id='3']", /^3aircraft\?––/);
  await shows(page, "#chip-caption", /16 m wide\s+at \d\d:\d\d/);
  await shows(page, "#aircraft", "3000 m above the scene");
  await shows(page, "#warnings", "Check its cable.");
  await atEachSize(page, async ({ width }) => {
    await page.$eval("#layers", (layers) => (layers.open = true));
    await photograph(page, `facts-${width}`);
    const rows = "#track-rows tr:nth-child(-n + 6)";
    assert.deepEqual(await unreadable(page, `header, #chosen, #track-head, ${rows}, #overlays, #doppler, #health h2, ` +
      "#warnings, #channels"), [], `at ${width} px`);
  });
  assert.deepEqual(page.faults, []);
});

test("health is read at a glance at each size", async (t) => {
  const { display, processor, endpoint, fly, tell } = await startFake(t, 3);
  const page = await open(t, display.address);
  const rows = () => page.$$eval("#channels tr", (all) => all.map((row) => row.className));
  const [plain, amber, red] = ["rgb(17, 22, 28)", "rgb(90, 56, 6)", "rgb(112, 26, 25)"];
  for (const [health, lamp, colour, channels, list] of [
    ["older", "Live: warning", amber, ["", "alarm"], [`${MARKUP}.`]],
    ["fault", "Live: fault", red, ["alarm", "caution"],
      ["Channel 0 clips. Lower its gain.", "Channel 1 is deaf. Check its cable.", "A carrier is being removed."]],
    ["notice", "Live", plain, ["", ""], ["A carrier is being removed."]],
    ["well", "Live", plain, ["", ""], []],
  ]) {
    tell(health);
    const seen = async () => [await page.textContent("#feed"), await background(page, "header"), await rows(),
      await page.locator("#warnings li").allTextContents()];
    await eventually(async () => isDeepStrictEqual(await seen(), [lamp, colour, channels, list]))
      .catch(async () => assert.deepEqual(await seen(), [lamp, colour, channels, list]));
  }

  await page.click("#track-rows tr[data-id='2']");
  tell("silent");
  await shows(page, "#notice", "No pulses come. Check the radar.");
  await shows(page, "#feed", "No radar");
  assert.equal(await page.locator("#warnings li").count(), 1);
  processor.kill();
  await shows(page, "#notice", `The processor at ${endpoint} has sent nothing`);
  assert.deepEqual([await background(page, "header"), await rows()], [red, ["unknown", "unknown"]]);
  await atEachSize(page, async ({ width }) => {
    await page.$eval("#layers", (layers) => (layers.open = true));
    await photograph(page, `no-processor-${width}`);
    assert.deepEqual(await unreadable(page, "#feed, #overlays, #warnings"), [], `at ${width} px`);
  });
  await page.click("#dismiss");
  await page.locator("#notice").waitFor({ state: "hidden" });

  assert.equal(await page.textContent("#chosen-name"), "Track 2");
  fly();
  await shows(page, "#feed", "Live");
  assert.equal(await page.textContent("#chosen-name"), "No track chosen");

  await shows(page, "#doppler-time", /\d/);
  display.kill();
  await once(display, "exit");
  await shows(page, "#feed", "Offline");
  for (let asked = 0; asked < 2; asked++) await page.waitForEvent("requestfailed", (asking) => asking.url().endsWith("map"));
  assert.match(await page.textContent("#doppler-time"), /\d/, "the maps stay");
  process.env.SARFLOW_DISPLAY_TOKEN = "a-token-that-is-new";
  t.after(() => delete process.env.SARFLOW_DISPLAY_TOKEN);
  await startDisplay(t, endpoint, display.address.host);
  await shows(page, "#notice", /refuses this page.*Open the whole address/);
  assert.deepEqual(page.faults, []);
});

test("the map and the range-Doppler maps at each size", async (t) => {
  const { display, tell } = await startFake(t, 2);
  const page = await open(t, display.address);
  const chosen = () => page.textContent("#chosen-name");
  await shows(page, "#track-count", "2 open");
  await atEachSize(page, async ({ width }) => {
    await page.click("#view-beam");
    await page.click("#track-rows tr[data-id='2']");
    await page.click("#doppler .enlarge");
    await shows(page, "#doppler-readout", "Track 2: 4720 m · +360 Hz");
    await frames(page);
    // The bright cell of the map after cancellation is 14.7% of the way along and 78.9% up.
    const plot = await page.locator("#doppler-plot").boundingBox();
    const [across, up] = [Math.floor((plot.width - 140) / 2), plot.height - 49];
    assert.ok(across > 200 && up > 250, `each map is ${across} by ${up} px`);
    const cell = { x: 78 + 1.1472 * across, y: 16 + 0.211 * up };
    await page.hover("#doppler-plot", { position: cell });
    await shows(page, "#doppler-readout", /^47[12]\d m · \+3[56]\d Hz · before [\d.]+ dB · after [\d.]+ dB · track 2$/);
    for (const key of ["ArrowLeft", "ArrowLeft", "ArrowRight", "ArrowRight", "ArrowRight", "ArrowRight"]) {
      if (!(await page.textContent("#doppler-readout")).includes("after 50.0 dB")) await page.press("#doppler-plot", key);
    }
    await shows(page, "#doppler-readout", "before 50.0 dB · after 50.0 dB");
    await photograph(page, `doppler-${width}`);
    await page.click("#unchoose");
    await page.click("#doppler-plot", { position: cell });
    assert.equal(await chosen(), "Track 2");
    await page.keyboard.press("Escape");

    // The ship is 240 m long and points north, and the beam's 1000 m fill most of the map.
    await page.click("#unchoose");
    await page.click("#view-beam");
    const map = await page.locator("#map").boundingBox();
    const bow = { x: map.width / 2, y: map.height / 2 - 0.08 * Math.min(map.height, map.width / 1.1) };
    await page.click("#map", { position: bow });
    assert.equal(await chosen(), "Track 1");
    await page.click("#track-rows tr[data-id='2']");
    await page.dblclick("#map", { position: bow });
    await page.dblclick("#map", { position: { x: 20, y: map.height / 2 } });
    await page.mouse.wheel(0, 200);
    assert.equal(await chosen(), "Track 2");
  });

  await page.click("#unchoose");
  await page.click("#view-beam");
  await page.uncheck("#show-tracks");
  await page.click("#map");
  assert.equal(await chosen(), "No track chosen");

  // Speckle's mean power is 1.6 dB over its median, which is grey 83. The mean of its decibels would be grey 65.
  await page.setViewportSize(SIZES[1]);
  await page.click("#view-aircraft");
  await frames(page);
  const grey = await page.$eval(GROUND, (canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const speckle = data.filter((value, at) => at % 4 === 0 && data[at + 3] === 255 && value < 130);
    return speckle.reduce((sum, value) => sum + value, 0) / speckle.length;
  });
  assert.ok(Math.abs(grey - 83) < 4, `shrunk speckle is grey ${grey}`);
  await page.click("#view-beam");

  const reach = await page.evaluate(async () => {
    const { drawTracks } = await import("./assets/symbols.js");
    return [0, 1.2].map((speed_mps) => {
      const pen = new OffscreenCanvas(60, 60).getContext("2d");
      const walker = { id: "1", spot: { x: 30, y: 30 }, past: [], state: "tracking", heading_deg: 90, speed_mps };
      const sheet = { pen, width: 60, height: 60, pixels_per_m: 0.5, place: (spot) => spot };
      drawTracks(sheet, { tracks: new Map([["1", walker]]), chosen: "1" }, 2);
      return [0, 38].map((left) => pen.getImageData(left, 0, 22, 60).data.some((value) => value > 0));
    });
  });
  assert.deepEqual(reach, [[false, false], [false, true]], "only a walker who moves is marked, and to the east");

  tell("scan");
  await shows(page, "#load", "revisit");
  await atEachSize(page, async () => {
    await ticks(page, 1);
    const places = new Set();
    for (let look = 0; look < 8; look++, await ticks(page, 1)) {
      const road = await pixelsLike(page, SYMBOLS, [143, 156, 255]);
      assert.ok(road.count > 20, "the road is in view");
      places.add(`${Math.round(road.x * 10)} ${await page.textContent(".leaflet-control-scale-line")}`);
    }
    assert.equal(places.size, 1, `the map moved: ${[...places]}`);
  });
  assert.deepEqual(page.faults, []);
});

test("keys, touch and nine pages of one browser", async (t) => {
  const { display } = await startFake(t, 60);
  const page = await open(t, display.address, TOUCH);
  await shows(page, "#track-count", "60 open");
  const stops = [];
  for (let stop = 0; stop < 6; stop++) stops.push(await page.keyboard.press("Tab").then(() => focused(page)));
  assert.deepEqual([stops[0], stops[5]], ["track-scroll", "Speedm/s"]);
  await page.press("#track-scroll", "ArrowDown");
  await page.press("#unchoose", "Enter");
  assert.deepEqual([await page.textContent("#chosen-name"), await focused(page)], ["No track chosen", "track-scroll"]);
  await page.press("#map", "Shift");
  assert.equal(await page.$eval("#map", (map) => getComputedStyle(map, "::after").borderTopWidth), "2px");

  const finger = await page.context().newCDPSession(page);
  await atEachSize(page, async ({ width }) => {
    await page.keyboard.press("Escape");
    await page.tap("#track-rows tr[data-id='2']");
    await shows(page, "#chosen-facts", "roundabout");
    assert.deepEqual(await unreadable(page, "#chosen, #track-head, #overlays, h2:has(.enlarge)"), [], `at ${width} px`);
  });
  const scrolled = () => page.$eval("#track-scroll", (scroll) => scroll.scrollTop);
  await atEachSize(page, async () => {
    const [{ x, y }, before] = [await page.locator("#track-scroll").boundingBox(), await scrolled()];
    for (const [type, rise] of [["touchStart", 0], ["touchMove", 30], ["touchMove", 60], ["touchCancel"]]) {
      const touchPoints = rise >= 0 ? [{ x: x + 90, y: y + 120 - rise }] : [];
      await finger.send("Input.dispatchTouchEvent", { type, touchPoints });
    }
    await eventually(async () => (await scrolled()) > before);
    assert.equal(await page.textContent("#chosen-name"), "Track 2");
  });
  assert.deepEqual(page.faults, []);
  await page.close();

  const context = await browser.newContext({ viewport: { width: 300, height: 200 } });
  t.after(() => context.close());
  context.setDefaultTimeout(PATIENCE_MS);
  const tabs = [];
  const still = await startDisplay(t, "../released/294e6ec/reports.mcap", "127.0.0.1:0");
  while (tabs.length < 9) {
    tabs.push(await context.newPage());
    await tabs.at(-1).goto(still.address.href);
  }
  await tabs[0].selectOption("#speed", "4");
  for (const tab of tabs) await eventually(async () => (await tab.inputValue("#speed")) === "4");
});

test("500 tracks, over tiles", async (t) => {
  const asked = [];
  const tiles = createServer((request, response) => response.end(void asked.push(request.url))).listen(0, "127.0.0.1");
  t.after(() => tiles.close());
  await once(tiles, "listening");
  const origin = `http://127.0.0.1:${tiles.address().port}`;
  const { display } = await startFake(t, 500, "--tiles", `${origin}/{z}/{x}/{y}.png`, "--tiles-credit", MARKUP);
  const page = await open(t, display.address, origin);

  await shows(page, "#track-count", "500 open");
  assert.ok((await page.locator("#track-rows tr").count()) < 50, "only the rows in view exist");
  await page.$eval("#track-scroll", (scroll) => scroll.scrollTo(0, scroll.scrollHeight));
  await page.click("#track-rows tr[data-id='500']");
  await page.keyboard.press("ArrowUp");
  await shows(page, "#chosen-name", "Track 499");
  await shows(page, ".leaflet-control-attribution", MARKUP);
  await eventually(() => asked.some((path) => /^\/1\d\/\d+\/\d+\.png$/.test(path)));
  await photograph(page, "crowd");
  assert.deepEqual(page.faults, []);
});

test("a simulated flight, played from the processor's output file", async (t) => {
  const [flight, reports] = ["flight.mcap", "reports.mcap"].map((name) => join(folder(t), name));
  execFileSync(process.env.SARFLOW_PROGRAM, ["-q", "simulate", "display/scene.toml", "-o", flight]);
  execFileSync(process.env.SARFLOW_PROGRAM, ["-q", "process", flight, "-o", reports, "--maps"]);
  const page = await open(t, (await startDisplay(t, reports, "127.0.0.1:0")).address);

  await shows(page, "#play", "Play"); // It has played to its end.
  await shows(page, "#track-count", "0 open, 1 closed");
  await page.click("#slider", { position: { x: 1, y: 5 } });
  await shows(page, "#track-count", /^0 open$/);
  await page.selectOption("#speed", "0.25");
  await page.click("#play");
  await shows(page, "#play", "Pause");
  await page.click("#view-beam");
  await page.keyboard.press("Space"); // The button that was clicked does not keep the key.
  await shows(page, "#play", "Play");
  const paused = await page.textContent("#elapsed");
  await sleep(500);
  assert.equal(await page.textContent("#elapsed"), paused);

  await page.locator("#slider").fill("2.5");
  await shows(page, "#track-count", /^1 open$/);
  await page.click("#track-rows tr[data-id='1']");
  await shows(page, "#chosen-facts", /33\.4\d+° S.*70\.6\d+° W/);
  await shows(page, "#doppler-time", /\d\d:\d\d/);
  await page.locator("#truth-choice").waitFor();
  await eventually(async () => (await pixelsLike(page, GROUND, [50, 50, 50])).count > 1000);
  await photograph(page, "file");

  // Another page changes the speed while this one's box has the focus.
  await page.focus("#speed");
  await fetch(new URL("playback", page.url()), { method: "POST", body: new URLSearchParams({ speed: 3 }),
    headers: { "X-Sarflow": "1" } });
  await eventually(async () => (await page.inputValue("#speed")) === "3");

  const picture = () => page.evaluate(() => JSON.stringify([
    ...[...document.querySelectorAll("#doppler-plot, #chip-plot, #history-plot")].map((canvas) => canvas.toDataURL()),
    document.querySelector("aside").textContent, document.querySelector("#doppler-time").textContent]));
  const jump = async (time_s) => {
    await page.locator("#slider").fill(time_s);
    await shows(page, "#elapsed", `0:0${time_s} /`);
    // The first answer may be from before the jump, and the second is drawn before the third is asked for.
    await Promise.all(["map", "track/1"].map(async (path) => {
      for (let answer = 0; answer < 3; answer++) await page.waitForResponse(`**/${path}`);
    }));
  };
  await jump("2.5");
  await atEachSize(page, async ({ width }) => {
    const first = await picture();
    await jump(width === 1024 ? "1.2" : "2.9");
    assert.ok(first !== await picture(), "the picture follows the time");
    await jump("2.5");
    assert.ok(first === await picture(), `one time has two pictures at ${width} px`);
    assert.deepEqual(await unreadable(page, "footer, #chosen"), [], `at ${width} px`);
  });

  const bare = join(folder(t), "bare.mcap");
  execFileSync(process.env.SARFLOW_PROGRAM, ["-q", "process", flight, "-o", bare]);
  await shows(await open(t, (await startDisplay(t, bare, "127.0.0.1:0")).address), "#doppler-readout", "process --maps");
  assert.deepEqual(page.faults, []);
});
