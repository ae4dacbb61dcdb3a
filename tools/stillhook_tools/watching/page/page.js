// Keep the connection, show each frame, and wire the controls.

import { drawPlan, drawPlots, drawSway } from "./drawing.js";
import { Holder } from "./holding.js";

/** @typedef {Record<string, any>} Report */

const STALE_MS = 600;
const DRIFT_MS = 0.05;
const KEPT_SAMPLES = 72_000;
const DEGREES = 180 / Math.PI;
/** @type {Record<string, string>} */
const WHO = { link: "a computer", plc: "the PLC", panel: "a button in the cab", stick: "the stick" };

/** @returns {any} */
const byId = (/** @type {string} */ id) => document.getElementById(id);
/** @type {Report[]} */
const seen = [];
/** @type {Report | null} */
let frame = null;
/** @type {Report | null} */
let aim = null;
/** @type {WebSocket} */
let socket;
let heardAt = -Infinity;
let leastLag = Infinity;
let shown = 0;
let aims = 0;
const holder = new Holder(send);

/** @param {Report} order */
function send(order) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ ...order, seen: shown }));
  else if (order.kind.startsWith("stop")) {
    fill(byId("problems"), "li", ["The stop was not sent. Use the crane's own controls."]);
  }
}

function connect() {
  socket = new WebSocket(new URL("live", location.href).href.replace(/^http/, "ws"));
  socket.onmessage = (event) => take(JSON.parse(event.data));
  socket.onclose = () => {
    [heardAt, leastLag] = [-Infinity, Infinity];
    watchAge();
    setTimeout(connect, 1000);
  };
}

function watchAge() {
  const stale = performance.now() - heardAt > STALE_MS;
  document.body.classList.toggle("stale", stale);
  if (stale) holder.release();
  if (stale && frame) byId("state").textContent = "unknown";
}

/** @param {Report} message */
function take(message) {
  if (message.preview) {
    if (aim && aim.press === message.preview.press) Object.assign(aim, message.preview);
    return;
  }
  if (message.log) fill(byId("log"), "li", message.log.map(logLine).reverse());
  fill(byId("problems"), "li", [...message.problems, ...noticeOf(message)]);
  if (message.sent === frame?.sent) return;
  if (!frame) requestAnimationFrame(draw);
  // The two clocks differ by the least lag so far. That may creep up, since clocks drift.
  leastLag = Math.min(leastLag + DRIFT_MS, performance.now() - 1000 * message.now);
  [frame, heardAt] = [message, 1000 * message.sent + leastLag];
  seen.push(sample(message));
  if (seen.length > KEPT_SAMPLES) seen.splice(0, KEPT_SAMPLES / 60);
  watchAge();
}

/** A refusal is left out while the same fault stands above it. @param {Report} message */
function noticeOf({ notice, status }) {
  if (!notice || (status.fault && notice.text.startsWith(status.fault))) return [];
  return [`${clock(notice.time)} ${notice.text}`];
}

/** The speeds are measured over about a third of a second. @param {Report} message */
function sample({ status, site, time }) {
  const rope = status.rope_m ?? site.sizes?.rope_m ?? 1;
  const old = seen[Math.max(seen.length - 6, 0)];
  const seconds = old ? status.uptime_s - old.uptime_s : 0;
  const rate = (/** @type {string} */ key, turn = Infinity) => {
    if (seconds <= 0 || (status[key] ?? null) === null || old[key] === null) return null;
    const way = status[key] - old[key];
    return (Math.abs(way) > turn / 2 ? way - Math.sign(way) * turn : way) / seconds;
  };
  const cm = (/** @type {number | null} */ angle) => (angle === null ? null : 100 * rope * angle);
  return {
    time,
    uptime_s: status.uptime_s,
    slew_deg: status.slew_deg,
    command_deg_s: status.velocity_rad_s * DEGREES,
    speed_deg_s: rate("slew_deg", 360),
    radius_m: status.radius_m ?? null,
    trolley_command_m_s: status.trolley_m_s ?? null,
    trolley_speed_m_s: rate("radius_m"),
    radial_cm: cm(status.radial_rad),
    tangential_cm: cm(status.tangential_rad),
  };
}

function draw() {
  requestAnimationFrame(draw);
  if (!frame || shown === frame.sent) return;
  const { status, site } = frame;
  const two = "radius_m" in status;
  const rope = status.rope_m ?? site.sizes?.rope_m;
  const unit = rope ? "cm" : "cm per metre of rope";
  shown = frame.sent;
  document.body.classList.toggle("controls", frame.control);
  document.body.classList.toggle("two", two);
  byId("name").textContent = document.title = status.crane;
  byId("state").textContent = status.state.replace("_", " ");
  byId("shaping").hidden = !frame.shapes;
  byId("move").disabled = !aim || Boolean(aim.problem);
  byId("calm").disabled = !status.correct_sway;
  byId("legend").textContent =
    "■ trolley, ● load, ○ target, ✕ where a stop would end." +
    (site.sizes ? "" : " Give --config to see the sizes, limits and zones.");
  if (aim) byId("aim").textContent = aimText(aim);
  drawPlan(byId("plan"), frame, seen, aim);
  const limits = site.sizes ? [site.sizes.sway_rad, site.sizes.residual_rad] : [];
  drawSway(byId("sway"), seen, limits.map((limit) => 100 * rope * limit));
  /** @type {[string, string, string][]} */
  const plots = [
    ["Slew: command ― and speed ╌ in °/s", "command_deg_s", "speed_deg_s"],
    ["Trolley: command ― and speed ╌ in m/s", "trolley_command_m_s", "trolley_speed_m_s"],
    [`Sway: across ― and along ╌ in ${unit}`, "tangential_cm", "radial_cm"],
  ];
  drawPlots(byId("plots"), seen, plots.filter((_, index) => two || index !== 1));
  const facts = factsOf(status, site, unit).flat();
  byId("facts").replaceChildren(...facts.map((text, at) => element(at % 2 ? "dd" : "dt", text)));
}

