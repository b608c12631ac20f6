// One router: its adjacencies, its routes and its LSPs.

import { h } from "./dom.js";
import { outline } from "./outline.js";
import { Query } from "./query.js";
import { call, instance, read } from "./restconf.js";
import { choose, chosen } from "./state.js";
import { ISIS } from "./topology.js";
import * as ui from "./widgets.js";

/** @import { Interface, Lsp, Routes } from "../model" */
/** @import { Panel } from "./main.js" */
/** @import { Router, Topology } from "./topology.js" */

/** Timers run down, and prefixes change, with no change of the topology. */
const SECONDS = 3;

const interfaces = new Query(async (/** @type {string} */ name) => {
  /** @type {{interface?: Interface[]} | undefined} */
  const all = await read(`${instance(name)}/interfaces?fields=interface/adjacencies`);
  return all?.interface ?? [];
}, SECONDS);

const routes = new Query(
  /** @returns {Promise<Routes>} */
  (/** @type {object} */ input) => call("osiris-topology:get-routes", input),
  SECONDS,
);

const fragments = new Query(readFragments, SECONDS);

/**
 * The IDs of a node's LSPs, and the one that is wanted, or else the first.
 * @param {string} level The resource.
 * @param {string} node The first part of the IDs.
 * @param {string} wanted
 */
async function readFragments(level, node, wanted) {
  /** @type {{lsp?: Lsp[]}[] | undefined} */
  const levels = await read(`${level}?fields=lsp/lsp-id`);
  const ids = (levels?.[0]?.lsp ?? [])
    .map((it) => it["lsp-id"])
    .filter((it) => it.startsWith(node));
  const id = ids.includes(wanted) ? wanted : ids[0];
  /** @type {Lsp[] | undefined} */
  const found = id ? await read(`${level}/lsp=${id}`) : [];
  return { ids, lsp: found?.[0] };
}

/** @type {Panel} */
export function routerPanel(topology) {
  const id = chosen("router") || topology.local;
  const node = topology.nodes.get(id);
  if (!node) return { view: ui.note(`This network has no router ${id}.`) };
  const isLocal = id === topology.local;
  const view = h(
    "div",
    {},
    heading(topology, node),
    ui.section("Adjacencies", isLocal ? adjacencies(topology) : neighbors(topology, node)),
    node.isMember && ui.section("Routes", ui.algorithmMenu(topology), routeTable(topology, node)),
    ui.section("LSP", lsp(topology, node)),
  );
  return { view, marks: { selected: [id], algorithm: ui.chosenAlgorithm(topology) } };
}

/**
 * @param {Topology} topology
 * @param {Router} node
 */
function heading({ local }, node) {
  const { id } = node;
  const action = (
    /** @type {string} */ text,
    /** @type {Parameters<typeof choose>[0]} */ choices,
  ) => h("button", { onclick: () => choose(choices) }, text);
  return h(
    "div",
    { class: "heading" },
    h("h2", {}, node.name),
    h(
      "p",
      { id: "facts" },
      ui.badge(id),
      id === local && ui.badge("this router", "good"),
      node.pseudonode && ui.badge("LAN"),
      node.foreign && ui.badge("in another AS"),
      node["other-area"] && ui.badge("in another area"),
      node.attached && ui.badge("attached"),
      node.overload && ui.badge("overloaded", "warning"),
      node.unreachable && ui.badge("unreachable", "bad"),
      node["area-address"]?.map((area) => ui.badge(`area ${area}`)),
    ),
    node.isMember &&
      h(
        "p",
        {},
        action("Path from here", { tab: "path", from: id }),
        action("Path to here", { tab: "path", to: id }),
        action("Preview a failure", { tab: "preview", router: id, fail: "" }),
      ),
  );
}

/** @param {Topology} topology */
function adjacencies(topology) {
  const headings = ["Neighbour", "Interface", "Usage", "State", "Hold"];
  return ui.answered(interfaces.read(topology.instance), (all) => {
    const rows = all.flatMap(({ name, adjacencies }) =>
      (adjacencies?.adjacency ?? []).map((it) => ({ name, ...it })),
    );
    return ui.table("adjacencies", headings, rows, (row) => [
      `${row.name} ${row["neighbor-sysid"]} ${row.usage}`,
      ui.routerName(topology, row["neighbor-sysid"]),
      row.name,
      row.usage,
      ui.badge(row.state, row.state === "up" ? "good" : "warning"),
      `${row["hold-timer"]} s`,
    ]);
  });
}

/**
 * Of another router, only the adjacencies that it advertises are known.
 * @param {Topology} topology
 * @param {Router} node
 */
function neighbors(topology, { id }) {
  const headings = ["Neighbour", "Metric", "Metric back"];
  return ui.table("adjacencies", headings, topology.linksOf(id), (link) => {
    const back = topology.reverse(link);
    return [
      link["link-id"],
      ui.routerName(topology, link.destination["dest-node"]),
      link[ISIS].metric,
      back ? back[ISIS].metric : ui.badge("one-way", "warning"),
    ];
  });
}

/**
 * @param {Topology} topology
 * @param {Router} node
 */
function routeTable(topology, { id }) {
  const input = { network: topology.id, router: id, algorithm: ui.chosenAlgorithm(topology) };
  return ui.answered(routes.read(input), ({ obstacle, route = [] }) => {
    if (obstacle) return ui.obstacle(obstacle);
    return ui.table("routes", ["Prefix", "Metric", "Next hops"], route, (it) => [
      it.prefix,
      it.prefix,
      it.metric,
      it["next-hop"]?.map(({ neighbor, label }) =>
        h(
          "span",
          { key: neighbor, class: "hop" },
          ui.routerName(topology, neighbor),
          label !== undefined && " ",
          label !== undefined && ui.badge(ui.mplsLabel(label)),
        ),
      ),
    ]);
  });
}

/**
 * @param {Topology} topology
 * @param {Router} node
 */
function lsp(topology, { id, pseudonode }) {
  const level = `${instance(topology.instance)}/database/levels=${topology.level}`;
  const answer = fragments.read(level, pseudonode ? id : `${id}.00`, chosen("fragment"));
  return ui.answered(answer, ({ ids, lsp }) => {
    if (!lsp) return ui.note("None.");
    const decoded = Object.entries(lsp).filter(([name]) => name !== "raw-data");
    /** @type {[string, string][]} */
    const options = ids.map((it) => [it, it]);
    const menu = ui.menu("fragment", options, lsp["lsp-id"], (fragment) => choose({ fragment }));
    return h(
      "div",
      {},
      ids.length > 1 && ui.labelled("Fragment", menu),
      h("div", { id: "lsp", class: "code" }, outline(Object.fromEntries(decoded))),
    );
  });
}
