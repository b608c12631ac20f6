// Where the nodes are drawn. The server lays the graph out; this decides which nodes are pinned.

import { locate, span } from "./geography.js";
import { call } from "./restconf.js";

/** @import { Projection } from "./geography.js" */
/** @import { Topology } from "./topology.js" */

/** @typedef {{x: number, y: number}} Point */
/** @typedef {Map<string, Point>} Positions */

/**
 * In a geographic layout, `located` has the nodes that are at their coordinates.
 * @typedef {{positions: Positions, located?: Positions, projection?: Projection}} Layout
 */

/** With more than this share of new nodes, the old positions are given up. */
const MOST_NEW = 0.2;
/** The usual width of the graph's frame, in heights. */
const ASPECT = 1.4;
const ANGLES = 60;

/**
 * Nodes stay where they were `before`, so that the picture holds still.
 * @param {Topology} topology
 * @param {Positions} before
 * @returns {Promise<Layout>}
 */
export async function byLinks(topology, before) {
  const added = [...topology.nodes.keys()].filter((id) => !before.has(id));
  if (added.length <= topology.nodes.size * MOST_NEW) {
    return { positions: await complete(topology, before) };
  }
  return { positions: turnedToFit(await complete(topology, new Map())) };
}

/**
 * A node without coordinates is placed among its neighbours.
 * @param {Topology} topology
 * @returns {Promise<Layout>}
 */
export async function byCoordinates(topology) {
  const { located, projection } = locate(topology);
  return { positions: await complete(topology, located), located, projection };
}

/**
 * @param {Topology} topology
 * @param {Positions} pins
 * @returns {Promise<Positions>}
 */
async function complete(topology, pins) {
  const ids = [...topology.nodes.keys()];
  if (ids.every((id) => pins.has(id))) {
    return new Map([...pins].filter(([id]) => topology.nodes.has(id)));
  }
  const edges = Map.groupBy(topology.edges, (edge) => edge.from);
  const node = ids.map((id) => {
    const neighbor = [...new Set(edges.get(id)?.map((edge) => edge.to))];
    const pin = pins.get(id);
    return { id, neighbor, position: pin && { x: Math.round(pin.x), y: Math.round(pin.y) } };
  });
  /** @type {{node: (Point & {id: string})[]}} */
  const output = await call("osiris-layout:lay-out", { node });
  return new Map(output.node.map(({ id, x, y }) => [id, pins.get(id) ?? { x, y }]));
}

/**
 * Turned to the angle at which it can be drawn largest.
 * @param {Positions} positions
 * @returns {Positions}
 */
function turnedToFit(positions) {
  const turn = (/** @type {Point} */ { x, y }, /** @type {number} */ angle) => ({
    x: x * Math.cos(angle) + y * Math.sin(angle),
    y: y * Math.cos(angle) - x * Math.sin(angle),
  });
  const angles = Array.from({ length: ANGLES }, (_, index) => (index * Math.PI) / ANGLES);
  const heights = angles.map((angle) => {
    const points = [...positions.values()].map((point) => turn(point, angle));
    return Math.max(span(points.map((it) => it.x)) / ASPECT, span(points.map((it) => it.y)));
  });
  const best = angles[heights.indexOf(Math.min(...heights))] ?? 0;
  return new Map([...positions].map(([id, point]) => [id, turn(point, best)]));
}
