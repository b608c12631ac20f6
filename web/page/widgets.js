// The parts that panels are made of.

import { h, textOf } from "./dom.js";
import { choose, chosen, redraw } from "./state.js";

/** @import { Child, View } from "./dom.js" */
/** @import { Topology } from "./topology.js" */

const [FIRST_SHOWN, MORE_SHOWN] = [25, 100];
const FEWEST_FILTERED = 15;
const IMPLICIT_NULL = 3;

/** @type {Record<string, string>} */
const OBSTACLES = {
  "no-definition": "No router that can be reached defines this algorithm.",
  "unsupported-definition": "This router cannot compute the definition that won.",
  "non-participant": "The router takes no part in this algorithm.",
  unreachable: "There is no path.",
};

/** @type {Map<string, {filter: string, limit: number}>} */
const lists = new Map();

/**
 * The first of any number of entries, with a filter and a way to see more.
 * @template Entry
 * @param {string} id
 * @param {Entry[]} entries
 * @param {(entry: Entry) => View} show
 * @param {(shown: View[]) => View} frame
 */
export function list(id, entries, show, frame) {
  const state = lists.get(id) ?? { filter: "", limit: FIRST_SHOWN };
  const change = (/** @type {Partial<typeof state>} */ part) => {
    lists.set(id, { ...state, ...part });
    redraw();
  };
  const wanted = state.filter.toLowerCase();
  const matches = (/** @type {Entry} */ it) => textOf(show(it)).toLowerCase().includes(wanted);
  const found = wanted ? entries.filter(matches) : entries;
  const hidden = found.length - state.limit;
  const oninput = (/** @type {Event} */ event) => change({ filter: field(event).value });
  const onclick = () => change({ limit: state.limit + MORE_SHOWN });
  const filter = { type: "search", placeholder: "Filter", "aria-label": "Filter", oninput };
  return h(
    "div",
    { id, class: "list" },
    (wanted || entries.length >= FEWEST_FILTERED) && h("input", { ...filter, value: state.filter }),
    found.length ? frame(found.slice(0, state.limit).map(show)) : note("None."),
    hidden > 0 && h("button", { class: "more", onclick }, `Show more (${count(hidden)} left)`),
  );
}

/**
 * @template Entry
 * @param {string} id
 * @param {string[]} headings
 * @param {Entry[]} entries
 * @param {(entry: Entry) => [key: string, ...cells: (Child | Child[])[]]} row
 */
export function table(id, headings, entries, row) {
  const show = (/** @type {Entry} */ entry) => {
    const [key, ...cells] = row(entry);
    return h("tr", { key }, ...cells.map((cell) => h("td", {}, cell)));
  };
  const head = h("thead", {}, h("tr", {}, ...headings.map((it) => h("th", {}, it))));
  return list(id, entries, show, (rows) => h("table", {}, head, h("tbody", {}, rows)));
}

/**
 * @param {string} title
 * @param {Child[]} content
 */
export function section(title, ...content) {
  return h("details", { key: title, open: true }, h("summary", {}, title), content);
}

/**
 * What a query has to show.
 * @template Value
 * @param {{value?: Value, error?: string}} answer
 * @param {(value: Value) => Child} show
 */
export function answered({ value, error }, show) {
  if (error) return alert(error);
  return value === undefined ? note("Loading…") : show(value);
}

/** @param {string} text */
export function note(text) {
  return h("p", { class: "note" }, text);
}

/** @param {string} text */
export function alert(text) {
  return h("p", { role: "alert" }, text);
}

/** @param {string} name */
export function obstacle(name) {
  return note(OBSTACLES[name] ?? name);
}

/**
 * @param {string} text
 * @param {string} [tone]
 */
export function badge(text, tone = "") {
  return h("span", { class: `badge ${tone}` }, text);
}

/**
 * A router's name, which opens its panel.
 * @param {Topology} topology
 * @param {string} id
 */
export function routerName(topology, id) {
  const onclick = () => choose({ tab: "router", router: id });
  return topology.nodes.has(id) ? h("button", { class: "name", onclick }, topology.name(id)) : id;
}

/**
 * A field that takes a name or a system ID.
 * @param {Topology} topology
 * @param {Record<string, unknown>} attributes
 * @param {(id: string) => void} take
 */
export function routerField(topology, attributes, take) {
  const oninput = (/** @type {Event} */ event) => field(event).setCustomValidity("");
  const onchange = (/** @type {Event} */ event) => {
    const input = field(event);
    const router = topology.find(input.value) ?? topology.find(input.value.trim());
    if (router) take(router.id);
    input.setCustomValidity(router || !input.value ? "" : "No router has this name or system ID.");
    input.reportValidity();
  };
  return h("input", { list: "routers", spellcheck: "false", oninput, onchange, ...attributes });
}

/**
 * @param {string} id
 * @param {[value: string, text: string][]} options
 * @param {string} current
 * @param {(value: string) => void} take
 */
export function menu(id, options, current, take) {
  const onchange = (/** @type {Event} */ event) => take(field(event).value);
  const option = (/** @type {[string, string]} */ [value, text]) =>
    h("option", { key: value, value, selected: value === current }, text);
  return h("select", { id, onchange }, options.map(option));
}

/**
 * @param {string} text
 * @param {View} control
 */
export function labelled(text, control) {
  return h("label", {}, h("span", {}, text), control);
}

/**
 * The algorithm that is chosen, if the network has it.
 * @param {Topology} topology
 */
export function chosenAlgorithm({ algorithms }) {
  return algorithms.find((it) => it === Number(chosen("algorithm"))) ?? 0;
}

/** @param {Topology} topology */
export function algorithmMenu(topology) {
  /** @type {[string, string][]} */
  const options = topology.algorithms.map((it) => [`${it}`, it ? `${it}` : "0 (IGP)"]);
  const take = (/** @type {string} */ algorithm) => choose({ algorithm });
  return labelled("Algorithm", menu("algorithm", options, `${chosenAlgorithm(topology)}`, take));
}

/** @param {number | undefined} value */
export function mplsLabel(value) {
  return value === IMPLICIT_NULL ? "pop" : `${value ?? ""}`;
}

/**
 * In the user's time zone, and with the date unless it is today's.
 * @param {string} stamp
 */
export function time(stamp) {
  const date = new Date(stamp);
  const isToday = date.toDateString() === new Date().toDateString();
  const text = isToday ? date.toLocaleTimeString() : date.toLocaleString();
  return h("time", { datetime: stamp, title: stamp }, text);
}

/** @param {number} number */
export function count(number) {
  return number.toLocaleString("en");
}

/** @param {Event} event */
function field(event) {
  return /** @type {HTMLInputElement} */ (event.target);
}
