// The only module that talks to the server. The browser adds the user's login to each request.

/** @import { Notification } from "../model" */

const JSON_TYPE = "application/yang-data+json";
/** Not relative to the document, whose URL may hold a password: `fetch` refuses those. */
const ROOT = `${location.origin}/restconf`;

/**
 * The value of a resource below `/restconf/data/`, unless it is absent or hidden from the user.
 * @param {string} resource
 * @returns {Promise<any>}
 */
export async function read(resource) {
  const response = await request(`data/${resource}`);
  return response.status === 404 ? undefined : onlyMember(response);
}

/**
 * The output of an RPC.
 * @param {string} rpc `MODULE:NAME`
 * @param {object} input
 * @returns {Promise<any>}
 */
export async function call(rpc, input) {
  const body = JSON.stringify({ [`${rpc.split(":")[0]}:input`]: input });
  const response = await request(`operations/${rpc}`, { method: "POST", body });
  return response.status === 204 ? {} : onlyMember(response);
}

/**
 * The resource `isis` of an instance.
 * @param {string} name
 */
export function instance(name) {
  const protocols = "ietf-routing:routing/control-plane-protocols/control-plane-protocol";
  return `${protocols}=ietf-isis%3Aisis,${encodeURIComponent(name)}/ietf-isis:isis`;
}

/**
 * The event stream, from `seconds` ago by the server's clock.
 * @param {number} seconds
 */
export async function events(seconds) {
  const { headers } = await checked(await request("yang-library-version", { method: "HEAD" }));
  const start = new Date(Date.parse(headers.get("date") ?? "") - seconds * 1000);
  return stream(`streams/NETCONF/json?start-time=${start.toISOString()}`);
}

/**
 * A notification for each change of operational data from now on.
 * @param {string} xpath
 */
export async function changes(xpath) {
  const output = await call("ietf-subscribed-notifications:establish-subscription", {
    "ietf-yang-push:datastore": "ietf-datastores:operational",
    "ietf-yang-push:datastore-xpath-filter": xpath,
    "ietf-yang-push:on-change": { "dampening-period": 50, "sync-on-start": false },
  });
  // Behind a proxy, the URI may name another host than the page's.
  const uri = output["ietf-restconf-subscribed-notifications:uri"];
  return stream(uri.split("/restconf/").at(-1));
}

/**
 * `EventSource` would not tell why a stream is refused.
 * @param {string} path
 */
async function stream(path) {
  const { body } = await checked(await request(path, { headers: { Accept: "text/event-stream" } }));
  if (!body) throw new Error("the stream has no body");
  return notifications(body.pipeThrough(new TextDecoderStream()).getReader());
}

/**
 * @param {ReadableStreamDefaultReader<string>} reader
 * @returns {AsyncGenerator<Notification>}
 */
async function* notifications(reader) {
  let unfinished = "";
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const lines = piece.value.split("\n");
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() ?? "";
    for (const line of lines.filter((it) => it.startsWith("data:"))) {
      yield JSON.parse(line.slice("data:".length))["ietf-restconf:notification"];
    }
  }
}

/**
 * @param {string} path
 * @param {RequestInit} options
 */
function request(path, options = {}) {
  const headers = { Accept: JSON_TYPE, "Content-Type": JSON_TYPE };
  return fetch(`${ROOT}/${path}`, { headers, ...options }).catch(() => {
    throw new Error("the router does not answer");
  });
}

/** @param {Response} response */
async function checked(response) {
  if (response.ok) return response;
  const reply = await response.json().catch(() => ({}));
  const message = reply["ietf-restconf:errors"]?.error[0]["error-message"];
  throw new Error(message ?? `the router answers with status ${response.status}`);
}

/** @param {Response} response */
async function onlyMember(response) {
  return Object.values(await (await checked(response)).json())[0];
}
