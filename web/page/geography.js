// From the coordinates that routers advertise to positions, north up.

/** @import { Positions } from "./layout.js" */
/** @import { Topology } from "./topology.js" */

/**
 * The units of position in one degree east, and in one degree south.
 * @typedef {{east: number, south: number}} Projection
 */
/** @typedef {{id: string, latitude: number, longitude: number}} Place */

/** About as far as the server's layout puts neighbours apart. */
const SPACING = 200;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/**
 * @param {Topology} topology
 * @returns {{located: Positions, projection?: Projection}}
 */
export function locate(topology) {
  const places = unwrapped(placesOf(topology));
  /** @type {Positions} */
  const located = new Map();
  if (places.length === 0) return { located };
  const projection = project(places, SPACING * Math.sqrt(topology.nodes.size));
  for (const site of Map.groupBy(places, (it) => `${it.latitude} ${it.longitude}`).values()) {
    // The routers of one site wind round it, or they would hide each other at any zoom.
    for (const [index, { id, latitude, longitude }] of site.entries()) {
      const [radius, angle] = [(SPACING / 8) * Math.sqrt(index), index * GOLDEN_ANGLE];
      located.set(id, {
        x: longitude * projection.east + radius * Math.cos(angle),
        y: -latitude * projection.south + radius * Math.sin(angle),
      });
    }
  }
  return { located, projection };
}

/**
 * @param {Topology} topology
 * @returns {Place[]}
 */
function placesOf({ nodes }) {
  return [...nodes.values()].flatMap(({ id, "geo-coordinates": at }) =>
    at ? { id, latitude: Number(at.latitude), longitude: Number(at.longitude) } : [],
  );
}

/**
 * Cuts the globe where it has no routers, so that a network may span the 180th meridian.
 * @param {Place[]} places
 */
function unwrapped(places) {
  const longitudes = places.map((it) => it.longitude).sort((a, b) => a - b);
  const gaps = longitudes.map((it, index) => it - (longitudes.at(index - 1) ?? it));
  const westOf = gaps.map((gap, index) => (index ? gap : gap + 360));
  const west = longitudes[westOf.indexOf(Math.max(...westOf))] ?? 0;
  return places.map((it) => (it.longitude < west ? { ...it, longitude: it.longitude + 360 } : it));
}

/**
 * An equirectangular projection that is true at the middle latitude, and `size` across.
 * @param {Place[]} places
 * @param {number} size
 * @returns {Projection}
 */
function project(places, size) {
  const latitudes = places.map((it) => it.latitude);
  const middle = Math.min(...latitudes) + span(latitudes) / 2;
  const narrowing = Math.max(Math.cos((middle * Math.PI) / 180), 0.1);
  const degrees = Math.max(span(latitudes), span(places.map((it) => it.longitude)) * narrowing);
  // A campus must not scale its distance from the equator beyond what the server takes.
  const south = Math.min(size / (degrees || 1), 15_000);
  return { east: south * narrowing, south };
}

/** @param {number[]} numbers */
export function span(numbers) {
  return Math.max(...numbers) - Math.min(...numbers);
}
