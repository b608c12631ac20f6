// The paths between two routers in one algorithm, and the links that it prunes.

import { h } from "./dom.js";
import { Query } from "./query.js";
import { call } from "./restconf.js";
import { choose, chosen } from "./state.js";
import { linkUse } from "./topology.js";
import * as ui from "./widgets.js";

/** @import { Path } from "../model" */
/** @import { Panel } from "./main.js" */
/** @import { Topology } from "./topology.js" */

/** Labels change with no change of the topology. */
const SECONDS = 3;

const paths = new Query(
  /** @returns {Promise<Path>} */
  (/** @type {object} */ input) => call("osiris-topology:get-path", input),
  SECONDS,
);

/** @type {Panel} */
export function pathPanel(topology) {
  const [from, to] = [chosen("from") || topology.local, chosen("to")];
  const algorithm = ui.chosenAlgorithm(topology);
  const input = { network: topology.id, source: from, destination: to, algorithm };
  const answer = to ? paths.read(input) : undefined;
  const end = (/** @type {"from" | "to"} */ id, /** @type {string} */ node) =>
    ui.routerField(topology, { id, value: topology.name(node) }, (it) => choose({ [id]: it }));
  const onclick = () => choose({ from: to, to: from });
  const view = h(
    "div",
    {},
    h(
      "div",
      { class: "controls" },
      ui.labelled("From", end("from", from)),
      h("button", { id: "swap", title: "Swap the ends", disabled: !to, onclick }, "⇄"),
      ui.labelled("To", end("to", to)),
      ui.algorithmMenu(topology),
    ),
    answer
      ? ui.answered(answer, (path) => hops(topology, path))
      : ui.note("Click the destination in the graph. Shift-click picks the source."),
    algorithm > 0 && ui.section("Pruned links", pruned(topology, algorithm)),
  );
  const path = new Set(answer?.value?.hop?.map((hop) => hop.link));
  return { view, marks: { selected: [from, to], path, algorithm } };
}

/**
 * @param {Topology} topology
 * @param {Path} path
 */
function hops(topology, { obstacle, metric, prefix, hop = [] }) {
  if (obstacle) return ui.obstacle(obstacle);
  return ui.section(
    "Hops",
    h(
      "p",
      { id: "cost" },
      ui.badge(`metric ${metric}`, "accent"),
      prefix && ui.badge(`labels of ${prefix}`),
    ),
    ui.table("hops", ["From", "To", "Metric", "Label"], hop, (it) => [
      it.link,
      ui.routerName(topology, it.from),
      ui.routerName(topology, it.to),
      it.metric,
      ui.mplsLabel(it.label),
    ]),
  );
}

/**
 * @param {Topology} topology
 * @param {number} algorithm
 */
function pruned(topology, algorithm) {
  const links = topology.edges
    .flatMap(({ forward, back }) => (back ? [forward, back] : [forward]))
    .filter((it) => linkUse(it, algorithm)["pruned-by"]);
  return ui.table("pruned", ["From", "To", "Rule"], links, (link) => [
    link["link-id"],
    ui.routerName(topology, link.source["source-node"]),
    ui.routerName(topology, link.destination["dest-node"]),
    linkUse(link, algorithm)["pruned-by"],
  ]);
}