/** @param {Report} status @param {Report} site @param {string} unit */
function factsOf(status, site, unit) {
  const { radial_cm: radial, tangential_cm: across } = seen[seen.length - 1];
  const busy = ["moving", "stopping"].includes(status.state);
  const proof = site.file ? (site.proof ?? "not proven") : "its file was not found";
  const table = status.table_sha256 && `${site.file ?? status.table_sha256.slice(0, 8)}, ${proof}`;
  const brakes = [status.brake, status.trolley_brake && `trolley ${status.trolley_brake}`];
  return [
    ["Sway", radial === null ? "unknown" : `${Math.hypot(radial, across).toFixed(1)} ${unit}`],
    ["Place", placeText(status.slew_deg, status.radius_m)],
    ["In command", busy ? (WHO[status.source] ?? "unknown") : "nobody"],
    ["Selector", status.manual ? "manual" : "automatic"],
    ["Brake", brakes.filter(Boolean).join(", ") || "none"],
    ["Table", table ?? "none"],
  ];
}

/** @param {number | null} degrees @param {number | null | undefined} radius */
function placeText(degrees, radius) {
  const slew = degrees === null ? "unknown" : `${(Math.round(degrees * 10) / 10 + 0).toFixed(1)}°`;
  return radius === undefined ? slew : `${slew} at ${radius?.toFixed(2) ?? "?"} m`;
}

/** @param {Report} target */
function aimText({ degrees, radius_m: radius, problem, seconds }) {
  const time = seconds === undefined ? "" : ` The move takes about ${seconds.toFixed(0)} s.`;
  return `Target: ${placeText(degrees, radius)}.${problem ? ` ${problem}` : time}`;
}

/** @param {Report} event */
function logLine({ time, event, cause, slew_deg: slew }) {
  const where = slew === null ? "" : ` at ${placeText(slew, undefined)}`;
  return `${clock(time)} ${event}${cause ? ` (${cause})` : ""}${where}`;
}

const clock = (/** @type {number} */ time) => new Date(1000 * time).toLocaleTimeString("en-GB");

/** @param {string} tag @param {string} textContent */
const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });

/** It is left alone unless it changes, so that a screen reader says each alert once.
 * @param {Element} list @param {string} tag @param {string[]} texts */
function fill(list, tag, texts) {
  if (list.textContent !== texts.join("")) list.replaceChildren(...texts.map((t) => element(tag, t)));
}

/** A click beside the range picks the nearest place inside it. @param {MouseEvent} event */
function pick(event) {
  if (!frame?.control || holder.held) return;
  const screen = byId("plan").getScreenCTM().inverse();
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(screen);
  const { grid_deg: grid = [-180, 180], radii_m: radii = [0, 500] } = frame.site.sizes ?? {};
  const within = (/** @type {number} */ value, /** @type {number[]} */ [low, high]) =>
    Math.min(Math.max(value, low), high);
  const angle = Math.atan2(-x, -y) * DEGREES;
  const nearest = angle + 360 * Math.round(((grid[0] + grid[1]) / 2 - angle) / 360);
  const radius = "radius_m" in frame.status ? within(Math.hypot(x, y), radii) : undefined;
  aim = { degrees: within(nearest, grid), radius_m: radius, press: ++aims };
  send({ kind: "preview", ...aim });
}

/** Every cell is a number or empty, so a spreadsheet can take none for a formula. */
function save() {
  if (!seen.length) return;
  const rows = [Object.keys(seen[0]), ...seen.map(Object.values)].map((row) => `${row.join()}\n`);
  const href = URL.createObjectURL(new Blob(rows, { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: "stillhook-watch.csv" }).click();
}

/** @param {string} kind */
function command(kind) {
  holder.release();
  if (frame?.control) send({ kind });
}

holder.attach(byId("move"), "m", () => ({
  kind: "move",
  degrees: aim?.degrees,
  radius_m: aim?.radius_m,
}));
holder.attach(byId("calm"), "c", () => ({ kind: "calm" }));
holder.attach(byId("left"), "ArrowLeft", () => ({ kind: "jog", slew: 1 }));
holder.attach(byId("right"), "ArrowRight", () => ({ kind: "jog", slew: -1 }));
holder.attach(byId("out"), "ArrowUp", () => ({ kind: "jog", trolley: 1 }));
holder.attach(byId("in"), "ArrowDown", () => ({ kind: "jog", trolley: -1 }));
for (const kind of ["stop", "stop_now", "reset"]) {
  byId(kind).addEventListener("click", () => command(kind));
}
addEventListener("keydown", (event) => {
  const kind = { " ": "stop", Escape: "stop_now", r: "reset" }[event.key];
  if (!kind || !frame?.control || event.ctrlKey || event.metaKey || event.repeat) return;
  event.preventDefault();
  command(kind);
});
byId("plan").addEventListener("click", pick);
byId("save").addEventListener("click", save);
byId("shape").addEventListener("change", () => send({ kind: "shape", on: byId("shape").checked }));
setInterval(watchAge, 100);
connect();
