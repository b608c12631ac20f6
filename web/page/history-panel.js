// The commits, newest first, and what the one that is open changed.

import { h } from "./dom.js";
import { outline, withoutModule } from "./outline.js";
import { Query } from "./query.js";
import { call, read } from "./restconf.js";
import { choose, chosen } from "./state.js";
import * as ui from "./widgets.js";

/** @import { Commit, Edit } from "../model" */

export const commits = new Query(async () => {
  /** @type {{commit?: Commit[]} | undefined} */
  const history = await read("osiris-history:history");
  return (history?.commit ?? []).reverse();
});

const edits = new Query(async (/** @type {string} */ id) => {
  /** @type {{"yang-patch"?: {edit?: Edit[]}}} */
  const output = await call("osiris-history:get-commit", { id });
  return output["yang-patch"]?.edit ?? [];
});

export function historyPanel() {
  const list = (/** @type {Commit[]} */ all) =>
    ui.list("commits", all, commit, (shown) => h("div", {}, shown));
  return { view: ui.answered(commits.read(), list) };
}

/** @param {Commit} commit */
function commit({ id, time, user, protocol, comment }) {
  const open = chosen("commit") === id;
  const onclick = (/** @type {Event} */ event) => {
    event.preventDefault();
    choose({ commit: open ? "" : id });
  };
  const author = user ? `${user} by ${protocol.toUpperCase()}` : "the server";
  const gist = [author, comment].filter(Boolean).join(" · ");
  return h(
    "details",
    { key: id, class: "entry", "data-commit": id, open },
    h("summary", { onclick }, ui.time(time), h("b", {}, `#${id}`), h("span", {}, gist)),
    open &&
      ui.answered(edits.read(id), (all) => ui.list("diff", all, edit, (it) => h("div", {}, it))),
  );
}

/** @param {Edit} edit */
function edit(edit) {
  const steps = edit.target.split("/").map((step) => withoutModule(decodeURIComponent(step)));
  return h(
    "div",
    { key: edit["edit-id"], class: "code" },
    h("div", { class: "target" }, `${edit.operation} ${steps.join("/")}`),
    outline(edit["source-value"], "removed"),
    outline(edit.value, "added"),
  );
}
