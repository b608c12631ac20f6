// The router's notifications, newest first.

import { h } from "./dom.js";
import { commits } from "./history-panel.js";
import { outline, withoutModule } from "./outline.js";
import { Feed } from "./query.js";
import { events } from "./restconf.js";
import { choose, chosen, redraw } from "./state.js";
import * as ui from "./widgets.js";

/** @import { Notification } from "../model" */
/** @import { Topology } from "./topology.js" */

/** @typedef {{key: string, time: string, name: string, body: Record<string, any>}} Entry */

const REPLAYED_SECONDS = 3600;
const MOST_KEPT = 500;
const ROUTINE = new Set(["lsp-received", "lsp-generation"]);

const feed = new Feed();
/**
 * Routine events are many, and must not push the others out.
 * @type {{all: Entry[], notable: Entry[]}}
 */
const kept = { all: [], notable: [] };

export function followEvents() {
  const open = async () => {
    const stream = await events(REPLAYED_SECONDS);
    Object.assign(kept, { all: [], notable: [] });
    return stream;
  };
  feed.follow(open, take);
}

/** @param {Notification} notification */
function take({ eventTime: time, ...content }) {
  for (const [member, body] of Object.entries(content)) {
    const name = withoutModule(member);
    if (name === "replayComplete") continue;
    if (name === "netconf-config-change") commits.expire();
    const entry = { key: `${time} ${name}`, time, name, body: Object(body) };
    for (const list of ROUTINE.has(name) ? [kept.all] : [kept.all, kept.notable]) {
      list.unshift(entry);
      list.splice(MOST_KEPT);
    }
  }
  if (chosen("tab") === "events") redraw();
}

/** @param {Topology | undefined} topology */
export function eventsPanel(topology) {
  const checked = chosen("events") === "all";
  const onchange = () => choose({ events: checked ? "" : "all" });
  const show = (/** @type {Entry} */ { key, time, name, body }) =>
    h(
      "details",
      { key, class: "entry" },
      h("summary", {}, ui.time(time), h("b", {}, name), h("span", {}, gist(body, topology))),
      h("div", { class: "code" }, outline(body)),
    );
  const box = h("input", { id: "routine", type: "checkbox", checked, onchange });
  const view = h(
    "div",
    {},
    feed.trouble && ui.alert(feed.trouble),
    h("label", { class: "check" }, box, "Also each LSP that is issued or received"),
    ui.list("events", checked ? kept.all : kept.notable, show, (all) => h("div", {}, all)),
  );
  return { view };
}

/**
 * The leaves that say most, of those that the notification has.
 * @param {Entry["body"]} body
 * @param {Topology | undefined} topology
 */
function gist(body, topology) {
  const neighbor = body["neighbor-system-id"];
  const parts = [
    body["lsp-id"],
    body["interface-name"],
    neighbor && (topology?.name(neighbor) ?? neighbor),
    body.state ?? body.overload,
    body.reason,
    body.datastore,
    body.username ?? body["changed-by"]?.username,
  ];
  return parts.filter(Boolean).join(" · ");
}
