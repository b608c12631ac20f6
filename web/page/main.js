// The frame of the page: it loads the topology, and puts the graph beside the panel that is chosen.

import { h, patch } from "./dom.js";
import { eventsPanel, followEvents } from "./events-panel.js";
import { graph } from "./graph.js";
import { historyPanel } from "./history-panel.js";
import { byCoordinates, byLinks } from "./layout.js";
import { pathPanel } from "./path-panel.js";
import { previewPanel } from "./preview-panel.js";
import { expireAll, Feed, Query } from "./query.js";
import { changes, read } from "./restconf.js";
import { routerPanel } from "./router-panel.js";
import { choose, chosen, start } from "./state.js";
import { Topology } from "./topology.js";
import { Viewport } from "./viewport.js";
import * as ui from "./widgets.js";

/** @import { Network } from "../model" */
/** @import { Child } from "./dom.js" */
/** @import { Marks } from "./graph.js" */
/** @import { Layout, Positions } from "./layout.js" */
/** @import { Edge, Router } from "./topology.js" */

/** @typedef {{view: Child, marks?: Marks}} Content */
/** @typedef {(topology: Topology) => Content} Panel */
/** @typedef {{topology: Topology, layout: Layout, networks: string[], names: Child}} Picture */

const NETWORKS = "ietf-network:networks";
/** All but the termination points, which are a third of it. */
const FIELDS = "network(osiris-topology:isis;node/osiris-topology:isis;ietf-network-topology:link)";

/** @type {Record<string, (topology: Topology | undefined) => Content>} */
const TABS = {
  router: needsTopology(routerPanel),
  path: needsTopology(pathPanel),
  preview: needsTopology(previewPanel),
  events: eventsPanel,
  history: historyPanel,
};

/** @type {[string, string][]} */
const LAYOUTS = [
  ["", "by links"],
  ["map", "geographic"],
];

const LEGEND = [
  ["path", "path"],
  ["pruned", "pruned"],
  ["one-way", "one-way"],
  ["local", "this router"],
  ["overload", "overloaded"],
  ["unreachable", "unreachable"],
].map(([kind, text]) => h("span", { class: `key ${kind}` }, h("span", { class: "note" }, text)));

const viewport = new Viewport();
const feed = new Feed();
const pictures = new Query(load);
/**
 * The last layout by links of each network.
 * @type {Map<string, Positions>}
 */
const remembered = new Map();
let lastSubject = "";

/**
 * @param {string} wanted The ID of a network.
 * @param {boolean} isGeographic
 * @returns {Promise<Picture | null>}
 */
async function load(wanted, isGeographic) {
  /** @type {Network[]} */
  const all = (await read(`${NETWORKS}?fields=${FIELDS}`))?.network ?? [];
  const largest = all.toSorted((a, b) => (b.node?.length ?? 0) - (a.node?.length ?? 0))[0];
  const network = all.find((it) => it["network-id"] === wanted) ?? largest;
  if (!network) return null;
  const topology = new Topology(network);
  const layout = isGeographic
    ? await byCoordinates(topology)
    : await byLinks(topology, remembered.get(topology.id) ?? new Map());
  if (!isGeographic) remembered.set(topology.id, layout.positions);

  const subject = `${topology.id} ${isGeographic}`;
  if (subject !== lastSubject) viewport.fit();
  lastSubject = subject;
  // Made once here, so that a frame does not compare thousands of options.
  const routers = [...topology.nodes.values()].filter((it) => it.isMember);
  const options = routers.map(({ id, name }) => h("option", { key: id, value: name }));
  const names = h("datalist", { id: "routers" }, options);
  return { topology, layout, networks: all.map((it) => it["network-id"]), names };
}

/**
 * @param {Panel} panel
 * @returns {(topology: Topology | undefined) => Content}
 */
function needsTopology(panel) {
  return (topology) => (topology ? panel(topology) : { view: null });
}

