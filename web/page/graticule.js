// The meridians and parallels behind a geographic layout.

import { h } from "./dom.js";

/** @import { Projection } from "./geography.js" */
/** @import { Viewport } from "./viewport.js" */

const STEPS = [0.0001, 0.001, 0.01, 0.05, 0.1, 0.5, 1, 2, 5, 10, 30];
const LEAST_PIXELS_APART = 70;

/**
 * @param {Projection} projection
 * @param {Viewport} viewport
 */
export function graticule({ east, south }, viewport) {
  const { width, height, scale } = viewport;
  const step = STEPS.find((it) => it * east * scale >= LEAST_PIXELS_APART) ?? 90;
  const northWest = viewport.fromScreen({ x: 0, y: 0 });
  const southEast = viewport.fromScreen({ x: width, y: height });

  const meridians = multiples(step, northWest.x / east, southEast.x / east).map((longitude) => {
    const { x } = viewport.toScreen({ x: longitude * east, y: 0 });
    const label = degrees(longitude - 360 * Math.round(longitude / 360), "E", "W");
    return line(`M${x} 0V${height}`, { x: x + 4, y: 14 }, label);
  });
  const parallels = multiples(step, -southEast.y / south, -northWest.y / south)
    .filter((latitude) => Math.abs(latitude) <= 90)
    .map((latitude) => {
      const { y } = viewport.toScreen({ x: 0, y: -latitude * south });
      return line(`M0 ${y}H${width}`, { x: 4, y: y - 4 }, degrees(latitude, "N", "S"));
    });
  return h("g", { class: "graticule" }, meridians, parallels);
}

/**
 * @param {string} d
 * @param {{x: number, y: number}} at
 * @param {string} label
 */
function line(d, at, label) {
  return h("g", {}, h("path", { d }), h("text", at, label));
}

/**
 * @param {number} step
 * @param {number} low
 * @param {number} high
 */
function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, index) => (first + index) * step);
}

/**
 * @param {number} angle
 * @param {string} positive
 * @param {string} negative
 */
function degrees(angle, positive, negative) {
  const size = Number(Math.abs(angle).toFixed(4));
  return size % 180 === 0 ? `${size}°` : `${size}°${angle > 0 ? positive : negative}`;
}
