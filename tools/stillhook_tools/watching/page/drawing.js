// The page's three pictures. Each is drawn afresh as SVG, and text is only ever set as text.

/** @typedef {Record<string, any>} Report */
/** @typedef {[number, number]} Point */

export const MINUTE_S = 60;
const TRAIL_S = 40;

/** @param {Element} parent @param {string} tag @param {Report} attributes */
function add(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

/** @param {Element} svg @param {Point[]} points @param {string} style */
function line(svg, points, style, closed = false) {
  add(svg, closed ? "polygon" : "polyline", { points: points.join(" "), class: style });
}

/** A slew of zero points up, and it grows to the left. @returns {Point} */
export function place(/** @type {number} */ degrees, /** @type {number} */ radius, across = 0) {
  const [sin, cos] = [Math.sin, Math.cos].map((of) => of((degrees * Math.PI) / 180));
  return [-radius * sin - across * cos, -radius * cos + across * sin];
}

/** @param {number[]} degrees @param {number[]} radii */
function sector([from, to], [inner, outer]) {
  const angles = Array.from({ length: 73 }, (_, step) => from + ((to - from) * step) / 72);
  return [...angles.map((a) => place(a, outer)), ...angles.reverse().map((a) => place(a, inner))];
}

/** @param {Element} svg @param {Report} frame @param {Report[]} seen @param {Report | null} aim */
export function drawPlan(svg, { status, site }, seen, aim) {
  const radius = status.radius_m ?? site.sizes?.radius_m ?? 1;
  const sizes = site.sizes ?? { travel_deg: [0, 360], radii_m: [radius, radius], zones: [] };
  const [inner, outer] = sizes.radii_m;
  const range = sector(sizes.travel_deg, [inner - outer / 60, outer + outer / 60]);
  const unit = outer / 40;
  const corners = [...range, [0, 0], place(status.slew_deg ?? 0, outer)];
  const [[left, right], [top, bottom]] = [0, 1].map((axis) => {
    const all = corners.map((point) => point[axis]);
    return [Math.min(...all) - 3 * unit, Math.max(...all) + 3 * unit];
  });
  svg.setAttribute("viewBox", `${left} ${top} ${right - left} ${bottom - top}`);
  svg.replaceChildren();
  // Tiny fonts are drawn badly, so text is scaled down from a usual size.
  const label = (/** @type {Point} */ [x, y], /** @type {string} */ text) => {
    const transform = `translate(${x} ${y}) scale(${(right - left) / 480})`;
    add(svg, "text", { transform, "text-anchor": "middle", "font-size": 14 }, text);
  };
  const ring = (/** @type {Point} */ [cx, cy], size = 1, style = "") =>
    add(svg, "circle", { cx, cy, r: size * unit, class: style });
  line(svg, range, "range", true);
  for (const zone of sizes.zones) {
    line(svg, sector([zone.from_deg, zone.to_deg], [zone.from_m, zone.to_m]), "zone", true);
    label(place((zone.from_deg + zone.to_deg) / 2, (zone.from_m + zone.to_m) / 2), zone.name);
  }
  if (site.sizes) {
    const bar = 10 ** Math.floor(Math.log10(outer / 2));
    line(svg, [[left + unit, bottom - unit], [left + unit + bar, bottom - unit]], "");
    label([left + unit + Math.max(bar / 2, 2 * unit), bottom - 2 * unit], `${bar} m`);
  }
  if (aim) {
    const path = (aim.path ?? []).map((/** @type {Point} */ p) => place(p[0], p[1] ?? radius));
    line(svg, path, "dashed");
    ring(place(aim.degrees, aim.radius_m ?? radius), 1.6, "dashed");
  }
  if (status.slew_deg === null) return;
  line(svg, [[0, 0], place(status.slew_deg, Math.max(outer, radius))], "boom");
  ring([0, 0], 1, "solid");
  if (status.state === "moving" && status.target_deg !== null) {
    ring(place(status.target_deg, status.target_radius_m ?? radius), 1.6);
  }
  const [x, y] = place(status.slew_deg, radius);
  add(svg, "rect", { x: x - unit, y: y - unit, width: 2 * unit, height: 2 * unit, class: "solid" });
  const now = seen[seen.length - 1];
  const recent = seen.slice(-1500).filter((s) => s.time > now.time - TRAIL_S && s.slew_deg !== null);
  const trail = recent.map((s) =>
    place(s.slew_deg, (s.radius_m ?? radius) + s.radial_cm / 100, s.tangential_cm / 100),
  );
  line(svg, trail, "trail");
  if (trail.length) ring(trail[trail.length - 1], 0.75, "load");
  if (status.velocity_rad_s || status.trolley_m_s) {
    const turn = Math.sign(status.velocity_rad_s) * (status.stopping_distance_deg ?? 0);
    const run = Math.sign(status.trolley_m_s ?? 0) * (status.trolley_stopping_distance_m ?? 0);
    const [a, b] = place(status.slew_deg + turn, radius + run);
    for (const d of [unit, -unit]) line(svg, [[a - unit, b - d], [a + unit, b + d]], "halt");
  }
}

/** Outward is up. @param {Element} svg @param {Report[]} seen @param {number[]} limits in cm */
export function drawSway(svg, seen, limits) {
  const recent = seen.slice(-60).filter((s) => s.radial_cm !== null);
  const sizes = recent.map((s) => Math.hypot(s.radial_cm, s.tangential_cm));
  const scale = 80 / Math.max(...limits, ...sizes, 0.1);
  svg.setAttribute("viewBox", "-100 -100 200 200");
  svg.replaceChildren();
  line(svg, [[-85, 0], [85, 0]], "faint");
  line(svg, [[0, -85], [0, 85]], "faint");
  limits.forEach((limit, index) => {
    add(svg, "circle", { r: limit * scale, class: index ? "" : "dashed" });
    const text = `${index ? "at rest" : "in a move"}: ${+limit.toPrecision(2)} cm`;
    add(svg, "text", { y: index ? 96 : -88, "text-anchor": "middle", "font-size": 13 }, text);
  });
  /** @type {Point[]} */
  const trail = recent.map((s) => [-s.tangential_cm * scale, -s.radial_cm * scale]);
  line(svg, trail, "trail");
  for (const [cx, cy] of trail.slice(-1)) add(svg, "circle", { cx, cy, r: 5, class: "load" });
}

/** @param {Element} box @param {Report[]} seen @param {[string, string, string][]} plots */
export function drawPlots(box, seen, plots) {
  const now = seen[seen.length - 1].time;
  const recent = seen.slice(-2000).filter((s) => s.time > now - MINUTE_S);
  const width = box.clientWidth;
  box.replaceChildren();
  for (const [title, ...keys] of plots) {
    const top = Math.max(...recent.flatMap((s) => keys.map((key) => Math.abs(s[key]))), 0.01);
    const svg = add(box, "svg", { viewBox: `0 0 ${width} 84`, role: "img", "aria-label": title });
    add(svg, "text", { y: 13, "font-size": 13 }, `${title}, ±${+top.toPrecision(2)}`);
    line(svg, [[0, 50], [width, 50]], "faint");
    keys.forEach((key, index) => {
      /** @type {Point[]} */
      const points = recent
        .filter((s) => s[key] !== null)
        .map((s) => [width * (1 + (s.time - now) / MINUTE_S), 50 - (30 * s[key]) / top]);
      line(svg, points, index ? "dashed" : "trail");
    });
  }
}
