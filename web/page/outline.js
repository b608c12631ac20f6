// Any YANG data as indented lines, so that nodes which the page does not know are shown too.

import { h } from "./dom.js";

const MOST_LINES = 1000;

/**
 * @param {object | undefined} data
 * @param {string} [kind] A class for each line.
 */
export function outline(data, kind = "") {
  const lines = members(data ?? {});
  const rest = lines.splice(MOST_LINES).length;
  if (rest) lines.push(`… and ${rest} more lines`);
  return lines.map((line) => h("div", { class: `outline ${kind}` }, line));
}

/** @param {string} name */
export function withoutModule(name) {
  return name.replace(/^(ietf|iana|osiris|nc)-[a-z0-9-]+:/, "");
}

/**
 * @param {object} data
 * @returns {string[]}
 */
function members(data) {
  return Object.entries(data).flatMap(([name, value]) => member(withoutModule(name), value));
}

/**
 * @param {string} name
 * @param {unknown} value
 * @returns {string[]}
 */
function member(name, value) {
  const all = [value].flat();
  if (!all.some(isObject)) return [all[0] === null ? name : `${name}: ${all.map(leaf).join(", ")}`];
  if (Array.isArray(value)) return [name, ...value.flatMap(entry)];
  const [first, ...others] = Object.entries(value ?? {});
  // A chain of containers takes one line.
  if (first && others.length === 0) return member(`${name}/${withoutModule(first[0])}`, first[1]);
  return [name, ...members(value ?? {}).map((line) => `  ${line}`)];
}

/** @param {object} data */
function entry(data) {
  return members(data).map((line, index) => (index ? "    " : "  - ") + line);
}

/** A line break in a value must not pass for the next node. */
function leaf(/** @type {unknown} */ value) {
  return /\p{Cc}/u.test(`${value}`) ? JSON.stringify(value) : `${value}`;
}

/** @param {unknown} value */
function isObject(value) {
  return typeof value === "object" && value !== null;
}
