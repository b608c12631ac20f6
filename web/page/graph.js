// The topology as SVG, in the screen's coordinates. Only what is in view is drawn, and where that
// is too much to read it becomes a few bare paths. So the document stays small in any network.

import { classes, h } from "./dom.js";
import { graticule } from "./graticule.js";
import { linkUse } from "./topology.js";
import { pointOf } from "./viewport.js";

/** @import { Child } from "./dom.js" */
/** @import { Layout, Point } from "./layout.js" */
/** @import { Edge, Router, Topology } from "./topology.js" */
/** @import { Viewport } from "./viewport.js" */

/**
 * What a panel points out, by the IDs of nodes and links.
 * @typedef {object} Marks
 * @property {string[]} [selected]
 * @property {string} [failed]
 * @property {Set<string>} [path]
 * @property {number} [algorithm] Whose metrics and pruned links are shown.
 */

/**
 * @typedef {object} Scene
 * @property {Topology} topology
 * @property {Layout} layout
 * @property {Viewport} viewport
 * @property {Marks} marks
 * @property {(node: Router, event: MouseEvent) => void} onNode
 * @property {(edge: Edge) => void} onEdge
 */

/** @typedef {{node: Router, at: Point}} Dot */
/** @typedef {{edge: Edge, a: Point, b: Point, kind: string}} Line */

const MOST_NODES = 200;
const MOST_LINKS = 400;
const LONGEST_NAME = 24;
/** These are in pixels. */
const [REACH, BEND, CHARACTER, LINE, ROOM_FOR_METRIC] = [12, 22, 7, 14, 80];

/** @param {Scene} scene */
export function graph(scene) {
  const { topology, layout, viewport, marks } = scene;
  const at = (/** @type {string} */ id) =>
    viewport.toScreen(layout.positions.get(id) ?? { x: 0, y: 0 });
  const dots = [...topology.nodes.values()]
    .map((node) => ({ node, at: at(node.id) }))
    .filter((dot) => viewport.shows(dot.at));
  const lines = topology.edges
    .map((edge) => ({ edge, a: at(edge.from), b: at(edge.to), kind: kindOf(edge, marks) }))
    .filter((line) => viewport.shows(line.a, line.b));

  const marked = new Set([...(marks.selected ?? []), marks.failed, topology.local]);
  const isReadable = dots.length <= MOST_NODES;
  const drawn = isReadable ? dots : dots.filter((dot) => marked.has(dot.node.id));
  const named = withRoomForName(drawn, marked);
  const onclick = (/** @type {MouseEvent} */ event) => {
    const dot = viewport.hasDragged ? undefined : nearest(dots, pointOf(event));
    if (dot) scene.onNode(dot.node, event);
  };
  return h(
    "svg",
    { id: "graph", role: "img", "aria-label": "The topology", onclick, ...viewport.handlers },
    h("defs", {}, ARROW),
    layout.projection && graticule(layout.projection, viewport),
    h(
      "g",
      {},
      isReadable && lines.length <= MOST_LINKS
        ? lines.map((line) => link(line, scene))
        : bareLinks(lines),
    ),
    h("g", {}, !isReadable && bareNodes(dots)),
    h(
      "g",
      {},
      drawn.map((dot) => node(dot, named.has(dot), scene)),
    ),
  );
}

const ARROW = h(
  "marker",
  { id: "arrow", orient: "auto", markerUnits: "userSpaceOnUse", overflow: "visible" },
  h("path", { d: "M-7 -7L7 0L-7 7z" }),
);

/**
 * @param {Edge} edge
 * @param {Marks} marks
 */
function kindOf({ forward, back }, { path, failed, algorithm = 0 }) {
  const ids = back ? [forward["link-id"], back["link-id"]] : [forward["link-id"]];
  const uses = [linkUse(forward, algorithm), linkUse(back, algorithm)];
  const ends = [forward.source["source-node"], forward.destination["dest-node"]];
  if (failed && (ids.includes(failed) || ends.includes(failed))) return "failed";
  if (ids.some((id) => path?.has(id))) return "path";
  if (!back) return "one-way";
  if (uses.some((use) => use["pruned-by"])) return "pruned";
  return uses.some((use) => use["non-participant"]) ? "left-out" : "plain";
}

/** @param {Point} point */
function pair({ x, y }) {
  return `${Math.round(x * 10) / 10} ${Math.round(y * 10) / 10}`;
}

/** @param {Line[]} lines */
function bareLinks(lines) {
  return [...Map.groupBy(lines, (line) => line.kind)].map(([kind, alike]) => {
    const d = alike.map(({ a, b }) => `M${pair(a)}L${pair(b)}`).join("");
    return h("path", { key: kind, class: `bare links ${kind}`, d });
  });
}

/** @param {Dot[]} dots */
function bareNodes(dots) {
  const kind = (/** @type {Dot} */ { node }) =>
    classes({ bare: true, nodes: true, unreachable: node.unreachable, overload: node.overload });
  return [...Map.groupBy(dots, kind)].map(([name, alike]) =>
    h("path", { key: name, class: name, d: alike.map(({ at }) => `M${pair(at)}h.1`).join("") }),
  );
}

