// What a failure, or a commit of the candidate, would do to this router.

import { h } from "./dom.js";
import { Query } from "./query.js";
import { call } from "./restconf.js";
import { choose, chosen } from "./state.js";
import { ISIS } from "./topology.js";
import * as ui from "./widgets.js";

/** @import * as Model from "../model" */
/** @import { Panel } from "./main.js" */
/** @import { Topology } from "./topology.js" */

/** @typedef {{id: string, text: string, input: object}} Case */

const SECONDS = 10;
const MOST_ROUTES = 1000;
const CANDIDATE = {
  id: "candidate",
  text: "the candidate is committed",
  input: { candidate: [null] },
};
/** @type {Record<string, string>} */
const TONES = { lost: "bad", moved: "warning", changed: "accent", gained: "good" };

const previews = new Query(
  /** @returns {Promise<Model.Preview>} */
  (/** @type {object} */ input) =>
    call("osiris-preview:preview", { ...input, "max-routes": MOST_ROUTES }),
  SECONDS,
);

/** @type {Panel} */
export function previewPanel(topology) {
  const router = chosen("router") || topology.local;
  const all = cases(topology, router);
  const current = all.find((it) => it.id === (chosen("fail") || router));
  /** @type {[string, string][]} */
  const options = all.map((it) => [it.id, it.text]);
  if (!current) options.unshift(["", "…"]);
  const field = { id: "subject", value: topology.name(router) };
  const view = h(
    "div",
    {},
    h(
      "div",
      { class: "controls" },
      ui.labelled(
        "Router",
        ui.routerField(topology, field, (it) => choose({ router: it, fail: "" })),
      ),
      ui.labelled(
        "What if",
        ui.menu("case", options, current?.id ?? "", (fail) => choose({ fail })),
      ),
    ),
    current
      ? ui.answered(previews.read(current.input), (preview) => outcome(topology, preview))
      : ui.note("Click a link or another router in the graph. A preview changes nothing."),
  );
  return { view, marks: { failed: current?.id } };
}

/**
 * @param {Topology} topology
 * @param {string} router
 * @returns {Case[]}
 */
function cases(topology, router) {
  const links = topology
    .linksOf(router)
    .filter((link) => !link[ISIS]["inter-as"])
    .map((link) => {
      const [destination, { number = 1 }] = [link.destination["dest-node"], link[ISIS]];
      const name = number > 1 ? `link ${number}` : "link";
      const input = { link: [{ network: topology.id, source: router, destination, number }] };
      return {
        id: link["link-id"],
        text: `its ${name} to ${topology.name(destination)} fails`,
        input,
      };
    });
  const canFail = router !== topology.local && topology.nodes.get(router)?.isMember;
  const whole = { id: router, text: "it fails", input: { router: [router] } };
  return [...(canFail ? [whole] : []), ...links, CANDIDATE];
}

/**
 * @param {Topology} topology
 * @param {Model.Preview} preview
 */
function outcome(topology, { instance = [], unknown = [] }) {
  const own = instance.find((it) => it.name === topology.instance);
  const doubts = unknown.map((it) => h("li", {}, it.message));
  return h(
    "div",
    {},
    ui.note(`As ${topology.name(topology.local)} would see it, once the network has settled.`),
    own?.algorithm?.map(routes),
    ui.section("Adjacencies that would drop", adjacencies(topology, own?.adjacency ?? [])),
    ui.section("LSPs that would change", lsps(topology, own?.lsp ?? [])),
    doubts.length > 0 && ui.section("Not known", h("ul", { id: "unknown" }, doubts)),
  );
}

/** @param {Model.AlgorithmPreview} algorithm */
function routes({ number, lost, moved, changed, gained, route = [] }) {
  const totals = Object.entries({ lost, moved, changed, gained }).map(([change, total]) =>
    ui.badge(`${ui.count(total)} ${change}`, total ? TONES[change] : ""),
  );
  const isCut = route.length < lost + moved + changed + gained;
  const headings = ["Prefix", "Change", "Metric", "Next hops"];
  return ui.section(
    `Routes of algorithm ${number}`,
    h("p", { id: `totals-${number}` }, totals),
    isCut && ui.note(`The first ${ui.count(route.length)} are listed.`),
    route.length > 0 &&
      ui.table(`changes-${number}`, headings, route, (it) => [
        it.prefix,
        it.prefix,
        ui.badge(it.change, TONES[it.change]),
        metrics(it),
        transition(nextHops(it["old-next-hop"]), nextHops(it["new-next-hop"])),
      ]),
  );
}

/**
 * @param {Topology} topology
 * @param {NonNullable<Model.InstancePreview["adjacency"]>} all
 */
function adjacencies(topology, all) {
  return ui.table("dropped", ["Neighbour", "Interface", "Reason"], all, (it) => [
    `${it.interface} ${it.neighbor}`,
    ui.routerName(topology, it.neighbor),
    it.interface,
    [it.reason, it.returns && ui.badge("returns", "good")],
  ]);
}

/**
 * @param {Topology} topology
 * @param {Model.LspChange[]} all
 */
function lsps(topology, all) {
  const differences = (/** @type {Model.LspChange} */ lsp) => {
    const known = [
      ...(lsp.link ?? []).map((it) => `link to ${topology.name(it.neighbor)}: ${metrics(it)}`),
      ...(lsp.prefix ?? []).map((it) => `${it.prefix}: ${metrics(it)}`),
      ...(lsp.overload === undefined ? [] : [`overload: ${lsp.overload}`]),
      ...(lsp.attached === undefined ? [] : [`attached: ${lsp.attached}`]),
    ];
    return known.length || !lsp.tlv ? known : [`TLVs ${lsp.tlv.join(", ")}`];
  };
  return ui.table("lsps", ["Router", "Level", "Change"], all, (lsp) => [
    `${lsp.level} ${lsp["lsp-id"]}`,
    ui.routerName(topology, lsp["lsp-id"].replace(/(\.00)?-..$/, "")),
    lsp.level,
    [
      lsp.change !== "changed" && ui.badge(lsp.change),
      ...differences(lsp).map((it) => h("div", {}, it)),
    ],
  ]);
}

/** @param {Model.NextHop[] | undefined} hops */
function nextHops(hops) {
  /** @param {Model.NextHop} hop */
  const text = ({ "outgoing-interface": name, "outgoing-labels": labels }) =>
    labels ? `${name} [${labels.join(" ")}]` : name;
  return hops?.map(text).join(", ");
}

/** @param {Model.Metrics} change */
function metrics(change) {
  return transition(change["old-metric"], change["new-metric"]);
}

/**
 * @param {string | number | undefined} before
 * @param {string | number | undefined} after
 */
function transition(before = "none", after = "none") {
  return before === after ? `${before}` : `${before} → ${after}`;
}
