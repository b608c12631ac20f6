// Views describe the page, and `patch` changes only what differs. So an update never takes away a
// click, the focus, a selection or a scroll position. A string only ever becomes a text node.

/** @typedef {Record<string, unknown>} Attributes */
/** @typedef {{tag: string, attributes: Attributes, children: (View | string)[]}} View */
/** @typedef {View | string | number | false | null | undefined} Child */

const SVG = "http://www.w3.org/2000/svg";
/** The user changes these too, and after that the attribute has no effect. */
const LIVE = new Set(["value", "checked", "selected"]);

/** @type {WeakMap<Node, {key: string, view: View | string}>} */
const shown = new WeakMap();

/**
 * An element. Give each entry of a list that can change the attribute `key`.
 * @param {string} tag
 * @param {Attributes} attributes
 * @param {(Child | Child[])[]} children
 * @returns {View}
 */
export function h(tag, attributes = {}, ...children) {
  // What is left out keeps its place, so that its siblings keep theirs.
  const present = (/** @type {Child} */ child) =>
    typeof child === "number" ? String(child) : child || "";
  return { tag, attributes, children: children.flat().map(present) };
}

/**
 * @param {Child} child
 * @returns {string}
 */
export function textOf(child) {
  return child && typeof child === "object"
    ? child.children.map(textOf).join("")
    : `${child ?? ""}`;
}

/**
 * Makes the children of `parent` those of `views`.
 * @param {Element} parent
 * @param {(View | string)[]} views
 */
export function patch(parent, views) {
  const old = new Map([...parent.childNodes].map((node) => [shown.get(node)?.key, node]));
  const nodes = withKeys(views).map(({ key, view }) => {
    const node = old.get(key) ?? create(parent, view);
    old.delete(key);
    update(node, view);
    shown.set(node, { key, view });
    return node;
  });
  // Removal comes first: otherwise the nodes after a gap would be moved, and lose the focus.
  const kept = new Set(nodes);
  for (const node of [...parent.childNodes].filter((it) => !kept.has(it))) node.remove();
  let cursor = parent.firstChild;
  for (const node of nodes) {
    if (node === cursor) cursor = cursor.nextSibling;
    else parent.insertBefore(node, cursor);
  }
}

/** @param {(View | string)[]} views */
function withKeys(views) {
  let place = 0;
  const keyed = views.map((view) => {
    if (typeof view === "string") return { key: `${place++}`, view };
    const { key } = view.attributes;
    return { key: key === undefined ? `${view.tag} ${place++}` : `${view.tag}=${key}`, view };
  });
  return keyed.filter(({ view }) => view !== "");
}

/**
 * @param {Element} parent
 * @param {View | string} view
 * @returns {ChildNode}
 */
function create(parent, view) {
  if (typeof view === "string") return document.createTextNode("");
  return document.createElementNS(view.tag === "svg" ? SVG : parent.namespaceURI, view.tag);
}

/**
 * @param {ChildNode} node
 * @param {View | string} view
 */
function update(node, view) {
  const last = shown.get(node)?.view;
  if (last === view) return;
  if (typeof view === "string") {
    node.nodeValue = view;
    return;
  }
  const element = /** @type {Element} */ (node);
  const before = typeof last === "object" ? last.attributes : {};
  for (const name in { ...before, ...view.attributes }) {
    const value = view.attributes[name];
    if (name !== "key" && value !== before[name]) setAttribute(element, name, value);
  }
  patch(element, view.children);
}

/**
 * @param {Element} element
 * @param {string} name
 * @param {unknown} value
 */
function setAttribute(element, name, value) {
  if (name.startsWith("on") || LIVE.has(name)) Reflect.set(element, name, value ?? "");
  else if (value === false || value === undefined) element.removeAttribute(name);
  else element.setAttribute(name, value === true ? "" : String(value));
}

/**
 * The names whose values are true, for the attribute `class`.
 * @param {Record<string, unknown>} names
 */
export function classes(names) {
  return Object.keys(names)
    .filter((name) => names[name])
    .join(" ");
}