function draw() {
  const { error } = pictures.read(chosen("network"), chosen("layout") === "map");
  const picture = pictures.last;
  const tab = Object.hasOwn(TABS, chosen("tab")) ? chosen("tab") : "router";
  const { view, marks = {} } = TABS[tab]?.(picture?.topology) ?? {};
  const tabs = Object.keys(TABS).map((name) => {
    const onclick = () => choose({ tab: name });
    const selected = `${name === tab}`;
    return h(
      "button",
      { id: `tab-${name}`, role: "tab", "aria-selected": selected, onclick },
      name,
    );
  });
  const empty = "There is no topology: IS-IS is not running, or you may not read its database.";
  patch(document.getElementById("page") ?? document.body, [
    header(picture, error ?? feed.trouble),
    h(
      "main",
      { id: "stage" },
      picture
        ? stage(picture, marks, tab)
        : ui.note(picture === null ? empty : (error ?? "Loading…")),
    ),
    h(
      "aside",
      {},
      h("nav", { role: "tablist" }, tabs),
      h("div", { key: tab, id: "panel", role: "tabpanel" }, view),
    ),
  ]);
  if (picture) document.title = `${picture.topology.name(picture.topology.local)} · osiris`;
}

/**
 * @param {Picture | null | undefined} picture
 * @param {string} trouble
 */
function header(picture, trouble) {
  return h(
    "header",
    {},
    h("h1", {}, h("img", { src: "/page/icon.svg", alt: "" }), "osiris"),
    h("div", { class: "tools" }, picture && tools(picture)),
    h("span", { id: "status", role: "status", class: trouble ? "bad" : "good" }, trouble || "live"),
  );
}

/** @param {Picture} picture */
function tools({ topology, layout, networks, names }) {
  const find = (/** @type {string} */ router) => {
    choose({ tab: "router", router });
    const position = layout.positions.get(router);
    if (position) viewport.reveal(position);
  };
  const search = { id: "find", placeholder: "Find a router", "aria-label": "Find a router" };
  /** @type {[string, string][]} */
  const options = networks.map((it) => [it, it]);
  return [
    ui.labelled(
      "Network",
      ui.menu("network", options, topology.id, (network) => choose({ network })),
    ),
    ui.labelled(
      "Layout",
      ui.menu("layout", LAYOUTS, chosen("layout"), (it) => choose({ layout: it })),
    ),
    ui.routerField(topology, search, find),
    names,
  ];
}

/**
 * @param {Picture} picture
 * @param {Marks} marks
 * @param {string} tab
 */
function stage({ topology, layout }, marks, tab) {
  viewport.measure(document.getElementById("stage") ?? document.body, [
    ...layout.positions.values(),
  ]);
  const onNode = (/** @type {Router} */ { id, isMember }, /** @type {MouseEvent} */ event) => {
    if (tab === "path" && isMember) choose({ [event.shiftKey ? "from" : "to"]: id });
    else choose({ tab: tab === "preview" ? tab : "router", router: id, fail: "" });
  };
  const onEdge = (/** @type {Edge} */ { from, forward }) =>
    choose({ tab: "preview", router: from, fail: forward["link-id"] });
  const rearrange = () => {
    remembered.delete(topology.id);
    pictures.expire();
    viewport.fit();
  };
  const button = (
    /** @type {string} */ title,
    /** @type {string} */ text,
    /** @type {() => void} */ onclick,
  ) => h("button", { title, "aria-label": title, onclick }, text);
  return [
    graph({ topology, layout, viewport, marks, onNode, onEdge }),
    h(
      "div",
      { class: "zoom" },
      button("Zoom in", "+", () => viewport.zoom(1.5)),
      button("Zoom out", "−", () => viewport.zoom(1 / 1.5)),
      button("Show all", "Fit", () => viewport.fit()),
      !layout.located && button("Lay the graph out afresh", "Arrange", rearrange),
    ),
    h("footer", {}, h("b", { id: "size" }, size(topology, layout)), LEGEND),
  ];
}

/**
 * @param {Topology} topology
 * @param {Layout} layout
 */
function size({ nodes, edges }, { located }) {
  const routers = [...nodes.values()].filter((it) => it.isMember).length;
  const counted = (/** @type {number} */ number, /** @type {string} */ noun) =>
    `${ui.count(number)} ${noun}${number === 1 ? "" : "s"}`;
  const unlocated = located ? routers - located.size : 0;
  const rest = unlocated ? `, ${counted(unlocated, "router")} without coordinates` : "";
  return `${counted(routers, "router")}, ${counted(edges.length, "link")}${rest}`;
}

start(draw);
feed.follow(() => changes(`/${NETWORKS}`), expireAll);
followEvents();