/**
 * @param {Line} line
 * @param {Scene} scene
 */
function link({ edge, a, b, kind }, { topology, marks, onEdge }) {
  const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
  const beside = (/** @type {number} */ share, pixels = edge.bend * BEND) => ({
    x: a.x + (b.x - a.x) * share - ((b.y - a.y) / length) * pixels,
    y: a.y + (b.y - a.y) * share + ((b.x - a.x) / length) * pixels,
  });
  // The arrow of a path sits on the middle vertex, and points the way that the line is drawn.
  const isBackward = edge.back && marks.path?.has(edge.back["link-id"]);
  const [start, control, end] = isBackward ? [b, beside(0.75), a] : [a, beside(0.25), b];
  const d = `M${pair(start)}Q${pair(control)} ${pair(beside(0.5))}T${pair(end)}`;

  const uses = [edge.forward, edge.back].map((it) => linkUse(it, marks.algorithm ?? 0));
  const costs = uses.map((use) => use["pruned-by"] ?? use.metric);
  // The links from a pseudonode cost nothing.
  const [there, back] = [...new Set(costs)].filter(Boolean);
  const label = (/** @type {Point} */ at, /** @type {Child} */ text) =>
    h("text", { transform: `translate(${pair(at)})` }, text);
  const labels = () => {
    const overArrow = beside(0.5, edge.bend * BEND + (a.x < b.x ? -LINE : LINE) * 1.2);
    if (kind === "path") return [label(overArrow, costs[isBackward ? 1 : 0])];
    if (kind === "pruned") return [label(beside(0.5), "pruned")];
    return back
      ? [label(beside(0.3), there), label(beside(0.7), back)]
      : [label(beside(0.5), there)];
  };
  const ends = `${topology.name(edge.from)} ↔ ${topology.name(edge.to)}`;
  const onclick = (/** @type {Event} */ event) => {
    event.stopPropagation();
    onEdge(edge);
  };
  return h(
    "g",
    { key: edge.forward["link-id"], class: `link ${kind}`, "data-ends": ends, onclick },
    h("title", {}, `${ends}: ${[there, back].filter(Boolean).join(" / ")}`),
    h("path", { class: "reach", d }),
    h("path", { class: "line", d }),
    length > ROOM_FOR_METRIC && labels(),
  );
}

/**
 * @param {Dot} dot
 * @param {boolean} isNamed
 * @param {Scene} scene
 */
function node({ node, at }, isNamed, { topology, layout, marks, onNode }) {
  const kinds = classes({
    node: true,
    local: node.id === topology.local,
    selected: marks.selected?.includes(node.id),
    failed: node.id === marks.failed,
    foreign: node.foreign || node["other-area"],
    overload: node.overload,
    unreachable: node.unreachable,
    "left-out": marks.algorithm && node.isMember && !node["flex-algo"]?.includes(marks.algorithm),
    unlocated: layout.located && node.isMember && !layout.located.has(node.id),
  });
  const onclick = (/** @type {MouseEvent} */ event) => {
    event.stopPropagation();
    onNode(node, event);
  };
  const transform = `translate(${pair(at)})`;
  return h(
    "g",
    { key: node.id, class: kinds, "data-name": node.name, transform, onclick },
    h("title", {}, node.name),
    h("circle", { class: "halo", r: 16 }),
    node.pseudonode
      ? h("rect", { class: "body", x: -6, y: -6, width: 12, height: 12, rx: 2 })
      : h("circle", { class: "body", r: 10 }),
    isNamed && h("text", { y: 27 }, shortName(node)),
  );
}

/** @param {Router} node */
function shortName({ name }) {
  const characters = [...name];
  return characters.length > LONGEST_NAME ? `${characters.slice(0, LONGEST_NAME).join("")}…` : name;
}

/**
 * Of names that would overlap, a marked node's or else the first is kept.
 * @param {Dot[]} dots
 * @param {Set<unknown>} marked
 */
function withRoomForName(dots, marked) {
  const width = (/** @type {Dot} */ dot) =>
    Math.min(dot.node.name.length, LONGEST_NAME) * CHARACTER;
  const overlap = (/** @type {Dot} */ a, /** @type {Dot} */ b) =>
    Math.abs(a.at.y - b.at.y) < LINE && Math.abs(a.at.x - b.at.x) < (width(a) + width(b)) / 2;
  const named = dots.filter((dot) => marked.has(dot.node.id));
  for (const dot of dots) {
    if (!named.some((other) => overlap(dot, other))) named.push(dot);
  }
  return new Set(named);
}

/**
 * @param {Dot[]} dots
 * @param {Point} point
 */
function nearest(dots, point) {
  const distance = (/** @type {Dot} */ { at }) => Math.hypot(at.x - point.x, at.y - point.y);
  return dots.filter((dot) => distance(dot) < REACH).sort((a, b) => distance(a) - distance(b))[0];
}
